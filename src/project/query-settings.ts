import { type Place, suggest, usageError } from '../errors.js';
import type { ChartKind, Mode, QuerySettings } from './types.js';
import { DURATION_HINT, parseDuration } from './units.js';

export const MODES: readonly Mode[] = ['update', 'append', 'complete', 'alert'];
const CHARTS: readonly ChartKind[] = ['line', 'bar', 'pie', 'tiles', 'table', 'none'];
export const SETTINGS = ['@mode', '@sink', '@watermark', '@idle', '@for', '@refresh', '@chart'] as const;

/** Matches a line such as `-- @mode: append -- a remark`, and captures the name and the value. The colon is optional. */
const SETTING_LINE = /^\s*--\s*(@\w+):?(.*?)(?:--.*)?\s*$/;

/** Reads the `-- @name value` lines of a query file. */
export function parseQuerySettings(file: string, text: string): QuerySettings {
  let settings: QuerySettings = { mode: 'update', sinks: ['console', 'ndjson'] };
  for (const [index, line] of text.split('\n').entries()) {
    const [, name, value = ''] = SETTING_LINE.exec(line) ?? [];
    if (name === undefined) continue;
    const place = { file, line: index + 1, column: line.indexOf('@') + 1 };
    const setting = choose(name, SETTINGS, 'setting', place);
    settings = {
      ...settings,
      ...parseSetting(setting, value, place),
      places: { ...settings.places, [setting]: place },
    };
  }
  if (settings.idleMs !== undefined && settings.watermarkMs === undefined) {
    throw usageError(
      '@idle moves the watermark, and this query has none.',
      'Add a line like: -- @watermark 2 minutes',
      settings.places?.['@idle'],
    );
  }
  if (settings.forMs !== undefined && settings.mode !== 'alert') {
    const hint = 'Add the line: -- @mode alert';
    throw usageError('@for delays an alert, and this query is not one.', hint, settings.places?.['@for']);
  }
  return settings;
}

function parseSetting(name: (typeof SETTINGS)[number], value: string, place: Place): Partial<QuerySettings> {
  const words = value.split(/[\s,]+/).filter(Boolean);
  const duration = words.join(' ');
  switch (name) {
    case '@mode':
      return { mode: choose(words.join(' '), MODES, 'mode', place) };
    case '@sink':
      return { sinks: parseSinks(words, place) };
    case '@chart':
      return parseChart(words, place);
    case '@watermark':
      return parseWatermark(value, place);
    case '@idle':
      return { idleMs: durationOf(name, duration, place) };
    case '@for':
      return { forMs: durationOf(name, duration, place) };
    case '@refresh':
      return { refreshMs: durationOf(name, duration, place) };
  }
}

function durationOf(setting: string, text: string, place: Place): number {
  // Zero is the only duration that needs no unit.
  const ms = text === '0' ? 0 : parseDuration(text);
  if (ms === undefined) throw usageError(`${setting} needs a duration.`, DURATION_HINT, place);
  return ms;
}

/** Reads `2 minutes`, or `2 minutes by site, "Sensor name"`. */
function parseWatermark(value: string, place: Place): Partial<QuerySettings> {
  const [, duration = '', columns] = /^(.*?)(?:\sby\b(.*))?$/i.exec(value) ?? [];
  const watermarkMs = durationOf('@watermark', duration.replace(/[\s,]+/g, ' ').trim(), place);
  if (columns === undefined) return { watermarkMs, watermarkKeys: undefined };
  const watermarkKeys = [...columns.matchAll(/"((?:[^"]|"")+)"|[^\s,"]+/g)].map(
    ([word, quoted]) => quoted?.replaceAll('""', '"') ?? word,
  );
  if (watermarkKeys.length === 0)
    throw usageError('"by" needs a column.', 'Write it like this: -- @watermark 2 minutes by sensor_id', place);
  return { watermarkMs, watermarkKeys };
}

/** Reads `bar`, or `tiles stale after 2 hours`. */
function parseChart([kind = '', ...rest]: readonly string[], place: Place): Partial<QuerySettings> {
  const chart = choose(kind, CHARTS, 'chart', place);
  if (rest.length === 0) return { chart, staleMs: undefined };
  const [, duration] = /^stale after\b ?(.*)$/i.exec(rest.join(' ')) ?? [];
  if (chart !== 'tiles' || duration === undefined) {
    const hint = 'Only tiles take more words, as in: -- @chart tiles stale after 2 hours';
    throw usageError(`"${rest.join(' ')}" cannot follow @chart ${chart}.`, hint, place);
  }
  return { chart, staleMs: durationOf('"stale after"', duration, place) };
}

function parseSinks(words: readonly string[], place: Place): string[] {
  // An empty `@sink` is reported as an unknown sink, because that error lists the choices.
  const names = words.length > 0 ? words : [''];
  const sinks = new Set(names.map((word) => word.toLowerCase()));
  if (sinks.has('none') && sinks.size > 1) {
    throw usageError('"none" cannot be listed with other sinks.', 'Remove "none", or the others.', place);
  }
  return [...sinks].filter((sink) => sink !== 'none');
}

function choose<T extends string>(word: string, choices: readonly T[], what: string, place: Place): T {
  const chosen = choices.find((choice) => choice === word.toLowerCase());
  if (chosen !== undefined) return chosen;
  throw usageError(`Unknown ${what} "${word}".`, suggest(word, choices, `${what}s`), place);
}

import { type Place, suggest, usageError } from '../errors.js';
import type { ChartKind, Mode, QuerySettings } from './types.js';
import { DURATION_HINT, parseDuration } from './units.js';

const MODES: readonly Mode[] = ['update', 'append', 'complete'];
const CHARTS: readonly ChartKind[] = ['line', 'bar', 'pie', 'none'];
const SETTINGS = ['@mode', '@sink', '@watermark', '@idle', '@chart'] as const;

/** Matches a line such as `-- @mode: append -- a remark`, and captures the name and the value. The colon is optional. */
const SETTING_LINE = /^\s*--\s*(@\w+):?(.*?)(?:--.*)?\s*$/;

/** Reads the `-- @name value` lines of a query file. */
export function parseQuerySettings(file: string, text: string): QuerySettings {
  let settings: QuerySettings = { mode: 'update', sinks: ['console', 'ndjson'] };
  for (const [index, line] of text.split('\n').entries()) {
    const [, name, value = ''] = SETTING_LINE.exec(line) ?? [];
    if (name === undefined) continue;
    const place = { file, line: index + 1, column: line.indexOf('@') + 1 };
    const words = value.split(/[\s,]+/).filter(Boolean);
    const setting = choose(name, SETTINGS, 'setting', place);
    settings = {
      ...settings,
      ...parseSetting(setting, words, place),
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
  return settings;
}

function parseSetting(name: (typeof SETTINGS)[number], words: readonly string[], place: Place): Partial<QuerySettings> {
  if (name === '@mode') return { mode: choose(words.join(' '), MODES, 'mode', place) };
  if (name === '@sink') return { sinks: parseSinks(words, place) };
  if (name === '@chart') return { chart: choose(words.join(' '), CHARTS, 'chart', place) };
  const duration = words.join(' ');
  // Zero is the only duration that needs no unit.
  const ms = duration === '0' ? 0 : parseDuration(duration);
  if (ms === undefined) throw usageError(`${name} needs a duration.`, DURATION_HINT, place);
  return name === '@idle' ? { idleMs: ms } : { watermarkMs: ms };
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

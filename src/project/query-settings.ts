import { type Place, suggest, usageError } from '../errors.js';
import type { Mode, QuerySettings, SinkKind } from './types.js';

const MODES: readonly Mode[] = ['update', 'complete'];
const SINKS: readonly (SinkKind | 'none')[] = ['console', 'ndjson', 'csv', 'none'];
const SETTINGS = ['@mode', '@sink'];
const NOT_SUPPORTED = ['@watermark', '@idle', 'append', 'parquet'];

/** Reads the `-- @name value` lines of a query file. */
export function parseQuerySettings(file: string, text: string): QuerySettings {
  let settings: QuerySettings = { mode: 'update', sinks: ['console', 'ndjson'] };
  for (const [index, line] of text.split('\n').entries()) {
    const [, name, value = ''] = /^\s*--\s*(@\w+):?(.*?)(?:--.*)?\s*$/.exec(line) ?? [];
    if (name === undefined) continue;
    const place = { file, line: index + 1, column: line.indexOf('@') + 1 };
    const words = value.split(/[\s,]+/).filter(Boolean);
    if (choose(name, SETTINGS, 'setting', place) === '@mode') {
      settings = { ...settings, mode: choose(words.join(' '), MODES, 'mode', place) };
    } else {
      settings = { ...settings, sinks: parseSinks(words, place) };
    }
  }
  return settings;
}

function parseSinks(words: readonly string[], place: Place): SinkKind[] {
  const sinks = new Set((words.length > 0 ? words : ['']).map((word) => choose(word, SINKS, 'sink', place)));
  if (sinks.has('none') && sinks.size > 1) {
    throw usageError('"none" cannot be listed with other sinks.', 'Remove "none", or the others.', place);
  }
  return [...sinks].filter((sink) => sink !== 'none');
}

function choose<T extends string>(word: string, choices: readonly T[], what: string, place: Place): T {
  const chosen = choices.find((choice) => choice === word.toLowerCase());
  if (chosen !== undefined) return chosen;
  const message = NOT_SUPPORTED.includes(word.toLowerCase())
    ? `This version does not support the ${what} "${word}".`
    : `Unknown ${what} "${word}".`;
  throw usageError(message, suggest(word, choices, `${what}s`), place);
}

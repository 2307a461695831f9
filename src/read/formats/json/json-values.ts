// JSON values: parsing them without losing digits, finding where they end, and laying objects out as rows.

import { MAX_COLUMNS, MAX_DEPTH, MAX_NAME_LENGTH } from '../../limits.js';
import { nameKey } from '../../schema/column-names.js';
import { isObject, type Value } from '../records.js';

/** Numbers that JSON.parse would round, or turn from a fraction into a whole number. */
const LOSSY_NUMBER = /\d{16}|\.0+[\s,}\]]|\d[eE][+-]?\d/;
const STRING_OR_NUMBER =
  /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\w.+-])(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|NaN|-?Infinity)(?![\w.+-])/g;

/**
 * Parses JSON, and returns undefined if it is broken. If a number would lose something in JSON.parse, or the text has
 * the NaN or Infinity that many programs write, then all numbers but short whole ones are returned as strings.
 */
export function parseJson(text: string): Value {
  const needsQuoting = LOSSY_NUMBER.test(text) || text.includes('NaN') || text.includes('Infinity');
  try {
    const safe = (token: string): string =>
      token.startsWith('"') || /^-?\d{1,15}$/.test(token) ? token : `"${token}"`;
    return JSON.parse(needsQuoting ? text.replace(STRING_OR_NUMBER, safe) : text) as Value;
  } catch {
    return undefined;
  }
}

/** Closes the brackets of a value that is cut off, after its last whole item. Undefined if it has none yet. */
export function closeJson(text: string): string | undefined {
  const closers: string[] = [];
  let whole = { end: 0, depth: 0 };
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') {
      for (index++; index < text.length && text[index] !== '"'; index++) if (text[index] === '\\') index++;
    } else if (character === '{' || character === '[') {
      closers.push(character === '{' ? '}' : ']');
    } else if (character === '}' || character === ']') {
      closers.pop();
      whole = { end: index + 1, depth: closers.length };
    } else if (character === ',') whole = { end: index, depth: closers.length };
  }
  return whole.end === 0 ? undefined : text.slice(0, whole.end) + closers.slice(0, whole.depth).reverse().join('');
}

/** What keeps a nested value from being read, if anything does. */
function problemIn(value: Value, depth: number): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth > MAX_DEPTH) return `It is nested more than ${MAX_DEPTH} levels deep.`;
  if (isObject(value)) {
    const keys = Object.keys(value);
    if (keys.length > MAX_COLUMNS) return `It has more than ${MAX_COLUMNS} keys.`;
    if (keys.some(isTooLong)) return `It has a key of more than ${MAX_NAME_LENGTH} characters.`;
    if (new Set(keys.map(nameKey)).size < keys.length)
      return 'It has two keys that differ only in letter case or spaces.';
  }
  for (const item of Object.values(value)) {
    const problem = problemIn(item, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}

function isTooLong(key: string): boolean {
  return key.length > MAX_NAME_LENGTH;
}

/** Lays JSON objects out as rows, with a place for each key that any of them has. */
export class KeyedRows {
  readonly names: string[] = [];
  private readonly places = new Map<string, number>();
  private readonly spellings = new Map<string, number>();

  /** A record's values in the order of `names`, or the problem that makes it a reject. */
  rowOf(record: Value): { values: Value[]; problem?: string } {
    if (record === undefined) return { values: [], problem: 'It is not valid JSON.' };
    if (!isObject(record)) return { values: [], problem: 'It is JSON, but not an object.' };
    const keys = Object.keys(record);
    if (keys.length > MAX_COLUMNS || keys.some(isTooLong)) return { values: [], problem: problemIn(record, 1) };
    const values: Value[] = [];
    for (const key of keys) {
      const value = record[key];
      const place = this.spellings.get(key) ?? this.placeOf(key);
      // If the place is already filled, two keys differ only in case or spaces, which the check of the record reports.
      const problem = values[place] === undefined ? problemIn(value, 2) : problemIn(record, 1);
      if (problem) return { values: [], problem };
      values[place] = value;
    }
    return { values };
  }

  private placeOf(spelling: string): number {
    const place = this.places.get(nameKey(spelling)) ?? this.names.push(spelling.trim()) - 1;
    this.places.set(nameKey(spelling), place);
    this.spellings.set(spelling, place);
    return place;
  }
}

/**
 * Where the JSON value that begins at `start` ends, or -1 if the text ends first.
 * A broken value ends where it stops making sense, so that the records after it can still be read.
 */
export function endOfValue(text: string, start: number): number {
  if (!'{["'.includes(text.charAt(start))) {
    const length = text.slice(start + 1, start + 100_000).search(/[,\]}{\r\n]|\0{4}/);
    return length < 0 ? -1 : start + 1 + length;
  }
  const open: string[] = [];
  let last = '';
  for (let index = start; index < text.length; index++) {
    const character = text.charAt(index);
    if (character <= ' ') {
      if (startsPadding(text, index)) return index;
      continue;
    }
    if (character === '"') {
      for (index++; index < text.length && text[index] !== '"' && text[index] !== '\n'; index++) {
        if (startsPadding(text, index)) return index;
        if (text[index] === '\\') index++;
      }
      if (index >= text.length) return -1;
    } else if (character === '{' || character === '[') {
      // Inside an object, a bracket must follow a colon. If it does not, the object was cut off and a new one begins.
      if (open.at(-1) === '{' && last !== ':') return index;
      open.push(character);
    } else if (character === '}' || character === ']') {
      if (character === ']' && open.at(-1) === '{') return index;
      open.pop();
    }
    if (open.length === 0) return index + 1;
    last = character;
  }
  return -1;
}

/** Whether a run of NULs begins here, as a power cut leaves it. The writer starts a new record after it. */
function startsPadding(text: string, index: number): boolean {
  return text.charCodeAt(index) === 0 && text.startsWith('\0\0\0\0', index);
}

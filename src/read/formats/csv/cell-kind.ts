// What the cells and rows at the start of a file look like. Only their form counts here: types are inferred later.

import { classify } from '../../schema/classify.js';
import { isMissing } from '../../schema/numbers.js';

export type Row = readonly string[];

/** A cell is `missing` if it is empty or says so, and a `fault` if a logger wrote it for a failed measurement. */
export type CellKind = 'number' | 'time' | 'missing' | 'fault' | 'word';

const NUMBER = /^[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?$/;
/** Dates and times of day in digits, whether or not their order and zone can be understood. */
const TIME = /^(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d+:\d\d?)(?:[\d :.,/TZ_+-]{0,50}| ?[AP]M| [A-Z]{3,4}){0,2}$/;
const FAULT = /^(?:err(?:or)?|fail(?:ed)?|#[A-Z/\d]+[!?]|-+|\?+|\*+)$/i;
const COMMENT_MARK = /^\s*(?:#+|\/\/)/;
const RULE = /^[-=_*+~#| ]+$/;

export function cellKind(cell = ''): CellKind {
  const text = cell.trim();
  if (NUMBER.test(text)) return 'number';
  if (isMissing(text)) return 'missing';
  if (FAULT.test(text)) return 'fault';
  if (!/\d/.test(text)) return /^[+-]?inf(inity)?$/i.test(text) ? 'number' : 'word';
  if (text.length > 64) return 'word';
  if (TIME.test(text)) return 'time';
  const kind = [classify(text, '.'), classify(text, ',')].find((it) => it !== 'word');
  if (kind === 'whole' || kind === 'fraction') return 'number';
  return kind === 'moment' || kind === 'time' ? 'time' : 'word';
}

export function isValue(kind: CellKind | undefined): kind is 'number' | 'time' {
  return kind === 'number' || kind === 'time';
}

/** The cells of a row that are not empty. */
export function filled(row: Row): string[] {
  return row.map((cell) => cell.trim()).filter(Boolean);
}

export function isBlank(row: Row): boolean {
  return row.every((cell) => cell.trim() === '');
}

/** Whether a row begins like a comment. A cell that is `#` alone is the name of a column of row numbers. */
export function isComment(row: Row): boolean {
  const first = row[0]?.trim() ?? '';
  return COMMENT_MARK.test(first) && !FAULT.test(first) && (first !== '#' || filled(row).length === 1);
}

export function withoutCommentMark(text: string): string {
  return text.replace(COMMENT_MARK, '').trim();
}

/** Whether a row is only a line drawn with dashes or the like. */
export function isRule(row: Row): boolean {
  const text = row.join('');
  return text.trim().length >= 3 && RULE.test(text);
}

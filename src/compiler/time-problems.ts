// What to tell the user about a value that does not become the time that they mean. Each hint has SQL to paste.

import type { Problem } from '../errors.js';
import { meaningOf, middleOf, type NumberMeaning, unitsPerSecond } from '../sql/numeric-times.js';
import { type Column, fold, literal } from '../sql/text.js';
import { formatsOf } from '../sql/text-times.js';
import { columnSql, timeFromParts, withTimeOfDay } from '../sql/time-parts.js';
import { EPOCH_FUNCTIONS } from '../sql/time-uses.js';
import type { Database } from '../store/database.js';

/** A column or an expression that becomes a time. */
export interface TimeValue {
  /** The function that takes it, such as `tumble` or `epoch_ms`. */
  readonly taker: string;
  readonly sql: string;
  readonly type: string;
  /** The columns of the relation that it is taken from. */
  readonly columns: readonly Column[];
}

/** A value as text, and the year that a cast makes of it. The year is null if the cast fails. */
export type TextSample = readonly (readonly [text: string, year: number | null])[];

const SECONDS_PER_YEAR = 31_556_952;

function replaceHint(old: string, { sql, toFillIn }: Pick<NumberMeaning, 'sql' | 'toFillIn'>): string {
  return `In place of ${old}, write${toFillIn ? ` this, with ${toFillIn}` : ''}: ${sql}`;
}

function yearOf(seconds: number): number {
  return 1970 + Math.floor(seconds / SECONDS_PER_YEAR);
}

/** A window's time is a number, but not a count since 1970. */
export function numberProblem(time: TimeValue, values: readonly number[]): Problem | undefined {
  const meaning = meaningOf({ ...time, values });
  if (!meaning) return undefined;
  const example = middleOf(values);
  const year = yearOf(example / unitsPerSecond(example));
  return {
    message: `The values of ${time.sql} look like ${meaning.looksLike}, but ${time.taker}() counts a number from 1970, so ${example} falls in the year ${year}.`,
    hint: replaceHint(time.sql, meaning),
  };
}

/** A function such as `to_timestamp` is given a number that is not a count since 1970, or is one in another unit. */
export function epochProblem(time: TimeValue, values: readonly number[]): Problem | undefined {
  const example = middleOf(values);
  const expected = EPOCH_FUNCTIONS[fold(time.taker)] ?? 1;
  const year = yearOf(example / expected);
  const meaning = meaningOf({ ...time, values });
  const call = `${time.taker}(${time.sql})`;
  const outcome = `${call} puts ${example} in the year ${year}`;
  if (meaning) {
    const message = `The values of ${time.sql} look like ${meaning.looksLike}, but ${outcome}.`;
    return { message, hint: replaceHint(call, meaning) };
  }
  const actual = unitsPerSecond(example);
  if (actual === expected || example < 0 || (year > 1970 && year < 2200)) return undefined;
  return {
    message: `The values of ${time.sql} are in another unit than ${time.taker}() takes, so ${outcome}.`,
    hint: replaceHint(call, { sql: toTimestampSql(time.sql, actual) }),
  };
}

/** A function such as `epoch_ms` gives UTC without saying so, in a project that takes such a time as local. */
export function zoneProblem({ taker, sql }: Pick<TimeValue, 'taker' | 'sql'>, timezone: string): Problem {
  return {
    message: `${taker}(${sql}) gives the time in UTC with no zone, and this project takes such a time as local time in ${timezone}.`,
    hint: replaceHint(`${taker}(${sql})`, { sql: toTimestampSql(sql, EPOCH_FUNCTIONS[fold(taker)] ?? 1) }),
  };
}

/** The same, where the function is called inside one of the user's macros. */
export function macroZoneProblem(macro: string, taker: string, timezone: string): Problem {
  const { message, hint } = zoneProblem({ taker, sql: 'x' }, timezone);
  return { message: `In the macro ${macro}, ${message}`, hint };
}

function toTimestampSql(sql: string, unitsInSecond: number): string {
  return `to_timestamp(${sql}${unitsInSecond === 1 ? '' : ` / ${unitsInSecond}`})`;
}

/** Windows that are shorter than a day are put over a date, although the time of day stands beside it. */
export function dateProblem({ taker, sql, columns }: TimeValue): Problem | undefined {
  const whole = withTimeOfDay(sql, columns);
  if (!whole) return undefined;
  return {
    message: `${sql} is a date with no time of day, so ${taker}() puts all rows of a day at midnight.`,
    hint: replaceHint(sql, { sql: whole }),
  };
}

/** A window's time is a time of day. */
export function clockProblem({ taker, sql, type, columns }: TimeValue): Problem {
  const message = `${sql} is a time of day with no date, and ${taker}() needs both.`;
  const clock = type === 'TIME' ? sql : `${sql}::TIME`;
  const column = columns.find((it) => it.type === 'DATE');
  const dateParts = columns.filter((it) => it.type !== 'TIME');
  const date = column ? columnSql(column.name) : timeFromParts(dateParts);
  if (date) return { message, hint: replaceHint(sql, { sql: `${column ? date : `(${date})::DATE`} + ${clock}` }) };
  const compact = columns.find((it) => it.type === 'BIGINT' && /date|yyyymmdd/i.test(it.name));
  if (compact) {
    const parsed = `strptime(${columnSql(compact.name)}::VARCHAR, '%Y%m%d')::DATE + ${clock}`;
    return { message, hint: replaceHint(sql, { sql: parsed }) };
  }
  const today = new Date().toISOString().slice(0, 10);
  return { message, hint: replaceHint(sql, { sql: `DATE '${today}' + ${clock}`, toFillIn: 'the right date' }) };
}

/** A window's time is text that a cast cannot read, or reads with the day as the year, as in `14/03/26`. */
export async function textProblem(db: Database, time: TimeValue, sample: TextSample): Promise<Problem | undefined> {
  const { taker, sql, columns } = time;
  const misread = sample.filter(([, year]) => year === null || year < 1000);
  const [example, year] = misread[0] ?? [];
  if (example === undefined) return undefined;
  const outcome =
    year === null ? `cannot read ${literal(example)} as a time` : `puts ${literal(example)} in the year ${year}`;
  const message = `${sql} is text, and ${taker}() ${outcome}.`;
  // Text with no digit, such as "n/a", stands for no time in any format.
  const texts = sample.map(([text]) => text).filter((text) => /\d/.test(text));
  if (texts.length > 0 && texts.every((text) => /^\d\d?:\d\d(:\d\d(\.\d+)?)?$/.test(text))) return clockProblem(time);
  if (texts.length > 0 && texts.every((text) => /^\d+(\.\d+)?$/.test(text))) {
    const number = { sql: `TRY_CAST(${sql} AS DOUBLE)`, type: 'DOUBLE', values: texts.map(Number), columns };
    return { message, hint: replaceHint(sql, meaningOf(number) ?? number) };
  }
  const [format, ...others] = await formatsOf(db, texts);
  if (format) {
    const parsed = `${texts.length < sample.length ? 'try_' : ''}strptime(${sql}, ${literal(format)})`;
    const whole = /%[HI]/.test(format) ? parsed : (withTimeOfDay(`${parsed}::DATE`, columns) ?? parsed);
    const choice = others.length > 0 && { toFillIn: `${others.map(literal).join(' or ')} if that is the order` };
    return { message, hint: replaceHint(sql, { sql: whole, ...choice }) };
  }
  if (misread.length < sample.length && year === null) {
    const hint = `TRY_CAST leaves such rows out of the windows. ${replaceHint(sql, { sql: `TRY_CAST(${sql} AS TIMESTAMPTZ)` })}`;
    return { message, hint };
  }
  const guess = { sql: `strptime(${sql}, '%d.%m.%Y %H:%M')`, toFillIn: 'the format that the text has' };
  return { message, hint: replaceHint(sql, guess) };
}

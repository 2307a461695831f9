// The ways in which files write a day. The time of day is in times.ts.

import { isForeignWeekday, monthNamed } from './calendar-names.js';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export const DATE_ORDERS: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];

export const DAY_MS = 86_400_000;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const FIRST_WORD = /^([\p{L}-]{2,})\.?,? +(?=\d)/u;
/** The weekday of a Japanese, Chinese or Korean date, as in 2026/03/14(土). */
const WEEKDAY_IN_BRACKETS = / ?[(（]\p{L}{1,3}[)）]$/u;
const YEAR_FIRST = /^(\d{4})([-/._]|\. )(\d\d?)\2(\d\d?)\.?$/;
const WITH_UNITS = /^(\d{4}) ?([年년]) ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:(?<=\d{4})\.)?$/;
const DAY_NAME_YEAR = /^(\d\d?)(?:st|nd|rd|th|er|\.)?(?: de |[-/ ])?(\p{L}{3,12})\.?,?(?: de |[-/ ])?(\d{4}|\d\d)$/iu;
const NAME_DAY_YEAR = /^(\p{L}{3,12})\.?[-/ ] ?(\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/iu;
const YEAR_NAME_DAY = /^(\d{4})\.?[-/ ](\p{L}{3,12})\.?[-/ ](\d\d?)\.?$/u;
const WEEK_DATE = /^(\d{4})-?W(\d\d)-?([1-7])$/;
/** These look like plain numbers or codes, so they count only with a time after them. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)$/;
const WITH_COLONS = /^(\d{4})(:)(\d\d):(\d\d)$/;
const ORDINAL = /^(\d{4})-?(\d{3})$/;

/** A day in milliseconds since 1970; or, for a form like 01/02/2026, the day under each order that gives one. */
export type Day = number | Partial<Record<DateOrder, number>>;

/** Milliseconds since 1970, or undefined if there is no such day. */
function dayOf(year: string | undefined, month: number, day: number): number | undefined {
  const written = Number(year);
  // As strptime has it: 69 to 99 are in the last century.
  const fullYear = year?.length === 2 ? written + (written < 69 ? 2000 : 1900) : written;
  const date = new Date(0);
  date.setUTCFullYear(fullYear, month - 1, day);
  return fullYear > 0 && date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() : undefined;
}

/** A file has the same day in row after row, so the last one that came with a time is kept. */
let lastDay: { readonly written: string; readonly day: Day } | undefined;

/** `hasTime` says that a time follows, which makes a form like 20260115 a date rather than a number. */
export function parseDay(written: string, hasTime: boolean): Day | undefined {
  if (hasTime && lastDay?.written === written) return lastDay.day;
  const day = parseDayWithWeekday(written, hasTime);
  if (hasTime && day !== undefined) lastDay = { written, day };
  return day;
}

function parseDayWithWeekday(written: string, hasTime: boolean): Day | undefined {
  const day = parseBareDay(written.replace(WEEKDAY, '').replace(WEEKDAY_IN_BRACKETS, ''), hasTime);
  if (day !== undefined) return day;
  // A weekday in another language is tried last, because "mar" is also a month.
  const [start, word] = FIRST_WORD.exec(written) ?? [];
  const rest = start && parseBareDay(written.slice(start.length), hasTime);
  return word && rest && isForeignWeekday(word) ? rest : undefined;
}

function parseBareDay(text: string, hasTime: boolean): Day | undefined {
  let match = YEAR_FIRST.exec(text) ?? WITH_UNITS.exec(text) ?? (hasTime ? WITH_COLONS.exec(text) : null);
  if (match) return dayOf(match[1], Number(match[3]), Number(match[4]));
  match = YEAR_LAST.exec(text);
  if (match) return eachOrder(match, hasTime);
  match = DAY_NAME_YEAR.exec(text);
  if (match) return dayOf(match[3], monthNamed(match[2]), Number(match[1]));
  match = NAME_DAY_YEAR.exec(text);
  if (match) return dayOf(match[3], monthNamed(match[1]), Number(match[2]));
  match = YEAR_NAME_DAY.exec(text);
  if (match) return dayOf(match[1], monthNamed(match[2]), Number(match[3]));
  match = WEEK_DATE.exec(text);
  if (match) {
    // In ISO 8601, the first week is the one that has 4 January.
    const inFirstWeek = new Date(dayOf(match[1], 1, 4) ?? 0);
    const days = (Number(match[2]) - 1) * 7 + Number(match[3]) - (inFirstWeek.getUTCDay() || 7);
    return Number(match[2]) >= 1 && Number(match[2]) <= 53 ? inFirstWeek.getTime() + days * DAY_MS : undefined;
  }
  match = hasTime ? COMPACT.exec(text) : null;
  if (match) return dayOf(match[1], Number(match[2]), Number(match[3]));
  match = hasTime ? ORDINAL.exec(text) : null;
  return match && Number(match[2]) >= 1 && Number(match[2]) <= 366
    ? (dayOf(match[1], 1, 1) ?? 0) + (Number(match[2]) - 1) * DAY_MS
    : undefined;
}

/** Reads the three numbers of a date like 01/02/26 in each order in which they could be meant. */
function eachOrder([, a = '', separator, b = '', c = '']: RegExpExecArray, hasTime: boolean): Day | undefined {
  const shortYear = c.length === 2;
  const isPadded = a.length === 2 && b.length === 2;
  // A value like 1.2.10 is more likely a version number than a date.
  if (separator === '.' && shortYear && !isPadded && !hasTime) return undefined;
  const days = {
    dmy: dayOf(c, Number(b), Number(a)),
    mdy: dayOf(c, Number(a), Number(b)),
    ymd: shortYear && isPadded && separator !== '.' ? dayOf(a, Number(b), Number(c)) : undefined,
  };
  return Object.values(days).some((day) => day !== undefined) ? days : undefined;
}

// A workbook stores a date or a time as a number of days. Only the cell's number format says that it is one.

/** `elapsed` is a format like `[h]:mm`, whose hours do not start again at 24. */
export type NumberKind = 'number' | 'date' | 'timestamp' | 'time' | 'elapsed';

const DAY_MS = 86_400_000;
/** The number of 1 January 1970, in the date system of 1900 and in that of 1904. */
const EPOCH_SERIAL = { 1900: 25_569, 1904: 24_107 };
/** The system of 1900 has a 29 February 1900, which never was. */
const FALSE_LEAP_DAY = 60;
const YEAR_10000_MS = Date.UTC(10_000, 0);

export type DateSystem = keyof typeof EPOCH_SERIAL;

/** The formats that a workbook need not spell out, by ranges of their ids. Those from 27 on differ by language. */
const BUILT_IN: readonly [first: number, last: number, kind: NumberKind][] = [
  [14, 17, 'date'],
  [18, 21, 'time'],
  [22, 22, 'timestamp'],
  [27, 31, 'date'],
  [32, 33, 'time'],
  [34, 36, 'date'],
  [45, 45, 'time'],
  [46, 46, 'elapsed'],
  [47, 47, 'time'],
  [50, 58, 'date'],
  [71, 81, 'date'],
];

/** `code` is the format as the workbook spells it, such as `dd.mm.yyyy` or `0.0 "days"`, if it does. */
export function kindOfFormat(id: number, code: string | undefined): NumberKind {
  if (code === undefined) return BUILT_IN.find(([first, last]) => id >= first && id <= last)?.[2] ?? 'number';
  const [positive = ''] = code.replace(/"[^"]*"|[\\_*]./g, '').split(';');
  if (/\[(h+|m+|s+)\]/i.test(positive)) return 'elapsed';
  // Brackets hold colours and languages, and the zeros of `ss.000` are no digits of a number.
  const symbols = positive.replace(/\[[^\]]*\]|general|am\/pm|a\/p|(?<=s)[.,]0+/gi, '');
  if (/[0#?]/.test(symbols)) return 'number';
  if (/[hs]/i.test(symbols)) return /[yd]/i.test(symbols) ? 'timestamp' : 'time';
  return /[ymd]/i.test(symbols) ? 'date' : 'number';
}

/**
 * A number of days in ISO form, to the millisecond, which is all that a spreadsheet keeps. What the format hides is
 * kept, such as the time of day in a cell that shows only the date. Undefined if the number cannot be a date.
 */
export function formatSerial(days: number, kind: NumberKind, system: DateSystem): string | undefined {
  if (kind === 'number' || !(days >= 0)) return undefined;
  const ms = Math.round(days * DAY_MS);
  if (kind === 'elapsed' || ms < DAY_MS || (kind === 'time' && days < FALSE_LEAP_DAY)) return formatClock(ms);
  const leapDay = system === 1900 && days < FALSE_LEAP_DAY ? 1 : 0;
  const sinceEpoch = ms + (leapDay - EPOCH_SERIAL[system]) * DAY_MS;
  if (sinceEpoch >= YEAR_10000_MS) return undefined;
  const day = new Date(sinceEpoch).toISOString().slice(0, 10);
  return kind === 'date' && ms % DAY_MS === 0 ? day : `${day} ${formatClock(ms % DAY_MS)}`;
}

function formatClock(ms: number): string {
  const hours = `${Math.floor(ms / 3_600_000)}`.padStart(2, '0');
  return hours + new Date(ms % 3_600_000).toISOString().slice(13, ms % 1000 === 0 ? 19 : 23);
}

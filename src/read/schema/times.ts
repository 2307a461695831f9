// The ways in which files write a time of day, alone or after a date. The date itself is in dates.ts.

import { type DateOrder, type Day, parseDay } from './dates.js';
import { parseZone, type WrittenZone } from './written-zones.js';

/** Japanese, Chinese and Korean put their words for "a.m." and "p.m." before the time. */
const HALF_BEFORE = '(?:(?<halfBefore>午前|午後|上午|下午|오전|오후) ?)?';
const HALF_AFTER = String.raw`(?:\s?(?<half>[ap])(?:\.\s?)?m\.?| ?(?:Uhr|h|hrs)(?![a-z]))?`;
const AFTERNOON = /p|午後|下午|오후/i;
/** A colon stands before milliseconds only if they have all three digits. Others could be frames or hundredths. */
const FRACTION = String.raw`(?:(?:[.,]|:(?=\d{3}(?!\d)))(?<fraction>\d+))?`;
/** As in 9:05, 09:05:30.25, 9:5:3 or 9 pm. A value like 1:2 is more likely a ratio. */
const CLOCK = String.raw`${HALF_BEFORE}(?<hour>\d\d?)(?::(?<minute>\d\d|\d(?=:))(?::(?<second>\d\d?)${FRACTION})?|(?=\s?[ap](?:\.\s?)?m))${HALF_AFTER}`;
/** As in 9時05分30秒, 9h05 or 09h05m30s. */
const CLOCK_WITH_UNITS = String.raw`${HALF_BEFORE}(?<hour>\d\d?)(?:[時时点시] ?|h(?=\d\d))(?:(?<minute>\d\d?)(?:[分분m] ?(?:(?<second>\d\d?)[秒초s])?)?)?`;
/** As in 9.05.30 or 09-05-30. */
const DOTTED_CLOCK = String.raw`(?<hour>\d\d?)(?<mark>[.-])(?<minute>\d\d)\k<mark>(?<second>\d\d)${FRACTION}${HALF_AFTER}`;
/** As in 090530. */
const COMPACT_CLOCK = String.raw`(?<hour>\d\d)(?:(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?)?`;
const DAY = '(?<day>.{6,40}?)';
const GAP = String.raw`(?:T|_|[,;]?\s+(?:at |um |à |om |klo |kl\.? |- )?)`;
/** Whatever follows the time. It must be something that `parseZone` knows. */
const ZONE = String.raw`(?<zone>[^\d:.,].*?)?`;

const FORMS = [
  // A colon or a dash may follow a whole date, as in 14/Mar/2026:08:10:00.
  String.raw`${DAY}(?:${GAP}|,|(?<=[/a-z.-]\d{4}|\d{8}|\d{4}[-/.]\d\d[-/.]\d\d)[:-]|(?<=[日)）]))${CLOCK}${ZONE}`,
  String.raw`(?<day>[\dW-]{7,10})T${COMPACT_CLOCK}${ZONE}`,
  // After a dash or an underscore it takes six digits, since 20260314-0001 is more likely the number of an order.
  String.raw`(?<day>[12]\d{7}|\d{4}[-/]\d\d[-/]\d\d)(?:[: ](?=\d{4})|[-_](?=\d{6}))${COMPACT_CLOCK}${ZONE}`,
  `${DAY}(?:${GAP}|(?<=.{8})-)${DOTTED_CLOCK}${ZONE}`,
  // As in 14.3.2026 8.10. After a date with the year first, it is more likely a reading.
  String.raw`(?!\d{4})${DAY}${GAP}(?<hour>\d\d?)\.(?<minute>[0-5]\d)${HALF_AFTER}`,
  `${DAY}(?:${GAP}|(?<=[日)）]))${CLOCK_WITH_UNITS}${ZONE}`,
  // As C's ctime writes it: Mon Jan 15 10:00:00 2026
  String.raw`(?<day>(?:[a-z]{3} )?[a-z]{3} +\d\d?) ${CLOCK}${ZONE} (?<year>\d{4})`,
  `${CLOCK},? +${DAY}`,
].map(whole);
/** With no date before them, 09-05-30 is a date and 9h05 is a duration. */
const TIMES_OF_DAY = [CLOCK, `(?!.*-)${DOTTED_CLOCK}`, `(?!.*h)${CLOCK_WITH_UNITS}`].map(whole);
/** What stands between the two ends of an interval. */
const INTERVAL_MARK = /\/(?=\d{4}-?\d\d|P|\d\d:\d\d)| [-–~] (?=\d)/g;
const DURATION = /^P(?=.*\d)[\dYMWDTHS.]+$/;
/** As in 14.03.2026 08:00-08:15, where the end would pass for an offset. */
const SHORT_INTERVAL = /^(?!\d{4}-)(.+ (\d\d):(\d\d))-(\d\d):(\d\d)$/;
/** A shortcut for the common ISO form. It stops at day 28, so that whatever matches is valid in any month. */
const USUAL =
  /^[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z?$/;

/** A date or a timestamp, as it was written. */
export interface Moment extends WrittenZone {
  readonly day: Day;
  /** Seconds since midnight, or undefined for a date alone. */
  readonly seconds: number | undefined;
  /** The digits of the fraction of a second, without trailing zeros. */
  readonly fraction: string;
}

type Groups = Partial<Record<string, string>>;

function whole(pattern: string): RegExp {
  return new RegExp(`^${pattern}$`, 'i');
}

function secondsOf(groups: Groups): number | undefined {
  const { hour = '', minute = '0', second = '0', halfBefore, half = halfBefore } = groups;
  // A writer that pads the minutes pads the seconds too, so 08:05:3 has been cut off.
  if (groups.second?.length === 1 && /^0\d/.test(minute) && !groups.fraction) return undefined;
  const hours = Number(hour);
  const minutes = Number(minute);
  const seconds = Number(second);
  // Second 60 is a leap second, and 24:00:00 is the end of the day.
  if (minutes > 59 || seconds > 60 || hours > (half ? 12 : 24)) return undefined;
  if (hours === 24 && minutes + seconds > 0) return undefined;
  const afternoon = half && AFTERNOON.test(half) ? 12 : 0;
  const hourOfDay = half ? (hours % 12) + afternoon : hours;
  return hourOfDay * 3600 + minutes * 60 + seconds;
}

/** Whether DuckDB can be handed this text as it is. */
export function isUsualTimestamp(text: string): boolean {
  return USUAL.test(text);
}

/** Parses trimmed text as a date, with or without a time. An interval gives its start. */
export function parseMoment(text: string): Moment | undefined {
  if (text.length < 6 || text.length > 100 || !/\d/.test(text)) return undefined;
  return parseSingleMoment(withoutShortEnd(text)) ?? startOfInterval(text);
}

function parseSingleMoment(text: string): Moment | undefined {
  const date = text.includes(':') ? undefined : parseDay(text, false);
  if (date !== undefined) return { day: date, seconds: undefined, fraction: '' };
  for (const form of FORMS) {
    const groups: Groups | undefined = form.exec(text)?.groups;
    if (!groups) continue;
    const day = parseDay(groups.year ? `${groups.day} ${groups.year}` : (groups.day ?? ''), true);
    const seconds = secondsOf(groups);
    const zone = parseZone(groups.zone ?? '');
    const fraction = (groups.fraction ?? '').replace(/0+$/, '');
    if (day !== undefined && seconds !== undefined && zone && fraction.length <= 9)
      return { day, seconds, fraction, ...zone };
  }
  return undefined;
}

/** Drops the end of an interval like 08:00-08:15, which lies up to an hour after its start. */
function withoutShortEnd(text: string): string {
  const [, start, ...numbers] = SHORT_INTERVAL.exec(text) ?? [];
  if (!start) return text;
  const [hour = 0, minute = 0, endHour = 0, endMinute = 0] = numbers.map(Number);
  const minutes = ((endHour - hour + 24) * 60 + endMinute - minute) % (24 * 60);
  return minutes > 0 && minutes <= 60 ? start : text;
}

function startOfInterval(text: string): Moment | undefined {
  for (const { 0: mark, index } of text.matchAll(INTERVAL_MARK)) {
    const start = parseSingleMoment(text.slice(0, index));
    if (!start) continue;
    const rest = text.slice(index + mark.length);
    if (DURATION.test(rest) || (start.seconds !== undefined && parseTimeOfDay(rest))) return start;
    const end = parseSingleMoment(rest);
    // A zone that is written once, after the end, holds for the start too.
    if (end) return hasZone(start) ? start : { ...end, ...start };
  }
  return undefined;
}

export function hasZone({ offsetMinutes, zoneName }: WrittenZone): boolean {
  return offsetMinutes !== undefined || zoneName !== undefined;
}

/** Writes a moment in ISO form. One with an offset is given in UTC with a Z, and any other as it was on the clock. */
export function formatMoment(
  { day, seconds, fraction, offsetMinutes }: Moment,
  order: DateOrder | undefined,
): string | undefined {
  const start = typeof day === 'number' ? day : order && day[order];
  if (start === undefined) return undefined;
  const iso = new Date(start + ((seconds ?? 0) - (offsetMinutes ?? 0) * 60) * 1000).toISOString();
  // A longer text has a year outside 0000 to 9999.
  if (iso.length > 24) return undefined;
  if (seconds === undefined) return iso.slice(0, 10);
  return `${iso.slice(0, 19)}${fraction && `.${fraction}`}${offsetMinutes === undefined ? '' : 'Z'}`;
}

/** A time of day alone, in ISO form. The end of the day is 24:00:00. */
export function parseTimeOfDay(text: string): string | undefined {
  const form = text.length <= 24 ? TIMES_OF_DAY.find((it) => it.test(text)) : undefined;
  const groups: Groups | undefined = form?.exec(text)?.groups;
  const seconds = groups && secondsOf(groups);
  const fraction = groups?.fraction ?? '';
  if (seconds === undefined || /[1-9]/.test(fraction.slice(6))) return undefined;
  if (seconds >= 86_400) return Number(fraction) === 0 ? '24:00:00' : undefined;
  return new Date(seconds * 1000).toISOString().slice(11, 19) + (fraction && `.${fraction.slice(0, 6)}`);
}

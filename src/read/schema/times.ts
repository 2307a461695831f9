// The ways in which files write a time of day, alone or after a date. The date itself is in dates.ts.

import { type DateOrder, type Day, parseDay } from './dates.js';

/** As in 9:05, 09:05:30.25 or 9 pm. */
const CLOCK = String.raw`(?<hour>\d\d?)(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?|(?= ?[ap]\.?m))(?:\s?(?<half>[ap])\.?m\.?)?`;
/** As in 090530. */
const COMPACT_CLOCK = String.raw`(?<hour>\d\d)(?:(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?)?`;
/** As in Z, UTC, +02:00 or GMT-5. A name after it, like [Europe/Paris], is ignored. */
const ZONE = String.raw`(?<zone> ?(?:Z|UTC?|GMT)| ?(?:UTC|GMT)?(?<sign>[+-])(?<zoneHours>\d\d?)(?::?(?<zoneMinutes>\d\d))?(?: UTC)?)?(?: ?\[[\w/+-]+\]| \([\w ]+\))?`;

const FORMS = [
  new RegExp(`^(?<day>.{6,32}?)(?:T|_|,? +(?:at |- )?|(?<=/\\d{4}):)${CLOCK}${ZONE}$`, 'i'),
  new RegExp(`^(?<day>[\\dW-]{7,10})T${COMPACT_CLOCK}${ZONE}$`),
  // As C's ctime writes it: Mon Jan 15 10:00:00 2026
  new RegExp(`^(?<day>[a-z]{3} [a-z]{3} +\\d\\d?) ${CLOCK}${ZONE} (?<year>\\d{4})$`, 'i'),
];
const TIME_OF_DAY = new RegExp(`^${CLOCK}$`, 'i');
/** A shortcut for the common ISO form. It stops at day 28, so that whatever matches is valid in any month. */
const USUAL =
  /^[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z?$/;

/** A date or a timestamp, as it was written. */
export interface Moment {
  readonly day: Day;
  /** Seconds since midnight, or undefined for a date alone. */
  readonly seconds: number | undefined;
  /** The digits of the fraction of a second, without trailing zeros. */
  readonly fraction: string;
  readonly offsetMinutes: number | undefined;
}

type Groups = Partial<Record<string, string>>;

function secondsOf({ hour, minute = '0', second = '0', half }: Groups): number | undefined {
  const hours = Number(hour);
  const minutes = Number(minute);
  const seconds = Number(second);
  // Second 60 is a leap second, and 24:00:00 is the end of the day.
  if (minutes > 59 || seconds > 60 || hours > (half ? 12 : 24)) return undefined;
  if (hours === 24 && minutes + seconds > 0) return undefined;
  const afternoon = half?.toLowerCase() === 'p' ? 12 : 0;
  const hourOfDay = half ? (hours % 12) + afternoon : hours;
  return hourOfDay * 3600 + minutes * 60 + seconds;
}

/** Whether DuckDB can be handed this text as it is. */
export function isUsualTimestamp(text: string): boolean {
  return USUAL.test(text);
}

/** Parses trimmed text as a date, with or without a time. */
export function parseMoment(text: string): Moment | undefined {
  if (text.length < 6 || text.length > 80 || !/\d/.test(text)) return undefined;
  for (const form of FORMS) {
    const groups: Groups | undefined = form.exec(text)?.groups;
    if (!groups) continue;
    const day = parseDay(groups.year ? `${groups.day} ${groups.year}` : (groups.day ?? ''), true);
    const seconds = secondsOf(groups);
    const offset =
      (Number(groups.zoneHours ?? 0) * 60 + Number(groups.zoneMinutes ?? 0)) * (groups.sign === '-' ? -1 : 1);
    const fraction = (groups.fraction ?? '').replace(/0+$/, '');
    if (day === undefined || seconds === undefined || Math.abs(offset) > 15 * 60 || fraction.length > 9) continue;
    return { day, seconds, fraction, offsetMinutes: groups.zone ? offset : undefined };
  }
  const day = parseDay(text, false);
  return day === undefined ? undefined : { day, seconds: undefined, fraction: '', offsetMinutes: undefined };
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

/** A time of day alone, in ISO form. */
export function parseTimeOfDay(text: string): string | undefined {
  const groups: Groups | undefined = text.length <= 24 ? TIME_OF_DAY.exec(text)?.groups : undefined;
  const seconds = groups && secondsOf(groups);
  if (seconds === undefined || seconds >= 86_400 || (groups?.fraction?.length ?? 0) > 6) return undefined;
  return new Date(seconds * 1000).toISOString().slice(11, 19) + (groups?.fraction ? `.${groups.fraction}` : '');
}

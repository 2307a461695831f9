import { type DateOrder, type Day, parseDay } from './dates.js';

const CLOCK = String.raw`(?<hour>\d\d?)(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?|(?= ?[ap]\.?m))(?:\s?(?<half>[ap])\.?m\.?)?`;
const COMPACT_CLOCK = String.raw`(?<hour>\d\d)(?:(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?)?`;
const ZONE = String.raw`(?<zone> ?(?:Z|UTC?|GMT)| ?(?:UTC|GMT)?(?<sign>[+-])(?<zoneHours>\d\d?)(?::?(?<zoneMinutes>\d\d))?(?: UTC)?)?(?: ?\[[\w/+-]+\]| \([\w ]+\))?`;

const FORMS = [
  new RegExp(`^(?<day>.{6,32}?)(?:T|_|,? +(?:at |- )?|(?<=/\\d{4}):)${CLOCK}${ZONE}$`, 'i'),
  new RegExp(`^(?<day>[\\dW-]{7,10})T${COMPACT_CLOCK}${ZONE}$`),
  // As C's ctime writes it: Mon Jan 15 10:00:00 2026
  new RegExp(`^(?<day>[a-z]{3} [a-z]{3} +\\d\\d?) ${CLOCK}${ZONE} (?<year>\\d{4})$`, 'i'),
];
const TIME_OF_DAY = new RegExp(`^${CLOCK}$`, 'i');
/** Nearly every time in practice, and valid in any month. */
const USUAL =
  /^[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z?$/;

export interface Moment {
  readonly day: Day;
  /** Undefined for a date alone. */
  readonly seconds: number | undefined;
  /** Digits, without trailing zeros. */
  readonly fraction: string;
  readonly offsetMinutes: number | undefined;
}

type Groups = Partial<Record<string, string>>;

function secondsOf({ hour, minute = '0', second = '0', half }: Groups): number | undefined {
  const [h, m, s] = [Number(hour), Number(minute), Number(second)];
  if (m > 59 || s > 60 || (half ? h > 12 : h > 24 || (h === 24 && m + s > 0))) return undefined;
  return (half ? (h % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : h) * 3600 + m * 60 + s;
}

/** Whether DuckDB can be handed this text as it is. */
export function isUsualTimestamp(text: string): boolean {
  return USUAL.test(text);
}

/** A date, with or without a time. `text` is trimmed. */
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

/** In ISO form: in UTC with a Z if it had an offset, and otherwise as on the clock. */
export function formatMoment(
  { day, seconds, fraction, offsetMinutes }: Moment,
  order: DateOrder | undefined,
): string | undefined {
  const start = typeof day === 'number' ? day : order && day[order];
  if (start === undefined) return undefined;
  const iso = new Date(start + ((seconds ?? 0) - (offsetMinutes ?? 0) * 60) * 1000).toISOString();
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

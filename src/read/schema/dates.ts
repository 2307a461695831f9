// The ways in which files write a day. The time of day is in times.ts.

export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export const DATE_ORDERS: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];

const DAY_MS = 86_400_000;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const DAY_NAME_YEAR = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
const NAME_DAY_YEAR = /^([a-z]{3,9})\.?[-/ ] ?(\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/i;
const YEAR_NAME_DAY = /^(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)$/i;
const WEEK_DATE = /^(\d{4})-?W(\d\d)-?([1-7])$/;
/** These look like plain numbers or codes, so they count only with a time after them. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)$/;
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

function monthNamed(name = ''): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

/** `hasTime` says that a time follows, which makes a form like 20260115 a date rather than a number. */
export function parseDay(written: string, hasTime: boolean): Day | undefined {
  const text = written.replace(WEEKDAY, '');
  let match = YEAR_FIRST.exec(text);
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

/** What some dates like 01/02/2026 say about their order. */
export class OrderEvidence {
  private readonly days = new Map<string, Exclude<Day, number>>();

  add(day: Exclude<Day, number>): void {
    this.days.set(`${day.dmy} ${day.mdy} ${day.ymd}`, day);
  }

  addAll(other: OrderEvidence): void {
    for (const day of other.days.values()) this.add(day);
  }

  get isEmpty(): boolean {
    return this.days.size === 0;
  }

  /** The orders under which the most dates are valid. */
  get best(): DateOrder[] {
    const counts = DATE_ORDERS.map((order) => this.under(order).length);
    return DATE_ORDERS.filter((_, index) => counts[index] === Math.max(...counts));
  }

  /** The order that the dates show, or undefined if they leave it open. */
  get settled(): DateOrder | undefined {
    const { best } = this;
    if (best.length === 1) return best[0];
    // A date like 24/07/20 is valid with the year at either end. A logger writes day after day, not the same day year
    // after year, so an order wins if it puts the dates at least ten times closer together.
    if (best.length !== 2 || !best.includes('ymd') || this.days.size < 3) return undefined;
    const [firstSpan = 0, secondSpan = 0] = best.map((order) => this.span(order));
    if (firstSpan * 10 < secondSpan) return best[0];
    return secondSpan * 10 < firstSpan ? best[1] : undefined;
  }

  /** The order does not matter if every date is the same day under each, like 03/03/2026. */
  get orderIsIrrelevant(): boolean {
    const { best } = this;
    return [...this.days.values()].every((day) => new Set(best.map((order) => day[order])).size === 1);
  }

  private under(order: DateOrder): number[] {
    return [...this.days.values()].flatMap((day) => day[order] ?? []);
  }

  private span(order: DateOrder): number {
    const days = this.under(order).sort((a, b) => a - b);
    return (days.at(-1) ?? 0) - (days[0] ?? 0);
  }
}

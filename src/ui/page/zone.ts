const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const UNITS = {
  year: 'numeric',
  month: 'numeric',
  day: 'numeric',
  hour: 'numeric',
  minute: 'numeric',
  second: 'numeric',
} as const;

/** DuckDB has times beyond those of a JavaScript date. */
const FARTHEST_MS = 8e15;

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Writes times in the project's zone, whatever the browser's own is. */
export class Zone {
  readonly name: string;
  private readonly parts: Intl.DateTimeFormat;

  constructor(name: string) {
    this.name = isKnown(name) ? name : 'UTC';
    this.parts = new Intl.DateTimeFormat('en-US', { ...UNITS, hourCycle: 'h23', timeZone: this.name });
  }

  /** What a clock in this zone reads at an instant, as a date whose UTC fields have that reading. */
  local(ms: number): Date {
    const parts = this.parts.formatToParts(Math.max(-FARTHEST_MS, Math.min(FARTHEST_MS, ms)));
    const part = (type: string): number => Number(parts.find((it) => it.type === type)?.value);
    const date = new Date(0);
    date.setUTCFullYear(part('year'), part('month') - 1, part('day'));
    date.setUTCHours(part('hour'), part('minute'), part('second'));
    return date;
  }

  /** The instant at which a clock in this zone has a reading. It is the inverse of `local`. */
  instant(reading: number): number {
    const guess = reading - (this.local(reading).getTime() - reading);
    return reading - (this.local(guess).getTime() - guess);
  }

  /** `08:05` */
  minute(ms: number): string {
    return this.second(ms).slice(0, 5);
  }

  /** `08:05:30` */
  second(ms: number): string {
    return this.local(ms).toISOString().slice(-13, -5);
  }

  /** `Jan` */
  month(ms: number): string {
    return MONTHS[this.local(ms).getUTCMonth()] ?? '';
  }

  /** `15 Jan` */
  day(ms: number): string {
    return `${this.local(ms).getUTCDate()} ${this.month(ms)}`;
  }

  /** `15 Jan 2026` */
  date(ms: number): string {
    return `${this.day(ms)} ${this.local(ms).getUTCFullYear()}`;
  }

  /** A time with only as much of its date as differs from `now`. */
  moment(ms: number, now: number): string {
    if (this.date(ms) === this.date(now)) return this.minute(ms);
    const isThisYear = this.local(ms).getUTCFullYear() === this.local(now).getUTCFullYear();
    return `${isThisYear ? this.day(ms) : this.date(ms)}, ${this.minute(ms)}`;
  }

  /** As `moment`, for a time in ISO form. A text that is no time, such as `infinity`, stays as it is. */
  momentOf(text: string, now: number): string {
    return Number.isNaN(Date.parse(text)) ? text : this.moment(Date.parse(text), now);
  }
}

/** An old browser may not know a zone that has been added or renamed. The page then says that it shows UTC. */
function isKnown(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat('en-US', { timeZone }));
  } catch {
    return false;
  }
}

/** `45 s`, `12 min`, `3 h 5 min` or `4 days`. */
export function duration(ms: number): string {
  const whole = (unit: number): number => Math.floor(Math.max(0, ms) / unit);
  if (ms < MINUTE) return `${whole(1000)} s`;
  if (ms < HOUR) return `${whole(MINUTE)} min`;
  if (ms < 10 * HOUR && whole(MINUTE) % 60 > 0) return `${whole(HOUR)} h ${whole(MINUTE) % 60} min`;
  return ms < 2 * DAY ? `${whole(HOUR)} h` : `${whole(DAY).toLocaleString('en-US')} days`;
}

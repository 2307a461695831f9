// What dates like 01/02/2026 say about the order of their day, month and year.

import { DATE_ORDERS, DAY_MS, type DateOrder, type Day } from './dates.js';

const HOUR = 3600;
/** A day with this many different times is from a logger that runs all day, or at least all through daylight. */
const MANY_TIMES = 6;
/** More months than a year has, so that they cannot be the first days of one month. */
const MANY_MONTHS = 13;

/** One date as it is written, with the times of day that it has had, in seconds. */
interface SeenDay {
  readonly day: Exclude<Day, number>;
  readonly times: Set<number>;
}

/** The times of one day. `step` is the mean time between two of them. */
interface DayRange {
  readonly first: number;
  readonly last: number;
  readonly count: number;
  readonly step: number;
}

export class OrderEvidence {
  private readonly days = new Map<string, SeenDay>();

  add(day: SeenDay['day'], times: Iterable<number>): void {
    const key = `${day.dmy} ${day.mdy} ${day.ymd}`;
    const seen = this.days.get(key) ?? { day, times: new Set() };
    this.days.set(key, seen);
    for (const time of times) seen.times.add(time);
  }

  addAll(other: OrderEvidence): void {
    for (const { day, times } of other.days.values()) this.add(day, times);
  }

  get isEmpty(): boolean {
    return this.days.size === 0;
  }

  /** The orders under which the most dates are valid. */
  get best(): DateOrder[] {
    const counts = DATE_ORDERS.map((order) => this.under(order).length);
    return DATE_ORDERS.filter((_, index) => counts[index] === Math.max(...counts));
  }

  /** The only order under which the dates are valid, or under which the rows run through midnight. */
  get shown(): DateOrder | undefined {
    const { best } = this;
    const orders = best.length === 1 ? best : best.filter((order) => this.runsThroughMidnight(order));
    return orders.length === 1 ? orders[0] : undefined;
  }

  /** The order that the dates show or at least suggest, or undefined if they leave it open. */
  get settled(): DateOrder | undefined {
    const { best, shown } = this;
    const likely = shown ?? best.find((order) => this.isMonthly(order));
    if (likely) return likely;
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
    return [...this.days.values()].every(({ day }) => new Set(best.map((order) => day[order])).size === 1);
  }

  /** The only order under which one of the dates is among these days. */
  orderGiving(days: readonly number[]): DateOrder | undefined {
    const orders = this.best.filter((order) => this.under(order).some((day) => days.includes(day)));
    return orders.length === 1 ? orders[0] : undefined;
  }

  /** The valid days under an order, the earliest first. */
  private under(order: DateOrder): number[] {
    return [...this.days.values()].flatMap(({ day }) => day[order] ?? []).sort((a, b) => a - b);
  }

  private span(order: DateOrder): number {
    const days = this.under(order);
    return (days.at(-1) ?? 0) - (days[0] ?? 0);
  }

  private isMonthly(order: DateOrder): boolean {
    const days = this.under(order);
    const steps = days.slice(1).map((day, index) => (day - (days[index] ?? 0)) / DAY_MS);
    return days.length >= MANY_MONTHS && steps.every((step) => step >= 28 && step <= 31);
  }

  /**
   * Whether the rows of some day go on into the next at their usual pace, or after a night's rest.
   * Rows that come once a month, like 01/02 08:00 and 01/03 08:00, would lie about a whole day apart.
   */
  private runsThroughMidnight(order: DateOrder): boolean {
    const ranges = new Map<number, DayRange>();
    for (const { day, times } of this.days.values()) {
      const start = day[order];
      if (start !== undefined && times.size > 0) ranges.set(start, rangeOf(times));
    }
    return [...ranges].some(([start, day]) => {
      const next = ranges.get(start + DAY_MS);
      if (!next) return false;
      const gap = 24 * HOUR - day.last + next.first;
      const usualGap = Math.max(HOUR, 2 * day.step, 2 * next.step);
      return gap <= (Math.min(day.count, next.count) >= MANY_TIMES ? 16 * HOUR : Math.min(usualGap, 8 * HOUR));
    });
  }
}

function rangeOf(times: ReadonlySet<number>): DayRange {
  const sorted = Float64Array.from(times).sort();
  const first = sorted[0] ?? 0;
  const last = sorted.at(-1) ?? 0;
  return { first, last, count: times.size, step: (last - first) / Math.max(1, times.size - 1) };
}

import type { Collection, Journal } from '../store/journal.js';

/** The times at which a query needs a batch although no input has come, by what each is for. */
type QueryTimers = Readonly<Partial<Record<TimerPurpose, number>>>;

/** A row enters or leaves with the clock, or `@refresh` is due. */
export type TimerPurpose = 'clock' | 'refresh';

/** For each query that depends on the wall clock, by its name in lower case, the instant at which its result holds. */
export function lastRunTimes(journal: Journal): Collection<number> {
  return journal.collection('last run');
}

/** One query's timers, in milliseconds of the wall clock. They commit with their batch, so they outlast a restart. */
export class Timers {
  private readonly records: Collection<QueryTimers>;

  /** `query` is the query's name in lower case. */
  constructor(
    journal: Journal,
    private readonly query: string,
  ) {
    this.records = journal.collection('timers');
  }

  /** The earliest of them, or Infinity if none is set. */
  get nextAt(): number {
    return Math.min(...Object.values(this.records.get(this.query) ?? {}));
  }

  get(purpose: TimerPurpose): number | undefined {
    return this.records.get(this.query)?.[purpose];
  }

  /** A timer stays due until it is set again, or cleared with undefined. */
  set(purpose: TimerPurpose, at: number | undefined): void {
    if (this.get(purpose) === at) return;
    const all = Object.entries({ ...this.records.get(this.query), [purpose]: at }).filter(([, it]) => it !== undefined);
    if (all.length > 0) this.records.set(this.query, Object.fromEntries(all));
    else this.records.delete(this.query);
  }
}

import { plural, type Subjects } from '../errors.js';
import type { Collection, Journal } from '../store/journal.js';

/** A sink that could not be written at the last try, or that is slow. `status`, `/healthz` and `/metrics` show it. */
export interface SinkBehind {
  /** The name of the query, or an empty string for the rejects file. */
  readonly query: string;
  readonly sink: string;
  /** How many batches of output wait for it. */
  readonly batches: number;
  readonly reason: string;
}

/** What a notice about a sink's queue is about. */
export function subjectsOf({ query, sink }: Pick<SinkBehind, 'query' | 'sink'>): Subjects {
  return query ? { query, sink } : { sink };
}

/** By the name of the outbox's queue. A sink that is up to date has no record. */
export function sinksBehind(journal: Journal): Collection<SinkBehind> {
  return journal.collection('sink behind');
}

/** What each webhook, command or database has yet to be sent, whether or not a try has failed. By the name of the queue. */
export function sinksOwed(journal: Journal): Collection<Omit<SinkBehind, 'reason'>> {
  return journal.collection('sink owed');
}

/** A sentence to add to the error about the first sink that is behind. It is empty if there are no others. */
export function alsoBehind(others: number): string {
  return others > 0 ? ` ${plural(others, 'other sink is', 'other sinks are')} behind too.` : '';
}

import type { Collection, Journal } from '../../store/journal.js';
import type { Result } from '../result.js';
import type { TableShape } from './table-shape.js';

/** What the state knows of a table that mirrors a query. It commits with the batch. */
export interface MirrorRecord {
  readonly query: string;
  /** The query's result after the last batch. A refill is made from it, between two batches. */
  readonly result: Result;
  readonly shape: TableShape;
  /** Is random, and changes when the table must start afresh, with none of the rows that it has. */
  readonly lineage: string;
  /** Whether `retain` may take closed windows out of the result. The table keeps them, so a snapshot is not all of it. */
  readonly forgets: boolean;
  readonly isAppendMode: boolean;
  /** The id of the last entry that was queued. It is undefined while a refill is due, and nothing is queued then. */
  readonly lastEntry: string | undefined;
  /** How many batches the refill that is due stands for. */
  readonly missed: number;
}

/** By the name of the outbox's queue, as in `hot.postgres:db`. */
export function mirrorRecords(journal: Journal): Collection<MirrorRecord> {
  return journal.collection('mirror');
}

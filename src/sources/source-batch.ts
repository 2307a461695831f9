import type { SourceRecord } from '../catalog/catalog.js';
import type { Notice } from '../errors.js';
import type { ReadResult } from '../read/read-result.js';
import { type Reject, RejectLog } from '../read/rejects.js';
import type { Change } from '../store/change.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';

/** What one source brings to a batch. It is plain data, and nothing of it counts until the batch commits. */
export interface SourceBatch
  extends Pick<ReadResult, 'staged' | 'withdrawals' | 'invalidations' | 'rejects' | 'bytes'> {
  /** The source, with the columns that it has after this batch. */
  readonly source: SourceRecord;
  /** The names of the files that were read. */
  readonly files: readonly string[];
  /** How messages refer to the files that have rejects, by their names. */
  readonly paths: ReadonlyMap<string, string>;
  /** The ids of the earlier rejects that were tried again. Those that still do not fit are among `rejects`. */
  readonly retried: readonly number[];
  readonly notices: readonly Notice[];
  /** The bytes of the source that are still waiting after this batch. */
  readonly bytesLeft: number;
}

/** What a source batch did to the source. */
export interface StoredSourceBatch {
  readonly change: Change | undefined;
  /** The rejects that have not been reported before. */
  readonly newRejects: readonly Reject[];
  /** Whether some rows that should have been withdrawn go on counting, because `retain` has dropped too much. */
  readonly keepsOldRows: boolean;
}

/** Whether a source batch has anything in it that is worth a batch number. */
export function hasNews({ staged, withdrawals, rejects, invalidations, notices }: SourceBatch): boolean {
  return staged !== undefined || withdrawals.length + rejects.length + invalidations.length + notices.length > 0;
}

/**
 * Writes a source batch into the source's history and its log of rejects. Runs inside the batch's transaction.
 *
 * Withdrawing a row may make a query read the rest of history again, as a `max` does. Without `mayReadPartialHistory`,
 * nothing is withdrawn from a history from which `retain` has dropped rows.
 */
export async function storeSourceBatch(
  store: Store,
  { source, staged, withdrawals, invalidations, retried, rejects }: SourceBatch,
  { batch, mayReadPartialHistory }: { readonly batch: number; readonly mayReadPartialHistory: boolean },
): Promise<StoredSourceBatch> {
  const history = new History(store, source.id, source.retainMs);
  const possible = withdrawals.filter((it) => !history.expired || (mayReadPartialHistory && history.canWithdraw(it)));
  return {
    change: await history.apply(batch, source.columns, staged ? [staged] : [], possible),
    newRejects: await new RejectLog(store, source.id).apply(invalidations, retried, rejects),
    keepsOldRows: possible.length < withdrawals.length,
  };
}

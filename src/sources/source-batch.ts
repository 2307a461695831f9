import type { SourceRecord } from '../catalog/catalog.js';
import { keyedSourceChanges, type SourceChanges, sourceChanges, sourceRows } from '../catalog/source-rows.js';
import type { Notice } from '../errors.js';
import type { ReadResult } from '../read/read-result.js';
import { type Reject, RejectLog } from '../read/rejects.js';
import type { Change } from '../store/change.js';
import type { Column } from '../store/database.js';
import { History } from '../store/history.js';
import { type KeyedChange, LatestRows } from '../store/latest-rows.js';
import { LOST_PART_CURE } from '../store/lost-parts.js';
import { Preambles } from '../store/preambles.js';
import { FILE_GENERATION } from '../store/segments.js';
import type { Store } from '../store/store.js';
import { keptOldRowsNotice } from './notices.js';
import { hasKeyChanged, type KeyProblems, keyInForce } from './source-key.js';

/** Invalidations are applied this many at a time, since each becomes a term of one SQL statement. */
const INVALIDATIONS_AT_ONCE = 2000;

/**
 * A reject that no longer stands is kept so that it is not reported again if it comes back. In `every` so many
 * batches with invalidations, those are deleted that are not from the latest `keptGenerations` of their file.
 */
const OLD_REJECTS = { every: 100, keptGenerations: 10 };

/** What one source brings to a batch. It is plain data, and nothing of it counts until the batch commits. */
export interface SourceBatch
  extends Pick<ReadResult, 'staged' | 'preambles' | 'withdrawals' | 'invalidations' | 'rejects' | 'bytes'> {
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
  /** The change of each form in which queries read the source. There is none if its history has not changed. */
  readonly changes: SourceChanges;
  readonly keyProblems: KeyProblems | undefined;
  /** The rejects that have not been reported before. */
  readonly newRejects: readonly Reject[];
  /** A warning if some rows that should have been withdrawn go on counting, because history is not whole. */
  readonly notices: readonly Notice[];
}

/** Whether a source batch has anything in it that is worth a batch number. */
export function hasNews({ staged, withdrawals, rejects, invalidations, notices }: SourceBatch): boolean {
  return staged !== undefined || withdrawals.length + rejects.length + invalidations.length + notices.length > 0;
}

/**
 * Writes a source batch into the source's history and its log of rejects. Runs inside the batch's transaction.
 *
 * Withdrawing a row may make a query read the rest of history again, as a `max` does. Without `mayReadPartialHistory`,
 * nothing is withdrawn from a history that is not whole. What a lost part prevents is postponed until it is back.
 */
export async function storeSourceBatch(
  store: Store,
  sourceBatch: SourceBatch,
  { batch, mayReadPartialHistory }: { readonly batch: number; readonly mayReadPartialHistory: boolean },
): Promise<StoredSourceBatch> {
  const { source, staged } = sourceBatch;
  const history = new History(store, source.id, source.retainMs);
  const latest = new LatestRows(store, source.id, history);
  const key = keyInForce(store, source, history);
  const isKeyed = key.length > 0 || latest.record !== undefined;
  const hasLostParts = history.lostParts.length > 0;
  const withdrawals = sourceBatch.withdrawals.concat(hasLostParts ? [] : history.withdrawals.takePostponed());
  // With a key, a withdrawal may bring back an earlier record from anywhere in history, so it needs all parts.
  const mayWithdraw = (mayReadPartialHistory || !history.expired) && !(isKeyed && hasLostParts);
  const isPossible = mayWithdraw ? history.withdrawalTest() : () => false;
  const refused = withdrawals.filter((it) => !isPossible(it));
  if (hasLostParts) history.withdrawals.postpone(refused);
  await storePreambles(store, history, sourceBatch);

  const storeRecords = (columns: readonly Column[]): Promise<Change | undefined> =>
    history.apply(batch, columns, staged ? [staged] : [], withdrawals.filter(isPossible));
  let changes: SourceChanges = [];
  let keyed: KeyedChange | undefined;
  if (isKeyed) {
    const mayReplace = mayReadPartialHistory || !history.hasDroppedRows;
    keyed = await latest.apply({ key, columns: source.columns, mayReplace, storeRecords });
    if (keyed) changes = keyedSourceChanges(store, source, keyed);
  } else {
    const change = await storeRecords(source.columns);
    if (change) changes = sourceChanges(store, source, change);
  }
  return {
    changes,
    keyProblems: keyed,
    newRejects: await storeRejects(store, sourceBatch),
    notices: refused.length > 0 ? [refusalNotice(history, sourceBatch)] : [],
  };
}

/** A source batch with nothing new, for each source whose key has changed, or whose postponed withdrawals can be made. */
export function postponedBatches(store: Store, sources: readonly SourceRecord[]): SourceBatch[] {
  const nothing = { files: [], withdrawals: [], invalidations: [], rejects: [], retried: [], notices: [] };
  return sources
    .filter((source) => {
      const history = new History(store, source.id);
      return (
        (history.withdrawals.hasPostponed && history.lostParts.length === 0) || hasKeyChanged(store, source, history)
      );
    })
    .map((source) => ({
      ...nothing,
      source,
      staged: undefined,
      preambles: [],
      paths: new Map(),
      bytes: 0,
      bytesLeft: 0,
    }));
}

function refusalNotice(history: History, { source, files }: SourceBatch): Notice {
  if (history.lostParts.length === 0) return keptOldRowsNotice(source.name, files);
  const which = files.length > 0 ? `${files.slice(0, 5).join(', ')} changed` : 'a file was deleted';
  return {
    level: 'warning',
    message: `In ${source.name}, ${which}, but the old rows cannot be withdrawn, because ${history.whyNotWhole(source.name)}. They still count, as do the new ones, until the part is back.`,
    hint: LOST_PART_CURE,
  };
}

/** Call it before history changes, so that the rows which the batch withdraws still have their preambles. */
async function storePreambles(store: Store, history: History, { source, preambles }: SourceBatch): Promise<void> {
  const stored = new Preambles(store, source.id);
  // A reject may become a row later, and the rows of a lost part may come back.
  const inUse = (): string[] => [
    `SELECT ${FILE_GENERATION} FROM ${history.current([])}`,
    `SELECT ${FILE_GENERATION} FROM ${sourceRows(store, source, { needsPreamble: false })}`,
    `SELECT reading FROM ${new RejectLog(store, source.id).standing}`,
  ];
  if (history.lostParts.length === 0) await stored.sweepIfDue(inUse);
  await stored.add(preambles, history.nextSeq);
}

async function storeRejects(store: Store, { source, invalidations, retried, rejects }: SourceBatch): Promise<Reject[]> {
  const log = new RejectLog(store, source.id);
  const hasMany = invalidations.length > INVALIDATIONS_AT_ONCE;
  const relevant = hasMany ? await ofStandingRejects(store, log, invalidations) : invalidations;
  for (let from = INVALIDATIONS_AT_ONCE; from < relevant.length; from += INVALIDATIONS_AT_ONCE)
    await log.apply(relevant.slice(from, from + INVALIDATIONS_AT_ONCE), [], []);
  const newRejects = await log.apply(relevant.slice(0, INVALIDATIONS_AT_ONCE), retried, rejects);
  if (invalidations.length > 0) await deleteOldRejectsIfDue(store, source.id);
  return newRejects;
}

/** Leaves out the invalidations of file generations that have no rejects, which is most of them. */
async function ofStandingRejects(
  { db }: Store,
  log: RejectLog,
  invalidations: SourceBatch['invalidations'],
): Promise<SourceBatch['invalidations']> {
  const rows = await db.rows<[number]>(`SELECT DISTINCT reading::DOUBLE FROM ${log.standing}`);
  const generations = new Set(rows.flat());
  return invalidations.filter(({ fileGeneration }) => generations.has(fileGeneration));
}

async function deleteOldRejectsIfDue({ db, journal }: Store, source: number): Promise<void> {
  if (journal.take(`invalidating batches ${source}`) % OLD_REJECTS.every !== 0) return;
  await db.run(
    `DELETE FROM freshet_rejects WHERE rowid IN (
       SELECT rowid FROM freshet_rejects WHERE source = ${source} AND NOT stands
       QUALIFY dense_rank() OVER (PARTITION BY file ORDER BY reading DESC) > ${OLD_REJECTS.keptGenerations})`,
  );
}

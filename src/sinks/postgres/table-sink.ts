import type { Failure } from '../remote/remote-sink.js';
import type { Bytes } from '../spool.js';
import type { CopyLines } from './copy-lines.js';
import type { TableShape } from './table-shape.js';

/**
 * The database's end of a `postgres` sink. Each entry names the one before it, and the database records the last that
 * it has applied. So an entry that comes again is recognised, and so is a table that is not where the state left it:
 *
 *     batch ─▶ entry ─▶ outbox ─▶ apply ─▶ current: the entry is dropped
 *                                      ├─▶ stale: the queue is replaced by a snapshot of the current result
 *                                      └─▶ failed: it is tried again
 *
 * The methods may run while a batch's transaction is open, so they must not touch the state. Each is one transaction
 * of the database, and ends within a time-out. They do not throw, and no text in a reply holds a secret.
 */
export interface TableSink {
  /** Changes nothing. Says whether the table is as the entry `lastEntry` left it. Without that entry, it is stale. */
  check(shape: TableShape, lastEntry: string | undefined): Promise<Reply>;

  /** Applies an entry, unless it has been applied already. `later` has the ids of the entries that follow it. */
  apply(entry: TableEntry, lines: Bytes, later: readonly string[]): Promise<Reply>;

  /** Breaks off what is under way. All later calls fail. */
  close(): Promise<void>;
}

/** The state stores it with each entry. It has nothing of the sink's settings. */
export interface TableEntry {
  /** Is random, so that no other entry of any state has it, not even one of a copy of this state. */
  readonly id: string;
  /** The id of the entry that the table must have had last. A snapshot needs none. */
  readonly after: string | undefined;
  readonly kind: CopyLines['kind'];
  readonly batch: number;
  readonly shape: TableShape;
  /** `lineage` and `forgets` are those of the table's `MirrorRecord` when the entry was queued. */
  readonly lineage: string;
  readonly forgets: boolean;
  /**
   * Is set for a snapshot that may lack windows which `retain` has dropped. If the table has the same `lineage`, the
   * snapshot replaces only the rows with its own keys, and the other rows stay.
   */
  readonly keepsOtherRows?: boolean;
}

export type Reply = { readonly kind: 'current' } | Stale | TableFailure;

export interface Stale {
  readonly kind: 'stale';
  /** The start of a sentence, such as `The table "public"."hot" is missing`. */
  readonly finding: string;
  readonly hasRows: boolean;
}

export interface TableFailure extends Failure {
  /**
   * - `outage`: it may pass by itself, so a `run` waits for a while.
   * - `setup`: it lasts until someone changes the settings or the database.
   * - `entry`: the database does not take this entry, but may take a newer snapshot.
   */
  readonly cause: 'outage' | 'setup' | 'entry';
}

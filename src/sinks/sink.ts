import type { Notice, Notify } from '../errors.js';
import type { QuerySettings } from '../project/types.js';
import type { Store } from '../store/store.js';
import type { Formats } from './formats.js';
import type { Delta, Result } from './result.js';
import type { Bytes, Payload, Spool } from './spool.js';

/**
 * A place that results go to. To add a kind of sink, implement this in `kinds/` and list it in `registry.ts`.
 *
 *     a query's change ─▶ prepare ─▶ outbox ─▶ (the batch commits) ─▶ write ─▶ sync ─▶ the entry is dropped
 *
 * `Target` is the sink's own note of where and how to write an entry. It is stored in the state as JSON.
 */
export interface Sink<Target = unknown> extends SinkWriter<Target> {
  /**
   * Turns a batch's change into an outbox entry. It runs inside the batch's transaction, which may be rolled back
   * and tried again, so it may write only to the journal and the spool. If it throws, the batch does not commit.
   */
  prepare(report: Report, batch: number, notify: Notify): Promise<Prepared<Target>>;

  /** Runs in place of `prepare` for a query that does not name this sink, so that the sink can note the gap. */
  skip?(report: Report): void;
}

/**
 * The half of a sink that runs after the commit. An entry can outlive the query and the settings that made it, so
 * these methods go by its target alone. If `write` or `sync` throws, the entry stays in the outbox, the caller gets
 * an 'outage' error, and the entry is written again later.
 */
export interface SinkWriter<Target = unknown> {
  /**
   * Makes an entry visible to the sink's readers. A query's entries come in order, and at least once: after a crash,
   * one may come again that is already written in whole or in part. The file sinks then add only what is missing.
   */
  write(target: Target, payload: Bytes): Promise<void>;

  /** Resolves once what `write` did would survive a power cut. Only then is the entry dropped. */
  sync(target: Target): Promise<void>;

  /** Tells the user where a write failed, and what to do about it. */
  explainFailure(target: Target): Pick<Notice, 'place' | 'hint'>;
}

export interface Prepared<Target> {
  /** Absent if there is nothing to write. */
  readonly entry?: OutboxEntry<Target> | undefined;
  /** The sink starts over with the whole result, so the batch counts even if no row has changed. */
  readonly startsOver?: boolean;
}

export interface OutboxEntry<Target = unknown> {
  readonly target: Target;
  readonly payload: Payload;
}

/** A query as it stands after a batch. */
export interface Report {
  readonly name: string;
  readonly settings: QuerySettings;
  /** Changes whenever the user edits the query. */
  readonly version: string;
  readonly result: Result;
  /** Undefined if the batch did not change the result. */
  readonly delta: Delta | undefined;
  /** The rows that came too late for a closed window, with the columns that the late file shows. */
  readonly late: readonly Result[];
}

/** What a sink is given when it is created. */
export interface SinkContext {
  readonly store: Store;
  readonly formats: Formats;
  readonly spool: Spool;
  /** The output folder, or undefined if no files are written. */
  readonly out: string | undefined;
}

// The contract for a kind of source. To add one, implement SourceKind in a folder of its own, and list it in registry.ts.

import type { Observable } from 'rxjs';
import type { FreshetError, Notice, Notify } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { Outcome, Slice } from '../read/cursor.js';
import type { RejectInvalidation } from '../read/rejects.js';
import type { Store } from '../store/store.js';
import type { RowBuffer } from './stream/row-buffer.js';

/** A hint that a file of a source may have changed. With no `file`, any of them may have. */
export interface SourceEvent {
  readonly source: string;
  readonly file?: string | undefined;
}

/**
 * Knows which bytes are new. For each batch the engine calls `scan`, `offer`, `advance` and `committed`, in that order.
 *
 * Under failure: a source keeps its position in the journal, so the position commits with the rows or not at all.
 * After a crash or any thrown error it is opened again, and must offer the same bytes again. It must not destroy them
 * before `committed`. A file that cannot be reached is reported and tried later; that is no reason to throw, and
 * never a reason to withdraw its rows.
 */
export interface Source {
  /** Events may be missed or repeated, so a source that depends on them also asks for a full scan now and then. */
  events(): Observable<SourceEvent>;
  /** Finds out what has really changed. */
  scan(events: readonly SourceEvent[]): Promise<void>;
  readonly backlog: Backlog;
  /**
   * Up to `maxFiles` of the files with bytes to read, oldest first. `isFinal` says whether a file generation can no
   * longer be withdrawn.
   */
  offer(maxFiles: number, isFinal: (fileGeneration: number) => boolean): Promise<Slice[]>;
  /** Notes how far the reader has come in those slices that it has taken. */
  advance(outcomes: ReadonlyMap<Slice, Outcome>): void;
  /** All that `advance` has noted is now on disk. */
  committed(): Promise<void>;
  /** How messages refer to one of its files. */
  pathOf(name: string): string;
  /** Undefined for a source that cannot be read twice, such as a pipe. */
  readonly corrections: Corrections | undefined;
  /** Only a source that gets its files from a server has it. */
  readonly remote?: Remote;
}

/** The work that a source does in the background, so that a slow server holds up no batch of a watcher. */
export interface Remote {
  /** Whether the source has found out which files there are. Until then it cannot read them again under new settings. */
  readonly isListed: boolean;
  /** Whether files are on their way. They count as unread, although the backlog may have no work for a batch yet. */
  readonly isFetching: boolean;
  /** Whether the server has been silent for so long that alerts should be judged without its files. */
  readonly isStalled: boolean;
  /** The error with which a `run` must end, because the server could not be reached. */
  readonly verdict: FreshetError | undefined;
  /** Asks the server now which files there are, and resolves when the next scan will know. */
  refresh(): Promise<void>;
  /** Ends the work for good. A scan that is waiting returns, and the files that have been offered stay. */
  stop(): Promise<void>;
}

/** What a source has left to read, as of its last scan. */
export interface Backlog {
  readonly hasWork: boolean;
  readonly fileCount: number;
  /** The unread bytes of the first so many files. */
  bytes(maxFiles?: number): number;
  /** Remembers what is waiting now. Watermarks stand still until `hasMarkedWork` says that all of that has been read. */
  mark(): void;
  readonly hasMarkedWork: boolean;
  /** Whether the last line of a file is being given a moment to be completed. A wait for `settle` does not count. */
  readonly awaitsLastLine: boolean;
  /** Whether a rotated file is being given time. Its rows are older than those that are read meanwhile. */
  readonly awaitsRotation?: boolean;
  /** Whether more is sure to come, as on a pipe that is still open. */
  readonly isOpen: boolean;
  /** Whether a stream has rows that are only waiting to be read: it has ended, or its iterator is being held back. */
  readonly hasRowsAtHand?: boolean;
  /** The milliseconds until the source wants a scan although no event has come. */
  readonly nextScanInMs: number | undefined;
}

/** The ways in which a source takes back what it has given, or reads it again. */
export interface Corrections {
  /** The file generations whose rows no longer count, because their files were rewritten or deleted. Each is given once. */
  takeRetracted(): number[];
  /** Warnings for the files that have been held or skipped since the last call. */
  takeNotices(): Notice[];
  /** Offers the held files again, since another file may have answered what they left open. */
  retryHeld(): void;
  /** Offers each rejected last line again, and says which rejects that replaces. */
  retryLastLines(): RejectInvalidation[];
  /** Offers again, from where they stopped, all files that are held, skipped or end in half a record. */
  retryStopped(): void;
  /** Offers all files that still exist from their start, and gives the file generations that this replaces. */
  readAllAgain(): number[];
  /** Stops remembering the files that were deleted longer ago than this. */
  forgetDeleted(afterMs: number): void;
}

export interface SourceContext {
  readonly store: Store;
  readonly project: Project;
  /** Whether a watcher is running. Files that look unfinished are then given time. */
  readonly live: boolean;
  readonly notify: Notify;
  /** The rows of a stream are held outside the engine, so that they outlast a restart of it. */
  bufferOf(config: SourceConfig): RowBuffer | undefined;
}

/** Opens a source, or gives undefined if it is of another kind. `id` tells its records in the journal from those of others. */
export type SourceKind = (config: SourceConfig, id: number, context: SourceContext) => Promise<Source | undefined>;

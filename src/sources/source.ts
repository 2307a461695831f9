import type { Observable } from 'rxjs';
import type { Outcome, Slice } from '../read/cursor.js';
import type { RejectInvalidation } from '../read/rejects.js';

/** Where a source's bytes come from: a folder, or a stream of rows. */
export interface Source {
  /** Emits whenever there may be something new. */
  events(): Observable<unknown>;
  /** Has the next `look` check one name, or everything. */
  markDirty(name?: string): void;
  scan(): void;
  readonly hasWork: boolean;
  /** More is sure to come, as on a pipe that is still open. */
  readonly isOpen: boolean;
  readonly waitingCount: number;
  bytesWaiting(inFirstFiles?: number): number;
  /** Milliseconds until something that is being given time must be looked at again. */
  readonly nextDue: number | undefined;

  /** Notes what is waiting now. `isInBacklog` holds until all of that has been read. */
  beginBacklog(): void;
  readonly isInBacklog: boolean;
  readonly awaitsLastLine: boolean;

  /** What there is to read, oldest first. */
  slices(isFinal: (fileGeneration: number) => boolean): Slice[];
  settle(outcomes: ReadonlyMap<Slice, Outcome>): void;
  /** The readings whose rows no longer count. */
  takeRetracted(): number[];
  /** What was settled has been committed. */
  committed(): Promise<void>;
  /** The name by which messages refer to a slice. */
  pathOf(name: string): string;

  // Only what can be read again has these.
  announceStoppages?(): void;
  retryHeld?(): void;
  retryTails?(): RejectInvalidation[];
  reread?(which: 'all' | 'unread'): number[];
  forgetDeleted?(afterMs: number): void;
}

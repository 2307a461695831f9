import { messageOf } from '../../errors.js';
import type { QueuedEntry } from '../outbox-queues.js';
import type { Failure } from './remote-sink.js';

/** A sink that has not failed counts as behind once a run of entries has taken this long. */
const SLOW_AFTER_MS = 5000;

/**
 * Works on one queue in the background, one task at a time. It never touches the journal, since a batch's transaction
 * may be open. The outbox reads its fields between two batches. Times are by the monotonic clock.
 */
export abstract class BackgroundSender {
  /** It is making an attempt, or resting before the next. It gives news when that ends. */
  isBusy = false;
  isSlow = false;
  /** It is sending a whole result in one transaction. */
  isRefilling = false;
  /** Resolves once the current task has ended or been aborted. It never rejects. */
  finished: Promise<void> = Promise.resolve();
  /** When something last got through. */
  advancedAt = performance.now();
  abstract readonly failure: Failure | undefined;
  abstract readonly nextAttemptAt: number;
  protected readonly done: QueuedEntry[] = [];

  get hasEntriesToDrop(): boolean {
    return this.done.length > 0;
  }

  /** The entries that have been sent since the last call. */
  takeDone(): QueuedEntry[] {
    return this.done.splice(0);
  }

  /** Is busy until `task` has ended, which must not reject. `onNews` is called then, and from time to time before. */
  protected busyWith(task: Promise<void>, onNews: () => void): void {
    const slowTimer = setInterval(() => {
      this.isSlow = true;
      onNews();
    }, SLOW_AFTER_MS);
    this.isBusy = true;
    this.finished = task.then(() => {
      clearInterval(slowTimer);
      this.isBusy = false;
      onNews();
    });
  }
}

/** Sinks give outcomes for all that concerns their receivers, so an error comes from one of our own files. */
export function failureOfDisk(error: unknown): Failure {
  const cure = 'Check that the state folder and the output folder can be written, and have space.';
  return { kind: 'failed', reason: messageOf(error), cure };
}

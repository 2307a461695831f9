import { setTimeout } from 'node:timers/promises';
import type { Watcher } from '../inspect/answer-beside.js';
import { type Question, runsOnSnapshot, type SnapshotRequest } from '../inspect/question.js';
import { Mutex } from './mutex.js';

/** How long a question waits for the running batch, so that its answer has the files that were just dropped. */
const WAIT_FOR_BATCH_MS = 2000;

/** Schedules the answers to questions about one engine's state. They run beside the batches, and hold none up. */
export class SideWork {
  // Each running statement takes one of Node's few threads, which the batches need too. So questions of one kind take
  // turns, and a slow kind does not delay the others.
  private readonly queues = { views: new Mutex(), snapshots: new Mutex(), sandboxes: new Mutex() };

  /** `batches` is the mutex that each batch holds while it runs. */
  constructor(
    readonly watcher: Watcher,
    private readonly batches: Mutex,
  ) {}

  /** Runs `answer` when it is the question's turn, unless `signal` has aborted by then. */
  async run<T>(question: Question | SnapshotRequest, signal: AbortSignal, answer: () => Promise<T>): Promise<T> {
    await this.waitForBatch(question, signal);
    return this.queueOf(question).run(() => {
      signal.throwIfAborted();
      return answer();
    });
  }

  /** Resolves once no answer is under way. Abort their signals and wait for this before closing the store. */
  async whenFree(): Promise<void> {
    for (const queue of Object.values(this.queues)) await queue.whenFree();
  }

  private queueOf(question: Question | SnapshotRequest): Mutex {
    if (question.command === 'snapshot') return this.queues.snapshots;
    return runsOnSnapshot(question) ? this.queues.sandboxes : this.queues.views;
  }

  private async waitForBatch({ command }: Question | SnapshotRequest, signal: AbortSignal): Promise<void> {
    const ended = this.batches.whenFree().then(() => true);
    while (true) {
      const hasEnded = await Promise.race([ended, setTimeout(WAIT_FOR_BATCH_MS, false, { signal, ref: false })]);
      // Before the first batch there is nothing to read, so only `status` answers without it.
      if (hasEnded || command === 'status' || this.watcher.store.journal.counter('batch') > 0) return;
    }
  }
}

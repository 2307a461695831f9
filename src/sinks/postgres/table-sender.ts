import type { QueuedEntry } from '../outbox-queues.js';
import { waitUntil } from '../remote/receiver.js';
import { failureOfDisk, type SendProgress, SLOW_AFTER_MS } from '../remote/sender.js';
import type { Spool } from '../spool.js';
import type { MirrorRecord } from './mirror-records.js';
import type { Reply, Stale, TableEntry, TableFailure, TableSink } from './table-sink.js';

const FIRST_WAIT_MS = 250;
/** An entry that is not taken may be a large one, so it is sent less often. */
const LONGEST_WAIT_MS = { outage: 5000, setup: 5000, entry: 30_000 };
/** How often a table is checked while nothing is sent to it. */
const CHECK_EVERY_MS = 5000;

interface TableSenderOptions {
  readonly spool: Spool;
  readonly signal: AbortSignal;
  /** Is called when there is something to record, or to start. */
  onNews(): void;
}

/**
 * Makes one attempt at a time to check or write one table, in the background, and rests after a failure. It never
 * touches the journal. `MirrorOutbox` reads how the attempt went, and decides what comes next.
 */
export class TableSender implements SendProgress {
  isSlow = false;
  isBusy = false;
  isRefilling = false;
  finished: Promise<void> = Promise.resolve();
  advancedAt = performance.now();
  nextAttemptAt = 0;
  failure: TableFailure | undefined;
  /** Is set if the last attempt found that the table needs a refill. */
  stale: Stale | undefined;
  isCheckDue = true;
  /** Whether the table has been found current, or been made so, since the start. */
  hasBeenCurrent = false;
  private waitMs = FIRST_WAIT_MS;
  private done: QueuedEntry[] = [];
  private checkTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly sink: TableSink,
    private readonly options: TableSenderOptions,
  ) {}

  /** The entries that have been applied since the last call. */
  takeDone(): QueuedEntry[] {
    return this.done.splice(0);
  }

  get hasEntriesToDrop(): boolean {
    return this.done.length > 0;
  }

  check({ shape, lastEntry }: MirrorRecord): void {
    this.start(() => this.sink.check(shape, lastEntry));
  }

  /** `run` is the oldest entries of the queue. */
  send(run: readonly QueuedEntry[]): void {
    this.start(() => this.applyAll(run));
  }

  /** Deals with a failure of the work that comes before an attempt as with any other. */
  fail(failure: TableFailure): void {
    this.start(async () => failure);
  }

  private start(attempt: () => Promise<Reply>): void {
    const { onNews } = this.options;
    const slowTimer = setInterval(() => {
      this.isSlow = true;
      onNews();
    }, SLOW_AFTER_MS);
    clearTimeout(this.checkTimer);
    this.isBusy = true;
    this.stale = undefined;
    this.finished = attempt()
      .catch((error: unknown): Reply => ({ ...failureOfDisk(error), cause: 'entry' }))
      .then((reply) => this.takeReply(reply))
      .then(() => {
        clearInterval(slowTimer);
        this.isBusy = false;
        onNews();
      });
  }

  private async applyAll(run: readonly QueuedEntry[]): Promise<Reply> {
    const ids = run.map(({ target }) => (target as TableEntry).id);
    for (const [index, entry] of run.entries()) {
      const target = entry.target as TableEntry;
      this.isRefilling = target.kind === 'snapshot';
      const later = ids.slice(index + 1);
      const reply = await this.options.spool.read(entry.payload, (lines) => this.sink.apply(target, lines, later));
      if (reply.kind !== 'current') return reply;
      this.done.push(entry);
      this.noteAnswer();
    }
    return { kind: 'current' };
  }

  private async takeReply(reply: Reply): Promise<void> {
    this.isRefilling = false;
    this.isCheckDue = reply.kind !== 'current';
    if (reply.kind === 'failed') return this.rest(reply);
    this.noteAnswer();
    if (reply.kind === 'stale') {
      this.stale = reply;
      return;
    }
    this.hasBeenCurrent = true;
    this.waitMs = FIRST_WAIT_MS;
    this.checkTimer = setTimeout(() => {
      this.isCheckDue = true;
      if (!this.options.signal.aborted) this.options.onNews();
    }, CHECK_EVERY_MS).unref();
  }

  private noteAnswer(): void {
    this.failure = undefined;
    this.advancedAt = performance.now();
  }

  private async rest(failure: TableFailure): Promise<void> {
    const { signal, onNews } = this.options;
    // An attempt that a stop has broken off says nothing about the database.
    if (signal.aborted) return;
    this.failure = failure;
    this.waitMs = Math.min(this.waitMs, LONGEST_WAIT_MS[failure.cause]);
    this.nextAttemptAt = performance.now() + this.waitMs;
    this.waitMs *= 2;
    onNews();
    await waitUntil(this.nextAttemptAt, signal).catch(() => undefined);
  }
}

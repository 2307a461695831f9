import type { QueuedEntry } from '../outbox-queues.js';
import { BackgroundSender, failureOfDisk } from '../remote/background-sender.js';
import { waitUntil } from '../remote/receiver.js';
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
 * Makes one attempt at a time to check or write one table, and rests after a failure. `MirrorOutbox` reads how the
 * attempt went, and decides what comes next.
 */
export class TableSender extends BackgroundSender {
  nextAttemptAt = 0;
  failure: TableFailure | undefined;
  /** Is set if the last attempt found that the table needs a refill. */
  stale: Stale | undefined;
  /** Whether the last attempt checked a table that was due a refill. Such a check finds every table stale. */
  wasRefillDue = false;
  isCheckDue = true;
  /** Whether the table has been found current, or been made so, since the start. */
  hasBeenCurrent = false;
  private waitMs = FIRST_WAIT_MS;
  private checkTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly sink: TableSink,
    private readonly options: TableSenderOptions,
  ) {
    super();
  }

  check({ shape, lastEntry }: MirrorRecord): void {
    this.start(() => this.sink.check(shape, lastEntry));
    this.wasRefillDue = lastEntry === undefined;
  }

  /** `run` is the oldest entries of the queue. */
  send(run: readonly QueuedEntry[]): void {
    this.start(() => this.applyAll(run));
  }

  /** Reports that an attempt could not be prepared, and rests as after one that has failed. */
  fail(failure: TableFailure): void {
    this.start(async () => failure);
  }

  private start(attempt: () => Promise<Reply>): void {
    clearTimeout(this.checkTimer);
    this.stale = undefined;
    this.wasRefillDue = false;
    const task = attempt()
      .catch((error: unknown): Reply => ({ ...failureOfDisk(error), cause: 'entry' }))
      .then((reply) => this.takeReply(reply));
    this.busyWith(task, this.options.onNews);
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

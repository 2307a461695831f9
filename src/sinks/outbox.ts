import { type FreshetError, messageOf, type Notify, runtimeError } from '../errors.js';
import type { Store } from '../store/store.js';
import { OutboxQueues, type QueuedEntry, queueName } from './outbox-queues.js';
import { RetrySchedule } from './retry-schedule.js';
import type { OutboxEntry, SinkWriter } from './sink.js';
import { isMirrorKey, isRemoteKey, nameOfKey, sinkKeyIn } from './sink-keys.js';
import type { Payload, Spool } from './spool.js';

/** How long a watcher works on long queues before it turns to its input again. */
const CATCH_UP_MS = 1000;

export interface OutboxOptions {
  readonly notify: Notify;
  /** Whether a watcher is running. */
  readonly live: boolean;
}

/** Entries of one queue that are written one after the other, and then synced together. */
interface Run {
  readonly queue: string;
  readonly sink: SinkWriter;
  readonly first: QueuedEntry;
  readonly entries: readonly QueuedEntry[];
  /** The entries that the sink has taken. */
  written: QueuedEntry[];
  hasFailed: boolean;
}

/**
 * Holds output from the commit of its batch until its sink has it safely. An entry commits with its batch, is written
 * after that, and is dropped by a later commit once the sink has synced it. So after a crash a sink may be behind the
 * state, and catches up from here, but it is never ahead.
 *
 * Each sink has an ordered queue for each query that writes to it. A queue that cannot be written holds up no other.
 */
export class Outbox {
  private readonly queues: OutboxQueues;
  private readonly retries: RetrySchedule;
  /** The payloads of dropped entries. A crash before the next commit brings those entries back, so they are kept. */
  private droppedPayloads: Payload[] = [];
  /** The payloads of the snapshots that the open transaction has replaced. */
  private supersededPayloads: Payload[] = [];
  private hasRecovered = false;

  constructor(
    private readonly store: Store,
    private readonly spool: Spool,
    private readonly sinks: ReadonlyMap<string, SinkWriter>,
    private readonly options: OutboxOptions,
  ) {
    this.queues = new OutboxQueues(store);
    this.retries = new RetrySchedule(store.journal, options);
  }

  /** The milliseconds until `deliver` has work to do, or undefined if all is written. */
  get nextRetryInMs(): number | undefined {
    const waits = this.ownQueues().map((queue) => this.retries.waitMsOf(queue));
    return waits.length > 0 ? Math.min(...waits) : undefined;
  }

  isBehind(sink: string, query: string): boolean {
    return this.queues.lengthOf(queueName(query, sink)) > 0;
  }

  /** The error with which a `run` must end, if any sink is behind. */
  verdict(): FreshetError | undefined {
    return this.retries.verdict();
  }

  /** Adds an entry to the end of a queue. Call it inside the batch's transaction. */
  async enqueue(sink: string, query: string, entry: OutboxEntry): Promise<void> {
    const superseded = await this.queues.push(queueName(query, sink), { query, sink, ...entry });
    if (superseded) this.supersededPayloads.push(superseded);
  }

  /** Writes what the last run has left, and removes the payloads of a batch that it did not commit. */
  async recover(): Promise<void> {
    this.spool.removeAllExcept(await this.queues.spooledFiles());
    await this.writeQueues(this.ownQueues(), Infinity);
    this.hasRecovered = true;
  }

  /** Hands the committed entries to their sinks. Call it after a commit. A sink that has just failed is left to rest. */
  async deliver({ isLastChance = false } = {}): Promise<void> {
    this.spool.keepUncommitted();
    for (const payload of this.supersededPayloads.splice(0)) this.spool.remove(payload);
    if (!this.store.journal.hasPendingWrites) this.removeDroppedPayloads();
    const due = this.ownQueues().filter((queue) => isLastChance || this.retries.waitMsOf(queue) === 0);
    await this.writeQueues(due, this.options.live ? performance.now() + CATCH_UP_MS : Infinity);
    for (const queue of this.ownQueues()) this.retries.noteLength(queue, this.queues.lengthOf(queue));
  }

  /** Call it after a transaction has been rolled back. */
  discardUncommitted(): void {
    this.supersededPayloads = [];
    this.spool.discardUncommitted();
  }

  /** The queues of webhooks, commands and databases are left to `RemoteOutbox`. */
  private ownQueues(): string[] {
    return this.queues.names().filter((queue) => !isRemoteKey(sinkKeyIn(queue)) && !isMirrorKey(sinkKeyIn(queue)));
  }

  private async writeQueues(queues: readonly string[], deadline: number): Promise<void> {
    let remaining = queues;
    while (remaining.length > 0 && performance.now() < deadline) {
      const runs: Run[] = [];
      for (const queue of remaining) runs.push(await this.nextRunOf(queue));
      await this.writeRuns(runs);
      remaining = runs.flatMap(({ queue, hasFailed }) => (hasFailed || this.queues.lengthOf(queue) === 0 ? [] : queue));
      // Each run is recorded before the next is written, so that a crash repeats one run at most.
      if (remaining.length > 0 && this.store.journal.hasPendingWrites) await this.commit();
    }
  }

  private async writeRuns(runs: readonly Run[]): Promise<void> {
    let mustCommit = false;
    for (const run of runs) if (await this.check(run)) mustCommit = true;
    if (mustCommit) await this.commit();

    // Users follow their sinks as they grow, so every sink is written before we wait for any of them to sync.
    for (const run of runs) if (!run.hasFailed) await this.write(run);
    await Promise.all(runs.map((run) => this.sync(run)));

    const wereInTable = runs.map((run) => this.drop(run));
    if (wereInTable.includes(true)) await this.commit();
  }

  private async nextRunOf(queue: string): Promise<Run> {
    const entries = await this.queues.nextRun(queue);
    const [first] = entries;
    const sink = first && this.sinks.get(first.sink);
    if (!sink) {
      throw runtimeError(
        `The state holds output for the sink "${first?.sink ?? queue}", which this version of Freshet does not have.`,
        'Run the version that wrote the state, so that it can deliver that output.',
      );
    }
    return { queue, sink, first, entries, written: [], hasFailed: false };
  }

  private async check(run: Run): Promise<boolean> {
    const { target, payload } = run.first;
    const moment = { isRecovery: !this.hasRecovered };
    try {
      return await this.spool.read(payload, async (bytes) => (await run.sink.check?.(target, bytes, moment)) ?? false);
    } catch (error) {
      this.fail(run, error);
      return false;
    }
  }

  private async write(run: Run): Promise<void> {
    try {
      for (const entry of run.entries) {
        await this.spool.read(entry.payload, (bytes) => run.sink.write(entry.target, bytes));
        run.written.push(entry);
      }
    } catch (error) {
      this.fail(run, error);
    }
  }

  private async sync(run: Run): Promise<void> {
    const last = run.written.at(-1);
    try {
      if (last) await run.sink.sync(last.target);
    } catch (error) {
      run.written = [];
      this.fail(run, error);
    }
  }

  /** Returns whether the drop must be committed at once. */
  private drop({ queue, sink, first, written }: Run): boolean {
    if (written.length === 0) return false;
    const mustCommit = this.queues.drop(queue, written.length);
    this.droppedPayloads.push(...written.map(({ payload }) => payload));
    if (this.queues.lengthOf(queue) === 0) this.retries.noteCaughtUp(queue, sink.placeOf(first.target));
    return mustCommit;
  }

  private fail(run: Run, error: unknown): void {
    const { queue, sink, first } = run;
    run.hasFailed = true;
    const batches = this.queues.lengthOf(queue);
    const status = { query: first.query, sink: nameOfKey(first.sink), batches, reason: messageOf(error) };
    this.retries.noteFailure(queue, status, { place: sink.placeOf(first.target), hint: sink.cureFor(error) });
  }

  private async commit(): Promise<void> {
    await this.store.journal.commit(async () => undefined);
    this.removeDroppedPayloads();
  }

  private removeDroppedPayloads(): void {
    for (const payload of this.droppedPayloads.splice(0)) this.spool.remove(payload);
  }
}

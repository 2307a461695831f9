import { FreshetError, messageOf, runtimeError } from '../errors.js';
import type { Collection, Journal } from '../store/journal.js';
import type { OutboxEntry, SinkWriter } from './sink.js';
import type { Payload, Spool } from './spool.js';

/** An entry as the journal stores it. */
interface QueuedEntry extends OutboxEntry {
  /** The name of the sink that prepared the entry, and that will write it. */
  readonly sink: string;
  readonly queue: string;
  /** Orders the entries of one queue. */
  readonly position: number;
}

/**
 * Holds output from the commit of its batch until its sink has it safely. An entry commits with its batch, is written
 * after that, and is dropped by a later commit once the sink has synced it. So after a crash a sink may be behind the
 * state, and catches up from here, but it is never ahead.
 *
 * Each sink has an ordered queue for each query that writes to it.
 */
export class Outbox {
  private readonly entries: Collection<QueuedEntry>;
  /** The payloads of dropped entries. A crash before the next commit brings those entries back, so they are kept. */
  private droppedPayloads: Payload[] = [];

  constructor(
    journal: Journal,
    private readonly spool: Spool,
    private readonly sinks: ReadonlyMap<string, SinkWriter>,
  ) {
    this.entries = journal.collection('outbox');
    this.discardUncommitted();
  }

  /** Adds an entry to the end of a queue. Call it inside the batch's transaction. */
  enqueue(sink: string, query: string, entry: OutboxEntry): void {
    const queue = `${query.toLowerCase()}.${sink}`;
    let position = 1;
    for (const other of this.entries.values()) {
      if (other.queue === queue) position = Math.max(position, other.position + 1);
    }
    const queued: QueuedEntry = { sink, queue, position, ...entry };
    this.entries.set(keyOf(queued), queued);
  }

  /** Hands every committed entry to its sink. Call it after each commit, and once at the start. */
  async deliver(): Promise<void> {
    for (const payload of this.droppedPayloads.splice(0)) this.spool.remove(payload);
    const queues = this.queues();
    // Users follow their sinks as they grow, so every sink is written before we wait for any of them to sync.
    for (const queue of queues) await this.write(queue);
    await Promise.all(queues.map((queue) => this.sync(queue)));
    for (const queue of queues) this.drop(queue);
  }

  /** Removes the payloads that were spooled for a batch that did not commit. */
  discardUncommitted(): void {
    const queuedPayloads = [...this.entries.values()].map(({ payload }) => payload);
    this.spool.removeAllExcept([...queuedPayloads, ...this.droppedPayloads]);
  }

  /** The queues that have entries, each with its oldest entry first. */
  private queues(): QueuedEntry[][] {
    const queues = new Map<string, QueuedEntry[]>();
    for (const entry of this.entries.values()) {
      const queue = queues.get(entry.queue) ?? [];
      queue.push(entry);
      queues.set(entry.queue, queue);
    }
    return [...queues.values()].map((queue) => queue.sort((a, b) => a.position - b.position));
  }

  private async write(queue: readonly QueuedEntry[]): Promise<void> {
    for (const entry of queue) {
      await this.withSink(entry, (sink) => this.spool.read(entry.payload, (bytes) => sink.write(entry.target, bytes)));
    }
  }

  private async sync(queue: readonly QueuedEntry[]): Promise<void> {
    for (const entry of queue) await this.withSink(entry, (sink) => sink.sync(entry.target));
  }

  private drop(queue: readonly QueuedEntry[]): void {
    for (const entry of queue) {
      this.entries.delete(keyOf(entry));
      this.droppedPayloads.push(entry.payload);
    }
  }

  /** Runs `work` on the entry's sink, and reports a failure as an outage. */
  private async withSink(entry: QueuedEntry, work: (sink: SinkWriter) => Promise<void>): Promise<void> {
    const sink = this.sinks.get(entry.sink);
    if (!sink) {
      throw runtimeError(
        `The state holds output for the sink "${entry.sink}", which this version of Freshet does not have.`,
        'Run the version that wrote the state, so that it can deliver that output.',
      );
    }
    try {
      await work(sink);
    } catch (error) {
      const message = `Cannot write this sink: ${messageOf(error)}`;
      throw new FreshetError('outage', { message, ...sink.explainFailure(entry.target) });
    }
  }
}

function keyOf({ queue, position }: QueuedEntry): string {
  return `${queue} ${position}`;
}

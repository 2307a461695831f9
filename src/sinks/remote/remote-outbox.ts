import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { firstValueFrom, fromEvent, merge, type Observable, Subject, timer } from 'rxjs';
import { FreshetError, plural } from '../../errors.js';
import type { Collection } from '../../store/journal.js';
import { OutboxQueues, queueName } from '../outbox-queues.js';
import type { OutboxEntry, SinkContext } from '../sink.js';
import { type SinkBehind, sinksBehind, sinksOwed } from '../sink-health.js';
import { nameOfKey, sinkKeyIn } from '../sink-keys.js';
import { Bookmark } from './bookmark.js';
import type { Receiver } from './receiver.js';
import { REFUSED_FILE } from './refused-file.js';
import { Sender } from './sender.js';

/** How long sending may go on when there is nothing else left to do. */
interface TimeLimits {
  /** For a sink that fails, counted from when it last took a message. */
  readonly stalledMs: number;
  readonly totalMs: number;
}

const END_OF_RUN: TimeLimits = { stalledMs: 10_000, totalMs: 300_000 };
const STOP: TimeLimits = { stalledMs: 0, totalMs: 1000 };
const SLOW = 'it takes its output more slowly than it comes';

/** Lets `work` use the state while no batch does. */
export type TakeTurn = (work: () => Promise<void>) => Promise<void>;

/**
 * The part of the outbox that is sent in the background. Its entries are stored as all others are. Each queue has a
 * `Sender`, and `advance` is the only place where the senders and the state meet.
 */
export class RemoteOutbox {
  private readonly newsSubject = new Subject<void>();
  /** Emits when `advance` has something to do, although no batch has come. */
  readonly news: Observable<void> = this.newsSubject;

  private readonly queues: OutboxQueues;
  private readonly owed: ReturnType<typeof sinksOwed>;
  private readonly behind: Collection<SinkBehind>;
  private readonly senders = new Map<string, Sender>();
  /** The queues whose failure the user has been told of, until they have caught up. */
  private readonly announced = new Set<string>();
  private readonly stopping = new AbortController();

  /** `receiverOf` takes the key of a sink. If it gives undefined, what is owed to that sink is left for a later start. */
  constructor(
    private readonly context: SinkContext,
    private readonly receiverOf: (key: string) => Receiver | undefined,
    private readonly options: { readonly live: boolean },
  ) {
    this.queues = new OutboxQueues(context.store);
    this.owed = sinksOwed(context.store.journal);
    this.behind = sinksBehind(context.store.journal);
    setMaxListeners(0, this.stopping.signal);
  }

  /** The keys of the sinks that are owed anything. */
  get owedSinks(): string[] {
    return [...this.owed.entries()].map(([queue]) => sinkKeyIn(queue));
  }

  /** Adds an entry to the end of a queue. Call it inside the batch's transaction. */
  async enqueue(key: string, query: string, entry: OutboxEntry): Promise<void> {
    const queue = queueName(query, key);
    await this.queues.push(queue, { query, sink: key, ...entry });
    this.owed.set(queue, { query, sink: nameOfKey(key), batches: this.queues.lengthOf(queue) });
  }

  /** Drops what has been sent, records what is behind, and starts on what is next. It may commit, and waits for no receiver. */
  async advance(): Promise<void> {
    const { store, spool } = this.context;
    const sent = [];
    let hasChanged = false;
    for (const [queue, sender] of this.senders) {
      const done = sender.takeDone();
      if (done.length > 0) this.queues.drop(queue, done.length);
      sent.push(...done);
      if (this.recordHealth(queue, sender)) hasChanged = true;
    }
    if (sent.length > 0 || hasChanged) await store.journal.commit(async () => undefined);
    for (const { payload } of sent) spool.remove(payload);

    for (const queue of [...this.senders.keys()].filter((it) => !this.owed.get(it))) {
      this.senders.delete(queue);
      new Bookmark(store, queue).remove();
    }
    for (const [queue] of [...this.owed.entries()]) await this.startSending(queue);
  }

  /** Goes on sending at the end of a `run`, until nothing is owed or it is no use to wait. */
  finish(takeTurn: TakeTurn, signal?: AbortSignal): Promise<void> {
    // A state that is not kept has no next run to leave the rest to.
    const totalMs = this.context.store.durable ? END_OF_RUN.totalMs : Infinity;
    return this.drain({ ...END_OF_RUN, totalMs }, takeTurn, signal);
  }

  /** Gives the sinks that are well a moment to finish, and then breaks off. Call it before the store is closed. */
  async stop({ mayCommit }: { readonly mayCommit: boolean }): Promise<void> {
    try {
      if (mayCommit) await this.drain(STOP, (work) => work());
    } finally {
      this.stopping.abort();
      for (const { finished } of this.senders.values()) await finished;
    }
    if (!mayCommit) return;
    await this.advance();
    if (this.context.store.durable) return;
    for (const { query, sink, batches } of this.owed.values()) {
      const message = `The ${sink} sink of ${query} has not been sent ${plural(batches, 'batch', 'batches')}, and no state is kept.`;
      this.context.notify({ level: 'warning', message });
    }
  }

  /** The error with which a `run` must end, if anything is still owed. */
  verdict(): FreshetError | undefined {
    const [first, ...others] = [...this.owed.entries()];
    if (!first) return undefined;
    const [queue, { query, sink, batches }] = first;
    const { reason = SLOW, cure = '' } = this.senders.get(queue)?.failure ?? {};
    const more = others.length > 0 ? ` (and ${plural(others.length, 'other sink')})` : '';
    const outlook = this.context.store.durable ? 'Nothing is lost: the next run sends it.' : '';
    return new FreshetError('outage', {
      message: `The ${sink} sink of ${query} is ${plural(batches, 'batch', 'batches')} behind: ${reason}${more}.`,
      hint: `${cure} ${outlook}`.trim(),
    });
  }

  private async drain({ stalledMs, totalMs }: TimeLimits, takeTurn: TakeTurn, signal?: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    const isWorthWaiting = ({ failure, nextAttemptAt, advancedAt }: Sender): boolean =>
      !failure || Math.max(nextAttemptAt, performance.now()) < Math.max(advancedAt, startedAt) + stalledMs;
    const aborts = signal ? [fromEvent(signal, 'abort')] : [];
    while (this.senders.size > 0 && !signal?.aborted) {
      await takeTurn(() => this.advance());
      const awaited = [...this.senders.values()].filter(isWorthWaiting);
      const leftMs = startedAt + totalMs - performance.now();
      if (awaited.length === 0 || leftMs <= 0 || this.stopping.signal.aborted) return;
      if (awaited.every(({ isBusy }) => isBusy))
        await firstValueFrom(merge(this.news, timer(Math.min(leftMs, 1000)), ...aborts));
      // A sender has ended its run during this turn, so its news has gone by.
      else await firstValueFrom(timer(0));
    }
  }

  private async startSending(queue: string): Promise<void> {
    const { store, spool, notify } = this.context;
    const { signal } = this.stopping;
    const receiver = this.receiverOf(sinkKeyIn(queue));
    if (!receiver || signal.aborted) return;
    const onNews = (): void => this.newsSubject.next();
    const sender =
      this.senders.get(queue) ??
      new Sender(receiver, { spool, signal, notify, onNews, bookmark: new Bookmark(store, queue) });
    this.senders.set(queue, sender);
    if (!sender.isBusy && !sender.hasEntriesToDrop) sender.start(await this.queues.nextRun(queue), this.refusedFile());
  }

  private refusedFile(): string | undefined {
    const { out, store } = this.context;
    if (out.isConfigured && out.isMounted) return out.pathOf(REFUSED_FILE);
    return store.durable ? join(store.folder, REFUSED_FILE) : undefined;
  }

  /** Brings the records that `status` reads up to date, and tells the user of an outage and its end. Returns whether any changed. */
  private recordHealth(queue: string, { failure, isSlow }: Sender): boolean {
    const { notify, store } = this.context;
    const owed = this.owed.get(queue);
    if (!owed) return false;
    const subject = `The ${owed.sink} sink of ${owed.query}`;
    const batches = this.queues.lengthOf(queue);
    if (batches === 0) {
      this.owed.delete(queue);
      this.behind.delete(queue);
      if (this.announced.delete(queue)) notify({ level: 'warning', message: `${subject} has caught up.` });
      return true;
    }

    if (failure && !this.announced.has(queue)) {
      this.announced.add(queue);
      const waits = store.durable ? ' Nothing is lost: its output waits in the state folder.' : '';
      const hint = `${failure.cure}${waits} ${this.options.live ? 'The watcher keeps trying.' : 'The other sinks go on.'}`;
      notify({ level: 'warning', message: `${subject} has fallen behind: ${failure.reason}.`, hint });
    }
    if (owed.batches !== batches) this.owed.set(queue, { ...owed, batches });
    const before = this.behind.get(queue);
    const reason = failure?.reason ?? (isSlow ? SLOW : before?.reason);
    if (reason === undefined || (reason === before?.reason && batches === before.batches)) return false;
    this.behind.set(queue, { ...owed, batches, reason });
    return true;
  }
}

import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { firstValueFrom, fromEvent, merge, type Observable, Subject, timer } from 'rxjs';
import type { FreshetError } from '../../errors.js';
import { OutboxQueues, queueName } from '../outbox-queues.js';
import type { OutboxEntry, SinkContext } from '../sink.js';
import { nameOfKey, sinkKeyIn } from '../sink-keys.js';
import type { BackgroundSender } from './background-sender.js';
import { Bookmark } from './bookmark.js';
import { DeliveryHealth } from './delivery-health.js';
import type { Receiver } from './receiver.js';
import { REFUSED_FILE } from './refused-file.js';
import { Sender } from './sender.js';

/** How long sending may go on when there is nothing else left to do. */
interface TimeLimits {
  /** For a sink that fails, counted from when it last took a message. */
  readonly stalledMs: number;
  readonly totalMs: number;
  /** A refill that is broken off begins again, so one that takes longer than `totalMs` would never get through. */
  readonly awaitsRefills: boolean;
}

const END_OF_RUN: TimeLimits = { stalledMs: 10_000, totalMs: 300_000, awaitsRefills: true };
const STOP: TimeLimits = { stalledMs: 0, totalMs: 1000, awaitsRefills: false };

/** Lets `work` use the state while no batch does. */
export type TakeTurn = (work: () => Promise<void>) => Promise<void>;

/** What all that is sent in the background shares. */
export interface SendingContext {
  readonly health: DeliveryHealth;
  /** Aborts when sending must stop. */
  readonly signal: AbortSignal;
  /** Asks for a call of `advance`, although no batch has come. */
  onNews(): void;
}

/** The tables that mirror results. They have queues and senders of their own, which are driven together with ours. */
export interface Mirrors {
  /** The senders that have work left, and may get it done without the user's help. */
  readonly unfinished: readonly BackgroundSender[];
  /** As `RemoteOutbox.advance`. */
  advance(): Promise<void>;
  /** No table is refilled from a result that still lacks the input which was waiting at the start. */
  noteBacklog(progress: { readonly isRead: boolean }): void;
  /** Closes the connections. It is called once the signal has aborted. */
  close(): Promise<void>;
}

/**
 * The part of the outbox that is sent in the background. Its entries are stored as all others are. Each queue has a
 * `Sender`, and `advance` is the only place where the senders and the state meet.
 */
export class RemoteOutbox {
  private readonly newsSubject = new Subject<void>();
  /** Emits when `advance` has something to do, although no batch has come. */
  readonly news: Observable<void> = this.newsSubject;
  readonly sending: SendingContext;
  /** Is set at the start, if the project has any. */
  mirrors: Mirrors | undefined;

  private readonly queues: OutboxQueues;
  private readonly health: DeliveryHealth;
  private readonly senders = new Map<string, Sender>();
  private readonly stopping = new AbortController();

  /** `receiverOf` takes the key of a sink. If it gives undefined, what is owed to that sink is left for a later start. */
  constructor(
    private readonly context: SinkContext,
    private readonly receiverOf: (key: string) => Receiver | undefined,
    options: { readonly live: boolean },
  ) {
    this.queues = new OutboxQueues(context.store);
    this.health = new DeliveryHealth(context, options);
    this.sending = { health: this.health, signal: this.stopping.signal, onNews: () => this.newsSubject.next() };
    setMaxListeners(0, this.stopping.signal);
  }

  /** The keys of the sinks that are owed anything. */
  get owedSinks(): string[] {
    return this.health.owedQueues.map(sinkKeyIn);
  }

  /** Adds an entry to the end of a queue. Call it inside the batch's transaction. */
  async enqueue(key: string, query: string, entry: OutboxEntry): Promise<void> {
    const queue = queueName(query, key);
    await this.queues.push(queue, { query, sink: key, ...entry });
    this.health.noteOwed(queue, { query, sink: nameOfKey(key), batches: this.queues.lengthOf(queue) });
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

    for (const queue of [...this.senders.keys()].filter((it) => !this.health.owedTo(it))) {
      this.senders.delete(queue);
      new Bookmark(store, queue).remove();
    }
    for (const queue of this.health.owedQueues) await this.startSending(queue);
    await this.mirrors?.advance();
  }

  /** Goes on sending at the end of a `run`, until nothing is owed or it is no use to wait. */
  finish(takeTurn: TakeTurn, signal?: AbortSignal): Promise<void> {
    this.mirrors?.noteBacklog({ isRead: true });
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
      await this.mirrors?.close();
    }
    if (!mayCommit) return;
    await this.advance();
    if (!this.context.store.durable) this.health.warnOfWhatIsLost();
  }

  /** The error with which a `run` must end, if anything is still owed. */
  verdict(): FreshetError | undefined {
    return this.health.verdict();
  }

  private async drain(limits: TimeLimits, takeTurn: TakeTurn, signal?: AbortSignal): Promise<void> {
    const { stalledMs, totalMs, awaitsRefills } = limits;
    const startedAt = performance.now();
    const isWorthWaiting = ({ failure, nextAttemptAt, advancedAt }: BackgroundSender): boolean =>
      !failure || Math.max(nextAttemptAt, performance.now()) < Math.max(advancedAt, startedAt) + stalledMs;
    const aborts = signal ? [fromEvent(signal, 'abort')] : [];
    while ((this.senders.size > 0 || this.mirrors) && !signal?.aborted) {
      await takeTurn(() => this.advance());
      const hasTimeLeft = performance.now() < startedAt + totalMs;
      const senders: BackgroundSender[] = [...this.senders.values(), ...(this.mirrors?.unfinished ?? [])];
      const awaited = senders.filter((it) => isWorthWaiting(it) && (hasTimeLeft || (awaitsRefills && it.isRefilling)));
      if (awaited.length === 0 || this.stopping.signal.aborted) return;
      const waitMs = hasTimeLeft ? Math.min(startedAt + totalMs - performance.now(), 1000) : 1000;
      if (awaited.every(({ isBusy }) => isBusy)) await firstValueFrom(merge(this.news, timer(waitMs), ...aborts));
      // A sender has ended its run during this turn, so its news has gone by.
      else await firstValueFrom(timer(0));
    }
  }

  private async startSending(queue: string): Promise<void> {
    const { store, spool, notify } = this.context;
    const { signal, onNews } = this.sending;
    const receiver = this.receiverOf(sinkKeyIn(queue));
    if (!receiver || signal.aborted) return;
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
  private recordHealth(queue: string, sender: Sender): boolean {
    const owed = this.health.owedTo(queue);
    const batches = this.queues.lengthOf(queue);
    if (!owed || batches === 0) return this.health.noteCaughtUp(queue);
    this.health.noteOwed(queue, { ...owed, batches });
    return this.health.noteProgress(queue, sender);
  }
}

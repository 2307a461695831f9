import { type Notify, shortPath } from '../../errors.js';
import type { QueuedEntry } from '../outbox-queues.js';
import type { Bytes, Spool } from '../spool.js';
import { BackgroundSender, failureOfDisk } from './background-sender.js';
import type { Bookmark } from './bookmark.js';
import { rangeOf } from './change-lines.js';
import { type Receiver, waitUntil } from './receiver.js';
import { writeRefused } from './refused-file.js';
import type { Failure, Message, RemoteTarget } from './remote-sink.js';

const BACKOFF_MS = { first: 250, longest: 30_000 };

export interface SenderOptions {
  readonly spool: Spool;
  readonly bookmark: Bookmark;
  readonly signal: AbortSignal;
  readonly notify: Notify;
  /** Is called when there is something to record: the run has been sent, has failed or is slow. */
  onNews(): void;
}

/**
 * Sends the entries of one queue in the background, in order, and tries each message until it is accepted or refused.
 * `RemoteOutbox` hands it a run of entries at a time, and drops those that are done.
 */
export class Sender extends BackgroundSender {
  private retryAt = 0;
  private ownFailure: Failure | undefined;
  private lastRefusedEntry: string | undefined;

  constructor(
    private readonly receiver: Receiver,
    private readonly options: SenderOptions,
  ) {
    super();
  }

  /** Why the message at hand is not through yet. The receiver may have told that to the queue of another query. */
  get failure(): Failure | undefined {
    return this.ownFailure ?? this.receiver.whyResting;
  }

  get nextAttemptAt(): number {
    return Math.max(this.retryAt, this.receiver.restsUntil);
  }

  /** `run` is the oldest entries of the queue. What is refused goes to `refusedFile`, if there is one. */
  start(run: readonly QueuedEntry[], refusedFile: string | undefined): void {
    // `retrying` deals with every error but that of an abort.
    const sending = this.sendRun(run, refusedFile).catch(() => undefined);
    this.busyWith(sending, this.options.onNews);
  }

  private async sendRun(run: readonly QueuedEntry[], refusedFile: string | undefined): Promise<void> {
    const { spool, bookmark } = this.options;
    const position = bookmark.read();
    const resumesAt = run.findIndex(({ target }) => (target as RemoteTarget).id === position?.id);
    for (const [index, entry] of run.entries()) {
      const target = entry.target as RemoteTarget;
      let from = index === resumesAt ? (position?.offset ?? 0) : 0;
      const sendRest = async (payload: Bytes): Promise<undefined> => {
        while (from < payload.length) {
          const to = this.receiver.sink.endOfMessage(payload, from);
          const id = `msg_${target.id}_${from}_${to}`;
          const message = { id, query: entry.query, target, lines: rangeOf(payload, from, to) };
          await this.retrying(() => this.sendMessage(message, refusedFile));
          from = to;
          bookmark.write({ id: target.id, offset: to });
        }
      };
      if (index >= resumesAt) await this.retrying(() => spool.read(entry.payload, sendRest));
      this.done.push(entry);
    }
  }

  private async sendMessage(message: Message, refusedFile: string | undefined): Promise<Failure | undefined> {
    const { receiver, options } = this;
    const outcome = await receiver.send(message, options.signal);
    if (outcome.kind !== 'refused') return outcome.kind === 'failed' ? outcome : undefined;

    if (refusedFile !== undefined) await writeRefused(refusedFile, receiver.name, message, outcome.reason);
    // A batch may take thousands of requests, so it gets one warning.
    if (this.lastRefusedEntry === message.target.id) return undefined;
    this.lastRefusedEntry = message.target.id;
    options.notify({
      level: 'warning',
      kind: 'sink-failed',
      query: message.query,
      sink: receiver.name,
      message: `The ${receiver.name} sink of ${message.query} does not get some changes of batch ${message.target.batch}: ${outcome.reason}.`,
      hint: `The rest goes on. ${refusedFile ? `What was refused is in ${shortPath(refusedFile)}.` : 'Give --out to have them written down.'}`,
    });
    return undefined;
  }

  /** Repeats `attempt` until it gives no failure. The waits double, and vary a little so that senders do not fall into step. */
  private async retrying(attempt: () => Promise<Failure | undefined>): Promise<void> {
    const { signal, onNews } = this.options;
    for (let waitMs = BACKOFF_MS.first; ; waitMs = Math.min(BACKOFF_MS.longest, waitMs * 2)) {
      const failure = await attempt().catch(failureOfDisk);
      if (!failure) break;
      signal.throwIfAborted();
      this.ownFailure = failure;
      this.retryAt = performance.now() + waitMs * (1 - Math.random() / 4);
      onNews();
      await waitUntil(this.retryAt, signal);
    }
    this.ownFailure = undefined;
    this.advancedAt = performance.now();
  }
}

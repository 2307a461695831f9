import { FreshetError, plural } from '../../errors.js';
import type { Collection } from '../../store/journal.js';
import type { SinkContext } from '../sink.js';
import { alsoBehind, type SinkBehind, sinksBehind, sinksOwed, subjectsOf } from '../sink-health.js';
import type { BackgroundSender } from './background-sender.js';
import type { Failure } from './remote-sink.js';

const SLOW = 'it takes its output more slowly than it comes';

type Owed = Omit<SinkBehind, 'reason'>;

/** Keeps the records that `status` reads for the queues that are sent in the background, and tells the user of outages. */
export class DeliveryHealth {
  private readonly owed: Collection<Owed>;
  private readonly behind: Collection<SinkBehind>;
  private readonly failures = new Map<string, Failure | undefined>();
  /** The queues whose failure the user has been told of, until they have caught up. */
  private readonly announced = new Set<string>();

  constructor(
    private readonly context: Pick<SinkContext, 'store' | 'notify'>,
    private readonly options: { readonly live: boolean },
  ) {
    this.owed = sinksOwed(context.store.journal);
    this.behind = sinksBehind(context.store.journal);
  }

  get owedQueues(): string[] {
    return [...this.owed.entries()].map(([queue]) => queue);
  }

  owedTo(queue: string): Owed | undefined {
    return this.owed.get(queue);
  }

  noteOwed(queue: string, owed: Owed): void {
    if (this.owed.get(queue)?.batches !== owed.batches) this.owed.set(queue, owed);
  }

  /** Call it for a queue that is owed something. Returns whether a record has changed that must be committed. */
  noteProgress(queue: string, { failure, isSlow }: BackgroundSender): boolean {
    const { notify, store } = this.context;
    const owed = this.owed.get(queue);
    if (!owed) return false;
    this.failures.set(queue, failure);
    if (failure && !this.announced.has(queue)) {
      this.announced.add(queue);
      const waits = store.durable ? ' Nothing is lost: its output waits in the state folder.' : '';
      const hint = `${failure.cure}${waits} ${this.options.live ? 'The watcher keeps trying.' : 'The other sinks go on.'}`;
      const trouble = owed.batches > 0 ? 'has fallen behind' : 'cannot be checked';
      const message = `${subjectOf(owed)} ${trouble}: ${failure.reason}.`;
      notify({ ...subjectsOf(owed), level: 'warning', kind: 'sink-failed', message, hint });
    }
    const before = this.behind.get(queue);
    const reason = failure?.reason ?? (isSlow ? SLOW : before?.reason);
    if (reason === undefined || (reason === before?.reason && owed.batches === before.batches)) return false;
    this.behind.set(queue, { ...owed, reason });
    return true;
  }

  /** Returns whether the queue was owed anything until now. */
  noteCaughtUp(queue: string): boolean {
    const owed = this.owed.get(queue);
    if (!owed) return false;
    this.owed.delete(queue);
    this.behind.delete(queue);
    this.failures.delete(queue);
    const message = `${subjectOf(owed)} has caught up.`;
    if (this.announced.delete(queue))
      this.context.notify({ ...subjectsOf(owed), level: 'warning', kind: 'sink-recovered', message });
    return true;
  }

  /** Call it at the end, if the state is not kept. */
  warnOfWhatIsLost(): void {
    for (const owed of this.owed.values()) {
      const message = `${subjectOf(owed)} has not been sent ${plural(owed.batches, 'batch', 'batches')}, and no state is kept.`;
      if (owed.batches > 0)
        this.context.notify({ ...subjectsOf(owed), level: 'warning', kind: 'sink-failed', message });
    }
  }

  /** The error with which a `run` must end, if anything is still owed. */
  verdict(): FreshetError | undefined {
    const [first, ...others] = [...this.owed.entries()];
    if (!first) return undefined;
    const [queue, owed] = first;
    const { reason = SLOW, cure = '' } = this.failures.get(queue) ?? {};
    const trouble = owed.batches > 0 ? `is ${plural(owed.batches, 'batch', 'batches')} behind` : 'cannot be checked';
    const outlook = this.context.store.durable ? 'Nothing is lost: the next run sends it.' : '';
    return new FreshetError('outage', {
      message: `${subjectOf(owed)} ${trouble}: ${reason}.${alsoBehind(others.length)}`,
      hint: `${cure} ${outlook}`.trim(),
    });
  }
}

function subjectOf({ query, sink }: Owed): string {
  return `The ${sink} sink of ${query}`;
}

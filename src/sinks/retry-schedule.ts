import { FreshetError, type Notify, type Place, type Problem } from '../errors.js';
import type { Collection, Journal } from '../store/journal.js';
import { alsoBehind, type SinkBehind, sinksBehind, subjectsOf } from './sink-health.js';

const RETRY_MS = { first: 250, longest: 5000 };

interface Outage {
  readonly problem: Problem;
  readonly waitMs: number;
  readonly retryAt: number;
}

/** Knows which of the outbox's queues could not be written, and when to try each again. It also tells the user. */
export class RetrySchedule {
  private readonly outages = new Map<string, Outage>();
  private readonly behind: Collection<SinkBehind>;

  constructor(
    journal: Journal,
    private readonly options: { readonly notify: Notify; readonly live: boolean },
  ) {
    this.behind = sinksBehind(journal);
  }

  /** The milliseconds until a queue may be written, which is 0 unless it has just failed. */
  waitMsOf(queue: string): number {
    return Math.max(0, (this.outages.get(queue)?.retryAt ?? 0) - performance.now());
  }

  noteFailure(queue: string, status: SinkBehind, { place, hint }: Pick<Problem, 'place' | 'hint'>): void {
    const earlier = this.outages.get(queue);
    const problem = {
      message: `Cannot write this sink: ${status.reason}`,
      place,
      hint: `${hint} Nothing is lost: its output waits in the state folder.`,
    };
    const waitMs = earlier ? Math.min(RETRY_MS.longest, earlier.waitMs * 2) : RETRY_MS.first;
    this.outages.set(queue, { problem, waitMs, retryAt: performance.now() + waitMs });
    if (this.behind.get(queue)?.reason !== status.reason) this.behind.set(queue, status);
    if (earlier) return;
    const outlook = this.options.live ? 'The watcher keeps trying.' : 'The other sinks go on.';
    this.options.notify({
      ...problem,
      ...subjectsOf(status),
      level: 'warning',
      kind: 'sink-failed',
      hint: `${problem.hint} ${outlook}`,
    });
  }

  /** Call it when a queue has been written up to its end. */
  noteCaughtUp(queue: string, place: Place | undefined): void {
    const status = this.behind.get(queue);
    if (!status) return;
    this.outages.delete(queue);
    this.behind.delete(queue);
    const message = 'Writing has resumed, and this sink has caught up.';
    this.options.notify({ ...subjectsOf(status), level: 'warning', kind: 'sink-recovered', place, message });
  }

  noteLength(queue: string, batches: number): void {
    const status = this.behind.get(queue);
    if (status && status.batches !== batches) this.behind.set(queue, { ...status, batches });
  }

  /** The error with which a `run` must end, if any sink is behind. */
  verdict(): FreshetError | undefined {
    const [first] = this.outages.values();
    if (!first) return undefined;
    const { message, place, hint } = first.problem;
    const others = alsoBehind(this.outages.size - 1);
    return new FreshetError('outage', { message: message + others, place, hint: `${hint} The next run writes it.` });
  }
}

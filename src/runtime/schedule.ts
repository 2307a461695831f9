import type { BatchConditions } from '../queries/batch-attempt.js';
import type { QuerySet } from '../queries/query-set.js';
import type { Backlog } from '../sources/source.js';
import { AlertGate } from './alert-gate.js';
import type { EngineClock } from './engine-clock.js';

/** Batches that only the clock starts are at least this far apart. */
const TIMER_GAP_MS = 1000;
const WAIT_FOR_UNFINISHED_FILES_MS = 60_000;

/** Knows what the sources are waiting for, and when the queries need a batch although no input has come. */
export class Schedule {
  /** It is set only if the project has an alert. */
  readonly alertGate: AlertGate | undefined;
  private readonly openedAt = performance.now();
  /** The time of the last batch, by both clocks. */
  private lastBatchAt = { wall: -Infinity, steady: -Infinity };
  /** How much had been read at the last batch. Watermarks are held back until that is `all`. */
  private lastRead: BatchConditions['read'] = 'all';

  constructor(
    private readonly queries: QuerySet,
    private readonly backlogs: () => readonly Backlog[],
    private readonly clock: EngineClock,
  ) {
    this.alertGate = queries.hasAlerts ? new AlertGate() : undefined;
  }

  /** Whether a stream has yet to end. */
  get expectsMore(): boolean {
    return this.backlogs().some(({ isOpen }) => isOpen);
  }

  /** Whether a file is being given time, as one whose last line has no newline is. */
  get awaitsFiles(): boolean {
    return this.backlogs().some(({ nextScanInMs }) => nextScanInMs !== undefined);
  }

  /** Whether the alerts need another step at once, to look for files or to be judged. */
  get hasAlertWork(): boolean {
    const { needsScan = false, isOpen = false } = this.alertGate ?? {};
    return needsScan || (isOpen && this.queries.alertsDueAt === -Infinity);
  }

  /** The milliseconds until a file that waits or a query needs a step. It is Infinity if none does. */
  get nextStepInMs(): number {
    const moments = this.queries.eventTimes.flatMap(({ nextTickAt, nextNoticeAt }) => [nextTickAt, nextNoticeAt]);
    return Math.min(
      ...this.backlogs().map(({ nextScanInMs = Infinity }) => nextScanInMs),
      this.msUntilTimer(this.clock.wall(), this.clock.steady()),
      this.alertGate?.isOpen === false ? TIMER_GAP_MS : Infinity,
      ...moments.map((at = Infinity) => at - performance.now()),
    );
  }

  /** Whether the queries need a batch now, even if it has no input. */
  isBatchDue(conditions: BatchConditions): boolean {
    return this.mayMoveWatermark(conditions) || this.msUntilTimer(conditions.now, conditions.steadyNow) <= 0;
  }

  noteBatch({ read, now, steadyNow }: BatchConditions): void {
    this.lastRead = read;
    this.lastBatchAt = { wall: now, steady: steadyNow };
  }

  /** Whether the input that was there at the start has been read. A file that is being given time holds that up for a while. */
  isBacklogRead({ read, isLive }: BatchConditions): boolean {
    if (read === 'part') return false;
    return !isLive || !this.awaitsFiles || performance.now() - this.openedAt > WAIT_FOR_UNFINISHED_FILES_MS;
  }

  mayJudgeAlerts(conditions: BatchConditions): boolean {
    const { read, isLive, steadyNow } = conditions;
    // A `run` may be in the middle of a backlog that comes through a pipe.
    const awaitsPipe = read === 'all' && !isLive && this.expectsMore;
    const isStartRead = this.isBacklogRead(conditions);
    return this.alertGate?.decide(awaitsPipe ? 'backlog' : read, steadyNow, { isStartRead }) ?? false;
  }

  /** The milliseconds until a query or an alert needs a batch with no input. */
  private msUntilTimer(now: number, steadyNow: number): number {
    const alertsDueAt = this.alertGate?.isOpen ? this.queries.alertsDueAt : Infinity;
    if (alertsDueAt === -Infinity) return 0;
    const { nextTimerAt } = this.queries;
    // If the wall clock has been set back, the timers lie too far ahead, and it takes a batch to set them again.
    const isSetBack = now < this.lastBatchAt.wall && nextTimerAt !== Infinity;
    const wait = Math.min(isSetBack ? 0 : nextTimerAt - now, alertsDueAt - steadyNow);
    return Math.max(wait, this.lastBatchAt.steady + TIMER_GAP_MS - steadyNow);
  }

  /** A watermark can move with no new rows: through `--flush` or `@idle`, or because a backlog has just ended. */
  private mayMoveWatermark({ read, isLive, flushes }: BatchConditions): boolean {
    const hasBacklogEnded = read === 'all' && this.lastRead !== 'all';
    return this.queries.eventTimes.some(
      ({ nextTickAt = Infinity }) => flushes || hasBacklogEnded || (isLive && nextTickAt <= performance.now()),
    );
  }
}

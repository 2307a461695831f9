import type { BatchConditions } from '../queries/batch-attempt.js';

/** So little can have come during a round of this length that the sources need not be looked at again. */
const SHORT_ROUND_MS = 2000;
/** The backlog counts as shrinking while each round takes less than this share of the time of the one before. */
const SHRINKING = 0.9;
/** Input that never pauses puts judging off for this long. */
const PATIENCE_MS = 10_000;

/**
 * Decides in which batches alerts are judged. A result says nothing of the present while older input waits to be read:
 * a room may have cooled down since, and a sensor that looks silent may have its files in the queue.
 *
 * A round is the reading of all that one scan has found. What comes meanwhile makes the next round, so rounds get
 * shorter as the engine catches up. Alerts are judged at the end of a round, once that has happened or is not going to.
 */
export class AlertGate {
  /** Whether the last step could judge. */
  isOpen = false;
  /** The last round took long, so the sources must be scanned again before anything is judged. */
  needsScan = false;
  private hasCommittedSlowly = false;
  private hasOpened = false;
  private roundStartedAt = 0;
  private lastRoundMs = Infinity;
  private closedSince: number | undefined;

  /** Whether the next step, whenever it comes, must scan every file, since events may not tell of all that have come. */
  get wantsFullScan(): boolean {
    return this.needsScan || this.hasCommittedSlowly;
  }

  /** All times are by the engine's steady clock. */
  beginRound(now: number): void {
    this.roundStartedAt = now;
  }

  /**
   * Call it once in each step, after reading. `isStartRead` is false while a file that was there at the start is being
   * given time to be finished.
   */
  decide(read: BatchConditions['read'], now: number, { isStartRead }: { readonly isStartRead: boolean }): boolean {
    const roundMs = now - this.roundStartedAt;
    const isRoundOver = read !== 'part' && (this.hasOpened || isStartRead);
    this.needsScan = isRoundOver && roundMs > SHORT_ROUND_MS && roundMs < SHRINKING * this.lastRoundMs;
    this.closedSince ??= now;
    this.isOpen = isRoundOver && !this.needsScan && (read === 'all' || now - this.closedSince >= PATIENCE_MS);
    if (isRoundOver) this.lastRoundMs = this.isOpen ? Infinity : roundMs;
    if (this.isOpen) this.closedSince = undefined;
    this.hasOpened ||= this.isOpen;
    return this.isOpen;
  }

  /** A batch can take long after little reading too, as when a query is rebuilt. */
  endStep(now: number): void {
    this.hasCommittedSlowly = this.isOpen && now - this.roundStartedAt > SHORT_ROUND_MS;
  }
}

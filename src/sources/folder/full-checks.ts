import type { FileRecord } from './identity.js';
import { type Stamp, sameStamp } from './stamp.js';

/** A growing file up to this size gets a full check at each change. A larger one has only its two ends compared. */
const FULL_CHECK_BYTES = 1 << 20;
/** A larger file gets its full check when it has not changed for this long. */
const FULL_CHECK_DELAY_MS = 60_000;
/** A second write within one tick of the file system's clock may leave the stamp as it was. */
const FINE_TICK_MS = 20;
/** FAT keeps times to two seconds, and some shares to one. */
const COARSE_TICK_MS = 2100;

/**
 * Decides when all the bytes that were read are compared with their file. That notices an edit in the middle of a file
 * that also grew, and an edit that left the stamp as it was.
 */
export class FullChecks {
  /** Until the first scan has ended, any file may have been edited unseen. */
  isFirstScan = true;
  /** By record id, the time from which a scan gives the file a full check, even if its stamp has not changed. */
  private readonly dueAt = new Map<number, number>();
  /** By record id, the time after which a write is sure to change a coarse stamp. */
  private readonly tickEndsAt = new Map<number, number>();
  private scanStartedAt = 0;

  beginScan(): void {
    this.scanStartedAt = performance.now();
  }

  isDue({ id, coarseSince, seen }: FileRecord<unknown>): boolean {
    if (this.scanStartedAt >= (this.dueAt.get(id) ?? Infinity)) return true;
    if (coarseSince === undefined || this.dueAt.has(id)) return false;
    return seen.length <= FULL_CHECK_BYTES || this.scanStartedAt >= (this.tickEndsAt.get(id) ?? 0);
  }

  /** Whether a file that has grown in place gets a full check now. */
  isNeeded(record: FileRecord<unknown>): boolean {
    return this.isFirstScan || record.seen.length <= FULL_CHECK_BYTES || this.isDue(record);
  }

  /** Plans the next check of a file that this scan has found with `stamp`, and gives its record's `coarseSince`. */
  plan(
    record: FileRecord<unknown>,
    stamp: Stamp,
    { isNewContent }: { readonly isNewContent: boolean },
  ): number | undefined {
    const { id } = record;
    const hasChanged = isNewContent || !sameStamp(stamp, record.stamp);
    const isFresh = hasChanged && Math.abs(Date.now() - stamp.changed) < FINE_TICK_MS;
    if (!isNewContent && !this.isNeeded(record)) this.dueAt.set(id, performance.now() + FULL_CHECK_DELAY_MS);
    else if (isFresh && stamp.size <= FULL_CHECK_BYTES) this.dueAt.set(id, 0);
    else this.dueAt.delete(id);

    if (hasChanged && isCoarse(stamp)) {
      this.tickEndsAt.set(id, performance.now() + COARSE_TICK_MS);
      return Date.now();
    }
    if (!hasChanged && this.isWithinTick(record)) return record.coarseSince;
    this.tickEndsAt.delete(id);
    return undefined;
  }

  forget(id: number): void {
    this.dueAt.delete(id);
    this.tickEndsAt.delete(id);
  }

  private isWithinTick({ id, coarseSince }: FileRecord<unknown>): boolean {
    if (coarseSince === undefined) return false;
    const endsAt = this.tickEndsAt.get(id);
    // Only the wall clock can say how long ago an earlier process saw the stamp.
    return endsAt === undefined ? Math.abs(Date.now() - coarseSince) < COARSE_TICK_MS : this.scanStartedAt < endsAt;
  }
}

/** Unpacking an archive also gives whole seconds, but then the time of the last change is still exact. */
function isCoarse({ modified, changed }: Stamp): boolean {
  return modified % 1000 === 0 && changed % 10 === 0;
}

import { codeOf } from '../../errors.js';

const LOCKED_RETRY_MS = 1000;

/** A finished wait is dropped after this long, to save memory. At worst, its file has to wait once more. */
const FORGET_MS = 600_000;

/** What a wait is for. A file can wait for several things at once, and each wait has its own state and start. */
const PURPOSES = ['change', 'refill', 'empty', 'note', 'last line', 'archive'] as const;
export type Purpose = (typeof PURPOSES)[number];

interface Wait {
  readonly key: string;
  readonly name: string;
  readonly state: string;
  readonly since: number;
  /** When the file must be scanned again, or undefined if no scan is pending. */
  due: number | undefined;
}

/**
 * Measures how long each file has been in one state, such as having a certain size or being missing. It uses the clock
 * of this process, since a file's own times may come from a device whose clock is years off.
 */
export class Debouncer {
  private readonly waits = new Map<string, Wait>();
  /** The waits that have a due time, earliest first. */
  private readonly pending: Wait[] = [];
  /** When each of the other waits ended, earliest first. */
  private readonly endedAt = new Map<Wait, number>();

  /** Unless it is `live`, there will be no later scan, so every state counts as having lasted long enough. */
  constructor(private readonly live: boolean) {}

  /** Whether `name` has been in `state` for `ms`. If not, `takeDue` returns the name once that time is up. */
  hasLasted(name: string, state: string, ms: number, purpose: Purpose = 'change'): boolean {
    if (!this.live) return true;
    const wait = this.waitFor(name, state, purpose);
    const due = wait.since + ms;
    const hasLasted = performance.now() >= due;
    if (!hasLasted) this.schedule(wait, due);
    else if (wait.due === undefined || wait.due > due) this.schedule(wait, undefined);
    return hasLasted;
  }

  /** Has `takeDue` return the name within `ms`, without starting its time in `state` afresh. */
  remind(name: string, state: string, ms: number, purpose: Purpose): void {
    if (!this.live) return;
    const wait = this.waitFor(name, state, purpose);
    this.schedule(wait, Math.min(wait.due ?? Infinity, performance.now() + ms));
  }

  /** Windows sends no event when a program lets go of a file, and the next scan of a large folder may be minutes away. */
  remindIfLocked(name: string, error: unknown): void {
    if (codeOf(error) === 'EBUSY') this.remind(name, 'locked', LOCKED_RETRY_MS, 'change');
  }

  /** Milliseconds until the next name is due. */
  get nextDue(): number | undefined {
    const due = this.pending[0]?.due;
    return due === undefined ? undefined : Math.max(0, due - performance.now());
  }

  /** The name that is due next. */
  get nextName(): string | undefined {
    return this.pending[0]?.name;
  }

  /** How many waits are held in memory. */
  get size(): number {
    return this.waits.size;
  }

  /** Up to `limit` of the names whose wait has ended since the last call. They should be scanned again. */
  takeDue(limit = Infinity): string[] {
    const now = performance.now();
    for (const [wait, endedAt] of this.endedAt) {
      if (now - endedAt < FORGET_MS) break;
      this.drop(wait);
    }
    const ended = this.pending.splice(0, Math.min(limit, this.countDueBy(now)));
    for (const wait of ended) {
      wait.due = undefined;
      this.endedAt.set(wait, now);
    }
    return ended.map(({ name }) => name);
  }

  /** Drops a file's wait for one purpose, or all its waits. */
  forget(name: string, purpose?: Purpose): void {
    for (const each of purpose ? [purpose] : PURPOSES) {
      const wait = this.waits.get(keyOf(name, each));
      if (wait) this.drop(wait);
    }
  }

  private waitFor(name: string, state: string, purpose: Purpose): Wait {
    const key = keyOf(name, purpose);
    const known = this.waits.get(key);
    if (known?.state === state) return known;
    if (known) this.drop(known);
    const wait = { key, name, state, since: performance.now(), due: undefined };
    this.waits.set(key, wait);
    return wait;
  }

  private schedule(wait: Wait, due: number | undefined): void {
    if (due !== undefined && due === wait.due) return;
    this.unschedule(wait);
    wait.due = due;
    if (due === undefined) this.endedAt.set(wait, performance.now());
    else this.pending.splice(this.countDueBy(due), 0, wait);
  }

  private unschedule(wait: Wait): void {
    if (wait.due === undefined) this.endedAt.delete(wait);
    else this.pending.splice(this.pending.lastIndexOf(wait, this.countDueBy(wait.due) - 1), 1);
  }

  private drop(wait: Wait): void {
    this.unschedule(wait);
    this.waits.delete(wait.key);
  }

  /** How many of the pending waits are due at `time` or earlier, found by binary search. */
  private countDueBy(time: number): number {
    let low = 0;
    let high = this.pending.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.pending[middle]?.due ?? Infinity) <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function keyOf(name: string, purpose: Purpose): string {
  return `${purpose}/${name}`;
}

import { setTimeout } from 'node:timers/promises';
import type { FreshetError, Notify } from '../errors.js';
import { causeOf } from './explain-failure.js';

const RETRY_MS = { first: 250, longest: 5000 };

/** A time in which the state cannot be written, as on a full disk. It ends with the next batch that commits. */
export class Outage {
  private readonly reportedCauses = new Set<string>();
  private waitMs = RETRY_MS.first;

  constructor(private readonly notify: Notify) {}

  /** Warns of the error unless its cause is known, and waits longer each time. `signal` cuts the wait short. */
  async pauseAfter(error: FreshetError, signal: AbortSignal): Promise<void> {
    const cause = causeOf(error);
    const hint = [error.problem.hint, 'The watcher keeps trying.'].filter(Boolean).join(' ');
    if (!this.reportedCauses.has(cause))
      this.notify({ ...error.problem, level: 'warning', kind: 'state-failed', hint });
    this.reportedCauses.add(cause);
    await setTimeout(this.waitMs, undefined, { signal }).catch(() => undefined);
    this.waitMs = Math.min(RETRY_MS.longest, 2 * this.waitMs);
  }

  end(): void {
    this.notify({ level: 'warning', kind: 'state-recovered', message: 'Work has resumed.' });
  }
}

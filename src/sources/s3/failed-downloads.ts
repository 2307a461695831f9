import type { FolderProblems } from '../folder/folder-problems.js';
import type { Stamp } from '../folder/stamp.js';
import { sameVersion } from './bucket.js';
import { downloadProblem, ObjectChanged } from './s3-errors.js';

/** An object that has changed since it was listed is listed again at once, but only so many times in a row. */
const MAX_RELISTINGS = 2;
const LONGEST_WAIT_MS = 300_000;

interface Failure {
  readonly stamp: Stamp;
  /** How many downloads of the object have failed in a row. */
  readonly count: number;
  readonly retryAt: number;
}

/** The objects that could not be downloaded. Each request costs money, so the waits between tries double. */
export class FailedDownloads {
  private readonly failures = new Map<string, Failure>();

  /** With a `firstWaitMs` of Infinity, a version is not tried again. */
  constructor(
    private readonly problems: FolderProblems,
    private readonly firstWaitMs: number,
  ) {}

  has(name: string): boolean {
    return this.failures.has(name);
  }

  /** Whether a version of an object may be downloaded now. A new version need not wait. */
  isDue(name: string, stamp: Stamp): boolean {
    const failure = this.failures.get(name);
    return !failure || !sameVersion(failure.stamp, stamp) || performance.now() >= failure.retryAt;
  }

  /** Warns of a failure, unless another listing should put it right. Gives true in that case. */
  add({ name, stamp }: { readonly name: string; readonly stamp: Stamp }, error: unknown): boolean {
    const count = (this.failures.get(name)?.count ?? 0) + 1;
    if (error instanceof ObjectChanged && count <= MAX_RELISTINGS) {
      this.failures.set(name, { stamp, count, retryAt: -Infinity });
      return true;
    }
    const waitMs = Math.max(this.firstWaitMs, Math.min(LONGEST_WAIT_MS, this.firstWaitMs * 2 ** (count - 1)));
    this.failures.set(name, { stamp, count, retryAt: performance.now() + waitMs });
    const { message, hint } = downloadProblem(error);
    this.problems.cannotOpen(name, message, hint);
    return false;
  }

  forget(name: string): void {
    this.failures.delete(name);
    this.problems.opened(name);
  }

  keepOnly(listed: ReadonlyMap<string, unknown>): void {
    for (const name of this.failures.keys()) if (!listed.has(name)) this.failures.delete(name);
  }
}

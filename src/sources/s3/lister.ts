import { setTimeout } from 'node:timers/promises';
import { Subject } from 'rxjs';
import type { FreshetError } from '../../errors.js';
import { type BucketListing, type ListingOptions, listObjects } from './bucket-listing.js';

export interface ListerOptions extends ListingOptions {
  /** The time between a listing that raises doubts and the one that is to confirm them. */
  readonly pauseMs: number;
  /** The names of the objects that may be in the middle of a rename. */
  doubtsAbout(listing: BucketListing): ReadonlySet<string>;
  onNews(): void;
}

/**
 * Lists a bucket in the background, one listing at a time, and keeps the latest result until it is taken.
 *
 * A rename in S3 is a copy and then a deletion, and a listing of many pages is no snapshot. So one listing may show
 * both names of an object, or neither. If it might have, the bucket is listed again, and only what both show counts.
 */
export class Lister {
  /** Emits when a listing has ended, in success or not. */
  readonly ended = new Subject<void>();
  private running: Promise<void> | undefined;
  private result: BucketListing | FreshetError | undefined;
  private openRequests = 0;
  private hasAnswer = false;

  constructor(private readonly options: ListerOptions) {}

  /** Whether a listing was asked for with `request`, and has not been taken yet. */
  get isAwaited(): boolean {
    return this.openRequests > 0 || this.hasAnswer;
  }

  /** Begins a listing, unless one is under way. The promise never rejects. */
  poll(): Promise<void> {
    this.running ??= this.list();
    return this.running;
  }

  /** Resolves when a listing that began after this call has ended. */
  async request(): Promise<void> {
    this.openRequests++;
    await this.running;
    await this.poll();
    this.openRequests--;
    this.hasAnswer = true;
    this.options.onNews();
  }

  take(): BucketListing | FreshetError | undefined {
    const { result } = this;
    this.result = undefined;
    // A listing that was interrupted has told nothing, so it stays awaited.
    if (!this.options.signal.aborted) this.hasAnswer = false;
    return result;
  }

  private async list(): Promise<void> {
    const { bucket, path, signal, onNews } = this.options;
    try {
      this.result = await this.listAndConfirm();
    } catch (error) {
      if (!signal.aborted) this.result = bucket.explain(error, path.url);
    }
    this.running = undefined;
    this.ended.next();
    onNews();
  }

  private async listAndConfirm(): Promise<BucketListing> {
    const { options } = this;
    const first = await listObjects(options);
    const doubts = options.doubtsAbout(first);
    if (doubts.size === 0) return first;
    await setTimeout(options.pauseMs, undefined, { signal: options.signal });
    const second = await listObjects(options);
    second.undecided = new Set([...options.doubtsAbout(second)].filter((name) => !doubts.has(name)));
    return second;
  }
}

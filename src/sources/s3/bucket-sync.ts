import {
  BehaviorSubject,
  filter,
  firstValueFrom,
  ignoreElements,
  interval,
  merge,
  type Observable,
  skip,
  startWith,
  switchMap,
  tap,
  timer,
} from 'rxjs';
import { FreshetError } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import type { Collection } from '../../store/journal.js';
import { timerDelay } from '../../timers.js';
import type { Remote, SourceContext } from '../source.js';
import type { Bucket } from './bucket.js';
import type { BucketListing } from './bucket-listing.js';
import type { BucketPath, Scope } from './bucket-path.js';
import { DEFAULT_POLL_MS } from './default-poll.js';
import { BucketUnreachable, downloadObject } from './download-object.js';
import { DownloadQueue } from './download-queue.js';
import { Lister } from './lister.js';
import { ObjectLedger } from './object-ledger.js';

/** The pause before a listing that confirms another is a tenth of `poll`, and no more than this. */
const LONGEST_PAUSE_MS = 1000;
/** For this long, a watcher lets downloaded objects wait for those that would be in the same batch. */
const GATHER_MS = 1000;
const STALLED_AFTER_MS = 5000;

/** Says that a path has been listed before, and what it meant. It is stored in the journal, by the id of the source. */
interface KnownPath {
  readonly url: string;
  readonly kind: Scope['kind'];
}

/**
 * Keeps a source's ledger in step with its bucket. Listings and downloads run in the background, and what they bring is
 * applied only by `takeNews`, which runs between two transactions.
 */
export class BucketSync implements Remote {
  readonly ledger: ObjectLedger;
  isListed = false;
  private readonly queue: DownloadQueue;
  private readonly lister: Lister;
  private readonly knownPaths: Collection<KnownPath>;
  private readonly pollMs: number;
  private readonly news = new BehaviorSubject<void>(undefined);
  private readonly stopping = new AbortController();
  /** Why the bucket is out of reach, if it is. */
  private failure: FreshetError | undefined;
  /** When the server last sent something that the source is waiting for, or the source began to wait. */
  private progressAt = performance.now();
  /** When the source last had nothing to wait for. */
  private gatheringSince = performance.now();
  private backlogExpectedUntil = -Infinity;

  constructor(
    private readonly bucket: Bucket,
    private readonly path: BucketPath,
    private readonly config: SourceConfig,
    private readonly id: number,
    private readonly context: SourceContext,
  ) {
    const { store, live, notify } = context;
    const { journal } = store;
    const { signal } = this.stopping;
    const pollMs = config.pollMs ?? DEFAULT_POLL_MS;
    this.pollMs = pollMs;
    this.knownPaths = journal.collection('bucket path');
    if (this.knownPath) path.prefer(this.knownPath.kind);
    const onNews = (): void => this.news.next();
    const onBytes = (): void => {
      this.progressAt = performance.now();
    };
    this.queue = new DownloadQueue({
      newPath: () => store.scratchFile(),
      download: ({ name, stamp }, target, abort) =>
        downloadObject(bucket, path, { key: path.keyOf(name), stamp, path: target, signal: abort, onBytes }),
      onNews,
    });
    const urlOf = (name: string): string => path.urlOf(name);
    this.ledger = new ObjectLedger(store, id, this.queue, { source: config, journal, notify, live, pollMs, urlOf });
    this.lister = new Lister({
      bucket,
      path,
      signal,
      exclude: config.exclude,
      pauseMs: Math.min(LONGEST_PAUSE_MS, pollMs / 10),
      recordOf: (name) => this.ledger.index.trackedAs(name),
      doubtsAbout: (listing) => this.ledger.doubtsAbout(listing),
      onPage: () => (this.lister.isAwaited ? onBytes() : undefined),
      onNews,
    });
  }

  get isFetching(): boolean {
    return this.lister.isAwaited || this.queue.size > 0;
  }

  get isStalled(): boolean {
    if (this.failure && !this.hasObjectToRead) return true;
    return this.isFetching && !this.hasObjectToRead && performance.now() - this.progressAt > STALLED_AFTER_MS;
  }

  get verdict(): FreshetError | undefined {
    return this.context.live ? undefined : this.failure;
  }

  /**
   * Whether watermarks should wait for objects that are not in the queue: before the first listing has ended, in a `run`
   * that cannot reach the bucket, and for the time of `settle` after an outage has cut a backlog short. Apart from that,
   * a watcher goes on without the bucket, as it does without a share.
   */
  get mayHaveHiddenBacklog(): boolean {
    if (!this.failure) return this.lister.isAwaited && !this.isListed;
    return !this.context.live || performance.now() < this.backlogExpectedUntil;
  }

  /** Whether the oldest object in the queue is on disk, and its record is up to date. */
  get hasObjectToRead(): boolean {
    return this.queue.downloaded(1)[0]?.hasRecord === true;
  }

  /** Emits when there may be news to take. The bucket is polled for as long as it has a subscriber. */
  changes(): Observable<unknown> {
    const polls = this.lister.ended.pipe(
      startWith(undefined),
      switchMap(() => timer(timerDelay(this.pollMs))),
      tap(() => void this.lister.poll()),
      ignoreElements(),
    );
    return merge(this.news, polls, interval(GATHER_MS).pipe(filter(() => this.queue.size > 0)));
  }

  refresh(): Promise<void> {
    if (!this.isFetching) this.progressAt = performance.now();
    return this.lister.request();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.news.next();
    await this.queue.stop();
    this.bucket.close();
  }

  /** Takes the news, and goes on doing so for up to `maxWaitMs`, until there is something to read or nothing to wait for. */
  async scan(maxWaitMs: number): Promise<void> {
    const deadline = performance.now() + maxWaitMs;
    while (true) {
      const nextNews = this.nextNews(deadline);
      await this.takeNews();
      const mustWait = this.lister.isAwaited || (this.queue.size > 0 && !this.hasObjectToRead);
      if (!mustWait || !nextNews || this.stopping.signal.aborted) break;
      await nextNews();
    }
    this.ledger.goneFiles.takeFromIndex();
  }

  /** Waits until the oldest objects have been downloaded, or one of them has failed. */
  async awaitDownloads(): Promise<void> {
    this.queue.start();
    while (!this.queue.hasFullBatch && !this.queue.hasFailures && !this.stopping.signal.aborted)
      await firstValueFrom(this.news.pipe(skip(1)));
  }

  /** Deletes the copies that have been read, and downloads more. Call it only while no batch is reading the copies. */
  startDownloads(): void {
    const { queue } = this;
    queue.removeSpentCopies();
    queue.start();
    // If the next batch is on disk already, no download will end and announce it.
    if (queue.downloaded(1).length > 0 && queue.hasFullBatch && !this.hasObjectToRead) this.news.next();
  }

  private get knownPath(): KnownPath | undefined {
    const known = this.knownPaths.get(`${this.id}`);
    return known?.url === this.path.url ? known : undefined;
  }

  /**
   * Gives a function that waits for any news that comes from now on, or undefined if the deadline has passed. It
   * subscribes at once, so news that comes while the caller is still busy with the last is not missed.
   */
  private nextNews(deadline: number): (() => Promise<unknown>) | undefined {
    if (performance.now() >= deadline) return undefined;
    const news = firstValueFrom(this.news.pipe(skip(1)));
    if (deadline === Infinity) return () => news;
    return () => firstValueFrom(merge(news, timer(deadline - performance.now())));
  }

  /** Applies the listing and the downloads that have ended in the background to the ledger, and starts more downloads. */
  private async takeNews(): Promise<void> {
    const { ledger, queue } = this;
    if (queue.size === 0 || this.hasObjectToRead) this.gatheringSince = performance.now();
    if (!this.isFetching || this.hasObjectToRead) this.progressAt = performance.now();
    const result = this.lister.take();
    if (result instanceof FreshetError) this.noteFailure(result);
    else if (result) this.noteListing(result);
    let isListingOutdated = false;
    for (const { object, error } of queue.takeFailures()) {
      if (error instanceof BucketUnreachable) this.noteFailure(error.failure);
      else if (ledger.postpone(object, error)) isListingOutdated = true;
    }
    if (isListingOutdated) void this.refresh();
    const hasGathered = this.context.live && performance.now() - this.gatheringSince >= GATHER_MS;
    queue.removeSpentCopies();
    queue.start();
    if (queue.hasFullBatch || hasGathered) await ledger.reconcileDownloads();
    if (!this.lister.isAwaited) ledger.confirmDeletions();
    // Objects that only repeat others have left the queue, and have made room.
    this.startDownloads();
  }

  private noteListing(listing: BucketListing): void {
    const { path, ledger, context } = this;
    const followsOutage = this.failure !== undefined;
    if (followsOutage)
      context.notify({ level: 'warning', kind: 'source-recovered', message: `${path.url} can be listed again.` });
    if (listing.scope) path.prefer(listing.scope.kind);
    if (!this.isListed && listing.files.size === 0 && !this.hasRecords) {
      const hint =
        'If there should be some, check the path. Upper and lower case matter, and a space is not written as %20.';
      context.notify({ level: 'note', message: `${path.url} has no objects to read yet.`, hint });
    }
    if (this.knownPath?.kind !== path.scope.kind)
      this.knownPaths.set(`${this.id}`, { url: path.url, kind: path.scope.kind });
    ledger.update(listing, { followsOutage });
    // The engine marks no backlog while watermarks are waiting, as they may have been for this listing.
    if (!this.isListed || followsOutage) this.queue.order.mark();
    this.isListed = true;
    this.failure = undefined;
  }

  private noteFailure(failure: FreshetError): void {
    const { live, notify } = this.context;
    // As with a folder that has never been there, the settings are most likely wrong.
    const isMistake = failure.kind === 'usage' && !this.failure && !this.knownPath;
    if (isMistake || (!live && !this.hasRecords)) throw failure;
    if (this.queue.order.hasMarked) this.backlogExpectedUntil = performance.now() + this.config.settleMs;
    this.ledger.suspend();
    // One outage shows itself in several ways, but the user is told again only if it has come to need their help.
    if (this.failure && (this.failure.kind === 'usage' || failure.kind !== 'usage')) return;
    this.failure = failure;
    this.ledger.problems.sourceIsMissing(failure.message);
    const hint = `${failure.problem.hint} Nothing is withdrawn, and the watcher keeps trying.`;
    if (live) notify({ level: 'warning', kind: 'source-failed', message: failure.message, hint });
  }

  private get hasRecords(): boolean {
    const [record] = this.ledger.index.tracked();
    return record !== undefined;
  }
}

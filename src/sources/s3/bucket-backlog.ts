import type { Backlog, SourceContext } from '../source.js';
import type { BucketSync } from './bucket-sync.js';

/** The objects of a bucket that have bytes to read, whether or not they have been downloaded. */
export class BucketBacklog implements Backlog {
  readonly isOpen = false;
  readonly awaitsLastLine = false;
  readonly nextScanInMs = undefined;

  constructor(
    private readonly sync: BucketSync,
    private readonly context: Pick<SourceContext, 'live'>,
  ) {}

  /** A watcher hears of the end of a download through an event. A `run` takes another step, whose scan waits for it. */
  get hasWork(): boolean {
    const { sync } = this;
    return sync.ledger.retracted.length > 0 || (this.context.live ? sync.hasObjectToRead : sync.isFetching);
  }

  get fileCount(): number {
    return this.sync.ledger.queue.size;
  }

  bytes(maxFiles = Infinity): number {
    return this.sync.ledger.queue.order.bytes(maxFiles);
  }

  mark(): void {
    this.sync.ledger.queue.order.mark();
  }

  get hasMarkedWork(): boolean {
    const { sync } = this;
    return sync.ledger.queue.order.hasMarked || sync.mayHaveHiddenBacklog;
  }
}

import { statSync } from 'node:fs';
import { map, type Observable } from 'rxjs';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor, Outcome, Slice } from '../../read/cursor.js';
import { FolderCorrections } from '../folder/folder-corrections.js';
import type { FileRecord } from '../folder/identity.js';
import { NameFilter } from '../folder/name-filter.js';
import type { Backlog, Source, SourceContext, SourceEvent } from '../source.js';
import { Bucket } from './bucket.js';
import { BucketBacklog } from './bucket-backlog.js';
import { asFileName } from './bucket-listing.js';
import { BucketPath } from './bucket-path.js';
import { BucketSync } from './bucket-sync.js';
import type { QueuedObject } from './download-queue.js';

/** A watcher's first batch waits this long for the bucket, so that it can show whether the queries fit the data. */
const FIRST_WAIT_MS = 2000;

/**
 * The objects under a prefix of a bucket, or a single one. The reader gets local copies of them, so it treats them as it
 * treats any file. A watcher goes on with other work while they are listed and downloaded, and a `run` waits for them.
 */
export class S3Source implements Source {
  readonly backlog: Backlog;
  readonly corrections: FolderCorrections;
  private readonly filter: NameFilter;
  private offered = new Map<Slice, { object: Required<QueuedObject>; record: FileRecord<Cursor> }>();
  private hasScanned = false;
  /** The length of the queue after the last scan. It grows from there only if objects are to be read again. */
  private queuedAtScan = 0;

  private constructor(
    readonly remote: BucketSync,
    private readonly path: BucketPath,
    private readonly config: SourceConfig,
    private readonly context: SourceContext,
  ) {
    const { ledger } = remote;
    const files = { pathOf: (name: string) => path.urlOf(name), has: (name: string) => ledger.canReadAgain(name) };
    this.backlog = new BucketBacklog(remote, context);
    this.corrections = new FolderCorrections(ledger, files, context.store.journal);
    this.filter = new NameFilter(config);
  }

  static async open(config: SourceConfig, id: number, context: SourceContext): Promise<S3Source> {
    const path = new BucketPath(config.pattern ? `${config.path}/${config.pattern}` : config.path);
    const bucket = await Bucket.open(path.bucketName);
    return new S3Source(new BucketSync(bucket, path, config, id, context), path, config, context);
  }

  events(): Observable<SourceEvent> {
    const event = { source: this.config.name };
    return this.remote.changes().pipe(map(() => event));
  }

  async scan(events: readonly SourceEvent[]): Promise<void> {
    const { remote, hasScanned } = this;
    const { live } = this.context;
    this.hasScanned = true;
    // A watcher lists the bucket by the clock, since each listing costs money.
    if (!hasScanned || (!live && events.length > 0 && !remote.verdict)) void remote.refresh();
    if (live) await remote.scan(hasScanned ? 0 : FIRST_WAIT_MS);
    else await remote.scan(Infinity);
    this.queuedAtScan = remote.ledger.queue.size;
  }

  async offer(maxFiles: number, isFinal: (fileGeneration: number) => boolean): Promise<Slice[]> {
    const { queue, index } = this.remote.ledger;
    // This batch withdraws the rows of the objects that are read again, so it should bring the first of the new rows too.
    if (queue.size > this.queuedAtScan && maxFiles > 0) await this.remote.awaitDownloads();
    this.offered = new Map();
    for (const object of queue.downloaded(maxFiles)) {
      const record = index.trackedAs(object.name);
      if (!object.hasRecord || !record) break;
      this.offered.set(this.sliceOf(object, record, isFinal), { object, record });
    }
    return [...this.offered.keys()];
  }

  advance(outcomes: ReadonlyMap<Slice, Outcome>): void {
    const { ledger } = this.remote;
    let isListingOutdated = false;
    for (const [slice, outcome] of outcomes) {
      const { object, record } = this.offered.get(slice) ?? {};
      if (!object || !record) continue;
      if (outcome.next === 'failed') {
        ledger.postpone(object, outcome.error);
        continue;
      }
      const cursor = this.withoutScratchPath(outcome.cursor, slice);
      if (ledger.advance(object, record, { ...outcome, cursor })) isListingOutdated = true;
      if (JSON.stringify(cursor?.stop) !== JSON.stringify(record.cursor?.stop))
        this.corrections.unreported.add(record.id);
    }
    this.offered.clear();
    if (isListingOutdated) void this.remote.refresh();
  }

  async committed(): Promise<void> {
    this.remote.startDownloads();
  }

  pathOf(name: string): string {
    return this.path.urlOf(name);
  }

  private sliceOf(
    { name, path, stamp }: Required<QueuedObject>,
    { cursor, seen }: FileRecord<Cursor>,
    isFinal: (fileGeneration: number) => boolean,
  ): Slice {
    return {
      path,
      name,
      size: stamp.size,
      // The reader compares this with the file's time, to see that it has not changed while it was read.
      modified: statSync(path).mtimeMs,
      cursor,
      seen,
      // An object is whole when it appears, so nothing at its end is given time.
      isQuiet: () => true,
      takesLastLine: () => true,
      isFinal: cursor !== undefined && isFinal(cursor.fileGeneration),
      passesOver: (member) => this.filter.passesOverMember(asFileName(name), member),
    };
  }

  /** DuckDB names the file that it was given in its errors, which become the reason why an object is held. */
  private withoutScratchPath(cursor: Cursor | undefined, { path, name }: Slice): Cursor | undefined {
    if (!cursor?.stop) return cursor;
    const message = cursor.stop.message.replaceAll(path, () => this.pathOf(name));
    return { ...cursor, stop: { ...cursor.stop, message } };
  }
}

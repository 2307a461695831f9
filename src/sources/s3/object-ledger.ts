import type { Cursor } from '../../read/cursor.js';
import { type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Store } from '../../store/store.js';
import { withFile } from '../../store/with-file.js';
import { FileIndex } from '../folder/file-index.js';
import { FolderProblems } from '../folder/folder-problems.js';
import { GoneFiles } from '../folder/gone-files.js';
import { limitHeapGrowth } from '../folder/heap-growth.js';
import { type FileRecord, isGzipName } from '../folder/identity.js';
import { NameFilter } from '../folder/name-filter.js';
import { sketchOf } from '../folder/sketch.js';
import type { Stamp } from '../folder/stamp.js';
import { sameVersion } from './bucket.js';
import { asFileName, type BucketListing } from './bucket-listing.js';
import type { DownloadQueue, QueuedObject } from './download-queue.js';
import { FailedDownloads } from './failed-downloads.js';
import { MissingObjects } from './missing-objects.js';
import { type ObjectLedgerOptions, ObjectReconciler } from './object-reconciler.js';
import { RotationCopies } from './rotation-copies.js';

/**
 * Keeps track of how far each object of a source has been read. Its records are those of a folder's ledger, so `status`
 * shows them, and a source can move between a folder and a bucket with the same files.
 *
 * A listing only says which versions are unknown. Those are queued, and their records change once they have been
 * downloaded, since their content decides what they are. Until then the old rows stand, whatever happens to the server.
 */
export class ObjectLedger {
  readonly index: FileIndex<Cursor>;
  readonly retracted: Cursor[] = [];
  readonly goneFiles: GoneFiles<Cursor>;
  readonly problems: FolderProblems;
  readonly failed: FailedDownloads;
  readonly missing: MissingObjects;
  readonly copies: RotationCopies<Cursor>;
  private readonly reconciler: ObjectReconciler;
  /** The objects that have changed while their copy was being read. That version is finished first. */
  private readonly outdated = new Set<string>();
  private archived: ReadonlySet<string> = new Set();
  /** Whether the last listing still holds. It does not before the first one, or during an outage. */
  private isCurrent = false;

  constructor(
    store: Store,
    sourceId: number,
    readonly queue: DownloadQueue,
    options: ObjectLedgerOptions & { readonly live: boolean; readonly pollMs: number },
  ) {
    const { journal, source, notify, urlOf } = options;
    this.index = new FileIndex(journal.collection(`file ${sourceId}`), () => undefined);
    this.goneFiles = new GoneFiles(store, sourceId, this.index);
    this.problems = new FolderProblems(journal, sourceId, { pathOf: urlOf }, notify);
    this.failed = new FailedDownloads(this.problems, options.live ? options.pollMs : Infinity);
    this.missing = new MissingObjects(options);
    this.copies = new RotationCopies(journal.collection(`rotation copy ${sourceId}`), this.index);
    this.reconciler = new ObjectReconciler(this, options);
    const filter = new NameFilter(source);
    for (const record of [...this.index.tracked()]) {
      const outside = filter.excludes(asFileName(record.name)) ? 'excluded' : undefined;
      if (outside !== record.outside) this.index.save({ ...record, outside });
    }
  }

  /** The known objects that a listing lacks, and the new ones that have the ETag of a known one that it still has. */
  doubtsAbout({ files }: BucketListing): Set<string> {
    const { index, queue, copies, failed } = this;
    const doubts = new Set<string>();
    for (const { name, outside } of index.tracked()) if (!outside && !files.has(name)) doubts.add(name);
    for (const [name, stamp] of files) {
      if (stamp.size === 0 || index.trackedAs(name) || queue.get(name) || failed.has(name)) continue;
      const twin = index.withInode(stamp.inode);
      if (twin && files.has(twin.name) && !copies.knownOriginal(name, stamp)) doubts.add(name);
    }
    return doubts;
  }

  /** Makes the queue hold the versions of a listing that have bytes to read. */
  update(listing: BucketListing, { followsOutage }: { readonly followsOutage: boolean }): void {
    const { index, queue } = this;
    const { files } = listing;
    limitHeapGrowth(files.size);
    this.isCurrent = true;
    this.archived = listing.archived;
    this.problems.listed(listing, undefined);
    this.failed.keepOnly(files);
    this.copies.forgetWhere((name) => !files.has(name));
    for (const object of queue.objects()) {
      const stamp = files.get(object.name);
      if (stamp && sameVersion(stamp, object.stamp)) continue;
      if (isBeingRead(object)) this.outdated.add(object.name);
      else queue.delete(object.name);
    }
    this.missing.update(index.present(), listing, { followsOutage });
    // Any new object may be an outdated one under another name, so all wait for the listing that follows its end.
    if (this.outdated.size > 0) {
      this.missing.clear();
      return;
    }
    for (const [name, stamp] of files) {
      const record = index.trackedAs(name);
      const hasRecord = record !== undefined && sameVersion(record.stamp, stamp);
      if ((hasRecord && record.done) || queue.get(name) || listing.undecided.has(name)) continue;
      if (this.failed.isDue(name, stamp) && !this.repeatsUnchangedObject(name, stamp, listing))
        queue.add(name, stamp, { hasRecord });
    }
  }

  /** Gives up what the last listing has shown. The copies that are being read are finished. */
  suspend(): void {
    this.isCurrent = false;
    this.missing.clear();
    this.failed.keepOnly(new Map());
    for (const object of this.queue.objects()) if (!isBeingRead(object)) this.queue.delete(object.name);
  }

  /** Brings the records up to date with the oldest objects that have been downloaded. */
  async reconcileDownloads(): Promise<void> {
    const files = this.queue.downloaded().filter(({ hasRecord }) => !hasRecord);
    if (files.length > 0) await this.reconciler.reconcile(files);
    // An object that only repeats another has left the queue unread, so `advance` will not end its earlier failure.
    for (const { name } of files) if (!this.queue.get(name)) this.failed.forget(name);
  }

  /** Applies `on_delete`, unless an object that has yet to be downloaded may be a missing one under a new name. */
  confirmDeletions(): void {
    if (this.missing.isEmpty) return;
    for (const { hasRecord } of this.queue.objects()) if (!hasRecord) return;
    const deleted = this.missing.takeDeleted((name) => this.failed.has(name) && !this.queue.get(name));
    for (const record of deleted.flatMap((name) => this.index.trackedAs(name) ?? [])) this.reconciler.delete(record);
  }

  /** Records how far an object has been read. Gives whether the bucket must be listed again for a later version of it. */
  advance(
    object: Required<QueuedObject>,
    record: FileRecord<Cursor>,
    { cursor, seen, next }: { cursor: Cursor | undefined; seen: Fingerprint; next: 'more' | 'later' | 'done' },
  ): boolean {
    const { name, path } = object;
    // The end of a gzip file is kept, to recognise its content if that is uploaded unpacked.
    const sketch = isGzipName(name) && seen.length > 0 ? withFile(path, (fd) => sketchOf(fd, seen)) : undefined;
    this.index.save({ ...record, cursor, seen, sketch, done: next === 'done' });
    this.failed.forget(name);
    if (next === 'more') {
      this.queue.noteProgress(object, cursor);
      return false;
    }
    this.queue.delete(name);
    return this.outdated.delete(name);
  }

  /** Takes an object whose download has failed out of the queue. Gives whether to list the bucket again at once. */
  postpone(object: QueuedObject, error: unknown): boolean {
    this.queue.delete(object.name);
    this.outdated.delete(object.name);
    return this.failed.add(object, error);
  }

  /** Whether an object can be downloaded again. If not, its rows are kept when the source's settings change. */
  canReadAgain(name: string): boolean {
    return !this.missing.has(name) && !this.archived.has(name);
  }

  /** Queues an object to be read again, from `cursor`, or from its start if there is none. */
  reopen(record: FileRecord<Cursor>, cursor: Cursor | undefined): void {
    const { name, stamp, seen } = record;
    this.index.save({ ...record, cursor, seen: cursor === undefined ? NOTHING_SEEN : seen, done: false });
    if (this.isCurrent && !this.missing.has(name) && !this.queue.get(name))
      this.queue.add(name, stamp, { hasRecord: true });
  }

  restart(record: FileRecord<Cursor>, start: Cursor): void {
    this.reopen(record, start);
  }

  /** A copy is looked at again when its original changes, since it may then be all that is left of that. */
  private repeatsUnchangedObject(name: string, stamp: Stamp, { files }: BucketListing): boolean {
    const original = this.copies.knownOriginal(name, stamp);
    const listed = original && files.get(original.name);
    return original !== undefined && listed !== undefined && sameVersion(listed, original.stamp);
  }
}

function isBeingRead({ hasRecord, path }: QueuedObject): boolean {
  return hasRecord && path !== undefined;
}

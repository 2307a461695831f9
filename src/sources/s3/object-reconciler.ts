import { type Notify, plural } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor } from '../../read/cursor.js';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Journal } from '../../store/journal.js';
import { applyDeletion, applyRewrite, type FateParts } from '../folder/file-fates.js';
import type { GoneFiles } from '../folder/gone-files.js';
import { type FileRecord, stillBeginsWith } from '../folder/identity.js';
import { type ChangedFile, type Recognized, recognize } from '../folder/recognize.js';
import type { DownloadQueue } from './download-queue.js';
import type { MissingObjects } from './missing-objects.js';
import type { RotationCopies } from './rotation-copies.js';

type Found = Map<ChangedFile, Recognized<Cursor>>;

export interface ObjectLedgerParts extends FateParts<Cursor> {
  readonly queue: DownloadQueue;
  readonly goneFiles: GoneFiles<Cursor>;
  readonly missing: MissingObjects;
  readonly copies: RotationCopies<Cursor>;
}

export interface ObjectLedgerOptions {
  readonly source: SourceConfig;
  readonly journal: Journal;
  readonly notify: Notify;
  urlOf(name: string): string;
}

/** Decides by their content what downloaded objects are: new, or known ones that have grown, moved or been replaced. */
export class ObjectReconciler {
  constructor(
    private readonly ledger: ObjectLedgerParts,
    private readonly options: ObjectLedgerOptions,
  ) {}

  /** Gives each object a record, or takes it out of the queue if it only repeats another. */
  async reconcile(files: readonly ChangedFile[]): Promise<void> {
    const { index, goneFiles, missing, copies } = this.ledger;
    const strangers = files.filter(({ name }) => !index.trackedAs(name));
    const gone = [...index.gone(), ...(await goneFiles.find(strangers))];
    const found = this.findRenamed(files);
    this.reportRenames(found);
    for (const [file, recognized] of this.findContinued(files, found, gone)) found.set(file, recognized);

    const continuedIds = new Set([...found.values()].map(({ record }) => record.id));
    const displaced = new Map(files.map((file) => [file, index.trackedAs(file.name)]));
    for (const [file, record] of displaced) if (!record || continuedIds.has(record.id)) displaced.delete(file);
    for (const [file, { record, seen }] of found) {
      // An object was renamed over another, which deletes the other.
      const other = displaced.get(file);
      if (other) this.delete(other);
      if (record.gone && record.name === file.name) this.ledger.problems.wasCopiedBack(file.name);
      missing.forget(record.name);
      const { id, cursor, earlier } = record;
      this.save({ id, cursor, earlier, seen, sketch: seen === record.seen ? record.sketch : undefined }, file);
    }
    const rewrittenIds = new Set([...displaced].flatMap(([file, record]) => (found.has(file) ? [] : record?.id)));
    copies.forgetWhere((name, { originalId }) => rewrittenIds.has(originalId) || index.trackedAs(name) !== undefined);
    // In the order of names, `a.csv` comes before the `a.csv.1` that may repeat it.
    for (const file of files.filter((it) => !found.has(it)).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const record = displaced.get(file);
      if (record) this.save(applyRewrite(record, this.ledger, this.options.source), file);
      else this.addNew(file);
    }
    goneFiles.remove(gone.filter(({ id }) => continuedIds.has(id)).map(({ id }) => id));
  }

  delete(record: FileRecord<Cursor>): void {
    applyDeletion({ ...record, gone: Date.now() }, this.ledger, this.options.source);
    this.ledger.copies.forgetWhere((_name, { originalId }) => originalId === record.id);
  }

  private findRenamed(files: readonly ChangedFile[]): Found {
    const { index, missing } = this.ledger;
    const found: Found = new Map();
    const taken = new Set<string>();
    for (const file of files) {
      const formerName = missing.formerNameOf(file.name);
      if (formerName === undefined || !missing.has(formerName) || taken.has(formerName)) continue;
      const record = index.trackedAs(formerName);
      if (!record?.seen.length || !stillBeginsWith(file.path, file.stamp, record.seen, { isFullCheck: true })) continue;
      found.set(file, { record, seen: record.seen });
      taken.add(formerName);
    }
    return found;
  }

  /** Applies a folder's rules for files that have grown, have come back, or have been rotated or packed. */
  private findContinued(files: readonly ChangedFile[], renamed: Found, gone: readonly FileRecord<Cursor>[]): Found {
    const { index, missing, copies } = this.ledger;
    const taken = new Set([...renamed.values()].map(({ record }) => record));
    const names = [...files.map(({ name }) => name), ...missing.all()];
    const unmatched = names.flatMap((name) => index.trackedAs(name) ?? []).filter((record) => !taken.has(record));
    // Those rules also go by inodes and times, but two objects with one ETag or one time need not be the same object.
    const unstamped = new Map<ChangedFile, ChangedFile>();
    for (const file of files)
      if (!renamed.has(file))
        unstamped.set({ ...file, stamp: { ...file.stamp, inode: '?', modified: Number.NaN } }, file);
    const original = (file: ChangedFile): ChangedFile => unstamped.get(file) ?? file;
    const found = recognize([...unstamped.keys()], {
      available: [...unmatched, ...gone],
      // An object that is deleted and uploaded again between two listings is not read twice. Neither is one whose
      // deletion a listing has shown, so that the result does not depend on when the bucket was listed.
      mayBeCopiedBack: (_file, record) => record.gone !== undefined && record.seen.length > 0,
      needsFullCheck: () => true,
      asShortCopy: (file, record) => copies.fingerprintOfShortCopy(original(file), record),
      onError: (_file, error) => {
        throw error;
      },
    });
    return new Map([...found].map(([file, recognized]) => [original(file), recognized]));
  }

  private addNew(file: ChangedFile): void {
    const { copies, queue, problems } = this.ledger;
    const original =
      copies.knownOriginal(file.name, file.stamp) ?? copies.findOriginal(file, (name) => queue.get(name)?.path);
    if (!original) {
      this.save({ id: this.options.journal.take('file'), seen: NOTHING_SEEN, cursor: undefined }, file);
      return;
    }
    problems.warn(file.name, `Not read: it is a copy of ${original.name}, which has the same rows.`);
    queue.delete(file.name);
  }

  private save(record: Omit<FileRecord<Cursor>, 'name' | 'stamp' | 'done'>, { name, stamp }: ChangedFile): void {
    this.ledger.index.save({ ...record, name, stamp, done: false });
    const queued = this.ledger.queue.get(name);
    if (queued) queued.hasRecord = true;
  }

  /** A new object that merely has the bytes of a deleted one looks the same, so the user is told. */
  private reportRenames(renamed: Found): void {
    const [first] = renamed;
    if (!first) return;
    const [file, { record }] = first;
    const others = renamed.size > 1 ? ` The same goes for ${plural(renamed.size - 1, 'other object')}.` : '';
    this.options.notify({
      level: 'note',
      place: { file: this.options.urlOf(file.name) },
      message: `It has the bytes of ${record.name}, which has gone, so it counts as renamed and is not read again.${others}`,
    });
  }
}

import { existsSync } from 'node:fs';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import { Copies } from './copies.js';
import type { Debouncer } from './debouncer.js';
import { Deletions } from './deletions.js';
import { applyDeletion, applyRewrite, type FateParts } from './file-fates.js';
import { MAX_SAVED_AT_ONCE } from './file-index.js';
import type { FullChecks } from './full-checks.js';
import type { GoneFiles } from './gone-files.js';
import { type FileRecord, isGzipName, sameFile, unrotated } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import { folderOf } from './name-filter.js';
import type { ReadPosition, ReadQueue } from './read-queue.js';
import { type ChangedFile, type Recognized, recognize } from './recognize.js';
import { hasUnlistedRotation, rotatedNames } from './rotated-files.js';
import { sameStamp } from './stamp.js';
import type { Survey } from './survey.js';
import type { Uploads } from './uploads.js';

export interface LedgerParts<Cursor> extends FateParts<Cursor> {
  readonly debouncer: Debouncer;
  readonly queue: ReadQueue;
  readonly goneFiles: GoneFiles<Cursor>;
  readonly fullChecks: FullChecks;
  readonly uploads: Uploads<Cursor>;
  isQuiet(file: ChangedFile): boolean;
}

/** Decides what has happened to each changed file and each unmatched record of a survey, and tells the ledger. */
export class Reconciler<Cursor extends ReadPosition> {
  readonly copies: Copies<Cursor>;
  private readonly deletions: Deletions<Cursor>;

  constructor(
    private readonly ledger: LedgerParts<Cursor>,
    private readonly options: LedgerOptions,
  ) {
    this.copies = new Copies(ledger.index, options.folder);
    this.deletions = new Deletions(ledger.debouncer, options);
  }

  /**
   * Returns false, with no record changed, if the folder must be scanned again first. That is when a file has lost its
   * content, and rotation may have copied it to a file that the survey did not cover. With `isLastTry` it goes ahead.
   */
  async reconcile(survey: Survey<Cursor>, { isLastTry }: { readonly isLastTry: boolean }): Promise<boolean> {
    const { index, goneFiles, queue } = this.ledger;
    const { unmatched, changedFiles } = survey;
    const gone = [...index.gone(), ...(await goneFiles.find(survey.strangers))];
    const available = [...unmatched, ...survey.movedFromExcluded, ...gone];
    const failed = new Set<ChangedFile>();
    const found = this.recognize(changedFiles, available, failed);
    const continued = new Set([...found.values()].map(({ record }) => record));
    const replaced = [...unmatched].filter((record) => !continued.has(record) && survey.listing.files.has(record.name));
    if (!isLastTry && hasUnlistedRotation(replaced, this.options.folder, survey.listing.files)) return false;
    const outsiders = this.recognizeOutsiders(survey, found, failed);

    // These are the unmatched records that no file continues, by name.
    const unclaimed = new Map([...unmatched].map((record) => [record.name, record]));
    const before = new Map(unclaimed);
    for (const { record } of found.values()) if (unclaimed.get(record.name) === record) unclaimed.delete(record.name);
    for (const { id } of unclaimed.values()) queue.delete(id);
    const missed = outsiders.filter((file) => !found.has(file) && !failed.has(file) && this.isMissed(file, before));
    for (const [file, recognized] of found) {
      const displaced = unclaimed.get(file.name);
      // A file was renamed over another, as when rotation moves a.csv.1 to a.csv.2. That deletes the other.
      if (displaced) this.onDeleted({ ...displaced, gone: Date.now() });
      unclaimed.delete(file.name);
      this.onContinued(file, recognized);
    }

    const goneByName = new Map(gone.toReversed().map((record) => [record.name, record]));
    const isBacklog = changedFiles.length > MAX_SAVED_AT_ONCE;
    const others = [...changedFiles.filter((it) => !found.has(it) && !failed.has(it)), ...missed];
    for (const file of others) {
      const record = unclaimed.get(file.name);
      try {
        if (record && !file.isOutside) this.onRewritten(record, file);
        else if (record) this.onOutsiderReplaced(record, file, { isMissed: this.isMissed(file, before) });
        else if (!this.isBeingRestored(file, goneByName.get(file.name))) this.onNew(file, { isBacklog });
      } catch (error) {
        this.ledger.problems.cannotOpen(file.name, error);
      }
    }
    if (!survey.names) {
      this.onMissing([...unclaimed.values()], survey, others);
      this.copies.prune();
    }
    const revived = gone.filter(({ id }) => index.get(id) !== undefined);
    goneFiles.remove(revived.map(({ id }) => id));
    return true;
  }

  private recognize(
    files: readonly ChangedFile[],
    available: readonly FileRecord<Cursor>[],
    failed: Set<ChangedFile>,
  ): Map<ChangedFile, Recognized<Cursor>> {
    return recognize(files, {
      available,
      needsFullCheck: (record) => this.ledger.fullChecks.isNeeded(record),
      mayBeCopiedBack: (file, record) => this.deletions.mayBeCopiedBack(file, record),
      asShortCopy: (file, record) => this.copies.fingerprintOfShortCopy(record, file),
      onError: (file, error) => {
        failed.add(file);
        this.ledger.problems.cannotOpen(file.name, error);
        this.ledger.debouncer.remindIfLocked(file.name, error);
      },
    });
  }

  /** Looks outside the source for the files that are not in it any more. Adds to `found`, and gives all that it tried. */
  private recognizeOutsiders(
    { unmatched, listing }: Survey<Cursor>,
    found: Map<ChangedFile, Recognized<Cursor>>,
    failed: Set<ChangedFile>,
  ): ChangedFile[] {
    const { folder } = this.options;
    const claimed = new Set([...found.values()].map(({ record }) => record));
    const lost = [...unmatched].filter((record) => !claimed.has(record));
    // Any file continues one that had a header at most, so that may have been filled and rotated unseen.
    const empty = [...claimed].filter(({ cursor }) => (cursor?.offset ?? 0) <= (cursor?.layout?.start ?? 0));
    if (lost.length + empty.length === 0) return [];
    const walk = folder.walk(() => false, []);
    const names = [...rotatedNames([...lost, ...empty], folder, listing.targets)].filter(
      (name) => !listing.files.has(name) && !this.ledger.index.trackedAs(name),
    );
    for (const name of names) walk.addOutsider(name);
    const outsiders = names.flatMap((name) => {
      const stamp = walk.listing.files.get(name);
      return stamp ? [{ name, stamp, path: folder.pathOf(name), isOutside: true }] : [];
    });
    for (const [file, recognized] of this.recognize(outsiders, lost, failed)) found.set(file, recognized);
    return outsiders;
  }

  /** Whether a file outside the source is a rotation whose lines were all written since its original was last seen. */
  private isMissed({ name, path, stamp }: ChangedFile, before: ReadonlyMap<string, FileRecord<Cursor>>): boolean {
    const original = before.get(unrotated(name));
    if (!original || stamp.modified <= original.stamp.modified) return false;
    const isBeingCompressed = isGzipName(name) && existsSync(path.slice(0, -'.gz'.length));
    return !isBeingCompressed && !this.options.folder.filter.excludes(name);
  }

  private onContinued({ name, stamp, target, isOutside }: ChangedFile, { record, seen }: Recognized<Cursor>): void {
    const { index, fullChecks, problems } = this.ledger;
    this.copies.forget(name);
    this.copies.decided(name);
    if (record.gone && name === record.name && !sameFile(record, stamp)) problems.wasCopiedBack(name);
    const coarseSince = fullChecks.plan(record, stamp, { isNewContent: false });
    if (sameStamp(stamp, record.stamp) && name === record.name && !record.gone && record.done) {
      if (coarseSince !== record.coarseSince) index.save({ ...record, coarseSince });
      problems.opened(name);
      return;
    }
    const sketch = seen === record.seen ? record.sketch : undefined;
    const outside = isOutside ? 'rotated' : undefined;
    this.enqueue({ ...record, name, stamp, seen, sketch, target, outside, coarseSince });
  }

  /** Whether a new file has, so far, the start of a deleted file that is expected back. */
  private isBeingRestored(file: ChangedFile, gone: FileRecord<Cursor> | undefined): boolean {
    if (!gone || !this.deletions.mayBeCopiedBack(file, gone) || !this.ledger.uploads.mustWait(gone, file)) return false;
    if (!gone.isRestorable) this.ledger.index.save({ ...gone, isRestorable: true });
    return true;
  }

  private onNew(file: ChangedFile, { isBacklog }: { readonly isBacklog: boolean }): void {
    const { ledger, copies } = this;
    const { name, stamp, target } = file;
    const original = copies.originalOf(file);
    const mayBeUnfinishedCopy = !file.isOutside && (original !== undefined || copies.mayBecomeCopy(file));
    if (mayBeUnfinishedCopy && !ledger.isQuiet(file)) {
      copies.postpone(name);
      return;
    }
    copies.decided(name);
    if (original) {
      if (!file.isOutside)
        ledger.problems.warn(name, `Not read: it is a copy of ${original.name}, which has the same rows.`);
      return;
    }
    const id = this.options.store.journal.take('file');
    let record: FileRecord<Cursor> = { id, name, stamp, seen: NOTHING_SEEN, cursor: undefined, done: false };
    const coarseSince = ledger.fullChecks.plan(record, stamp, { isNewContent: true });
    const outside = file.isOutside ? 'rotated' : undefined;
    // Most records have none of these, and are smaller without them.
    if (coarseSince ?? target ?? outside) record = { ...record, coarseSince, target, outside };
    if (isBacklog) ledger.index.addUnsaved(record);
    else ledger.index.save(record);
    ledger.queue.add(record);
  }

  private onRewritten(record: FileRecord<Cursor>, file: ChangedFile): void {
    const { ledger } = this;
    const { stamp, target } = file;
    if (ledger.uploads.mustWait(record, file)) return;
    const unread = applyRewrite(record, ledger, this.options.source);
    const coarseSince = ledger.fullChecks.plan(record, stamp, { isNewContent: true });
    this.enqueue({ ...unread, stamp, target, coarseSince });
  }

  /** Rotation has overwritten its oldest file, which deletes that. */
  private onOutsiderReplaced(
    record: FileRecord<Cursor>,
    file: ChangedFile,
    { isMissed }: { readonly isMissed: boolean },
  ): void {
    this.onDeleted({ ...record, gone: Date.now() });
    if (isMissed) this.onNew(file, { isBacklog: false });
  }

  private onMissing(
    unclaimed: readonly FileRecord<Cursor>[],
    { listing }: Survey<Cursor>,
    others: readonly ChangedFile[],
  ): void {
    const missing = unclaimed.filter(({ name }) => !listing.files.has(name));
    const newNames = new Set(others.map(({ name }) => name));
    const foldersInUse = new Set<string>();
    if (missing.length > 0)
      for (const name of listing.files.keys()) if (!newNames.has(name)) foldersInUse.add(folderOf(name));
    const added = [...newNames].filter((name) => this.ledger.queue.has(this.ledger.index.trackedAs(name)?.id ?? 0));
    for (const record of this.deletions.confirm(missing, foldersInUse, new Set(added.map(folderOf))))
      this.onDeleted(record);
  }

  /** Saves the record of a file that is in its place and has bytes to read. */
  private enqueue({ gone, isRestorable, cutShort, ...rest }: FileRecord<Cursor>): void {
    const record = { ...rest, done: false };
    this.ledger.index.save(record);
    this.ledger.queue.add(record);
  }

  /** Takes a record that is marked as gone. */
  private onDeleted(record: FileRecord<Cursor>): void {
    this.ledger.fullChecks.forget(record.id);
    applyDeletion(record, this.ledger, this.options.source);
  }
}

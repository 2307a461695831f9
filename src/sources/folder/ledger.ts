import { messageOf, type Notify } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import { type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Journal } from '../../store/journal.js';
import type { Store } from '../../store/store.js';
import { Copies } from './copies.js';
import { Debouncer } from './debouncer.js';
import { FileIndex } from './file-index.js';
import { couldBeRefilling, type FileRecord } from './identity.js';
import { type Listing, type SourceFolder, type Stamp, sameStamp } from './listing.js';
import { type ChangedFile, recognize } from './recognize.js';

/**
 * How long a file must stay unchanged before its writer is taken to have finished. Until then, a last line with no
 * newline may be half written, and a file that has shrunk may be in the middle of being copied in again.
 */
export const QUIET_MS = 1000;
/** How long a file must be missing to count as deleted. Editors remove a file for a moment while they save it. */
const DELETION_MS = 150;
/**
 * A full check compares all the bytes that were read with the file, to notice an edit in the middle. A growing file up
 * to this size gets one at each change. A larger one has only the two ends of those bytes compared at once.
 */
const FULL_CHECK_BYTES = 1 << 20;
/** A larger file gets its full check when it has not changed for this long. */
const FULL_CHECK_DELAY_MS = 60_000;
/** A second write within one tick of the file system's clock may leave the stamp as it was. */
const CLOCK_TICK_MS = 20;

/** The least time for which a deleted file is remembered. */
const REMEMBER_MS = 60_000;

/** The name of the source's folder itself, since names are relative to it. */
const WHOLE_FOLDER = '';

/** Puts `log-2.csv` before `log-10.csv`. */
const inNaturalOrder = new Intl.Collator('en', { numeric: true }).compare;

export interface LedgerOptions {
  readonly source: SourceConfig;
  readonly folder: SourceFolder;
  readonly store: Store;
  /** True under a watcher, where a change that may be unfinished is given time. A single run cannot wait. */
  readonly live: boolean;
  readonly notify: Notify;
}

/**
 * Keeps track of how far each file of a source has been read, so that every byte is read exactly once, although files
 * grow, are renamed, rotated, overwritten and deleted, whether or not Freshet is running at the time.
 *
 * The ledger has a `FileRecord` for each file. `scan` compares the folder with the records, and `recognize` decides
 * which record each changed file continues. Then:
 * - A file that continues a record is read on from that record's cursor.
 * - A file that has a record's name but other content was rewritten. It is read from its start, and `on_rewrite` says
 *   whether its old rows are withdrawn.
 * - Any other file is new, unless it is a copy that log rotation made (see `Copies`).
 * - A record that is left without a file was deleted, and `on_delete` says whether its rows are withdrawn.
 *
 * For example, 100 bytes of `a.csv` have been read. A logger adds 20, renames the file to `a.csv.1` and starts a new
 * `a.csv`. The next scan moves the record to `a.csv.1`, which is read from byte 100, and makes a new one for `a.csv`.
 *
 * The records are in the journal, so they commit together with the rows that were read. The ledger does not parse
 * files: a `Cursor` is the reader's own note of where it stopped.
 */
export class Ledger<Cursor> {
  readonly index: FileIndex<Cursor>;
  readonly debouncer: Debouncer;
  /**
   * The cursors of the file generations whose rows no longer count. The caller takes them out and withdraws the rows.
   */
  readonly retracted: Cursor[] = [];
  /** The ids of the records whose files have bytes to read. */
  private readonly waitingIds = new Set<number>();
  /** By record id, the time from which a scan gives the file a full check, even if its stamp has not changed. */
  private readonly fullCheckDueAt = new Map<number, number>();
  /** The last warning about each name, so that it is not repeated at every scan. */
  private readonly lastWarnings = new Map<string, string>();
  private readonly copies: Copies<Cursor>;
  private isFirstScan = true;

  constructor(
    private readonly journal: Journal,
    private readonly sourceId: number,
    private readonly options: LedgerOptions,
  ) {
    this.index = new FileIndex(journal.collection(`file ${sourceId}`));
    this.debouncer = new Debouncer(options.live);
    this.copies = new Copies(this.index, options.folder);
  }

  /** Compares the folder, or only `dirtyNames` in it, with the records, and brings the records up to date. */
  async scan(dirtyNames?: ReadonlySet<string>): Promise<void> {
    const { folder } = this.options;
    const names = dirtyNames && this.copies.withCopies(dirtyNames);
    const device = folder.probe();
    const listing = folder.list(names);
    if (this.hasVanished(device, names ? undefined : listing)) return;
    for (const [name, reason] of listing.unreadable) this.warn(name, `Not read: ${reason}.`);

    const known = names ? [...names].flatMap((name) => this.index.named(name) ?? []) : this.index.present();
    // A file in a folder that cannot be listed is missing from the listing, but it has not been deleted.
    const isUnreadable = (name: string): boolean =>
      [...listing.unreadable.keys()].some((it) => it === WHOLE_FOLDER || name === it || name.startsWith(`${it}/`));
    const unmatched = new Set(
      known.filter((record) => !isUnreadable(record.name) && !this.isUnchanged(record, listing)),
    );
    const isNewOrChanged = (name: string): boolean => {
      const record = this.index.named(name);
      return !record || unmatched.has(record);
    };
    const changedFiles = [...listing.files]
      .filter(([name]) => isNewOrChanged(name))
      .map(([name, stamp]) => ({ name, stamp, path: folder.pathOf(name) }));

    // A rename gives one event for each name, in either order. Scanning only one of the names would show a deletion
    // or a new file, so the whole folder is scanned instead.
    const mayHaveMoved =
      [...unmatched].some(({ name, stamp }) => listing.files.get(name)?.inode !== stamp.inode) ||
      changedFiles.some(({ name, stamp }) =>
        this.index.withInode(stamp.inode).some((record) => !record.gone && record.name !== name),
      );
    if (names && mayHaveMoved) {
      await this.scan();
      return;
    }
    this.recordChanges(changedFiles, unmatched, listing);
    for (const record of known)
      if (this.index.get(record.id) === record && !record.done && !unmatched.has(record))
        this.waitingIds.add(record.id);
    this.isFirstScan = false;
  }

  /** The files to read, oldest first: by modification time, and then by name. */
  waiting(): FileRecord<Cursor>[] {
    const records = [...this.waitingIds].flatMap((id) => this.index.get(id) ?? []);
    return records.sort((a, b) => a.stamp.modified - b.stamp.modified || inNaturalOrder(a.name, b.name));
  }

  get waitingCount(): number {
    return this.waitingIds.size;
  }

  isWaiting(id: number): boolean {
    return this.waitingIds.has(id);
  }

  /** Stops remembering the files that were deleted some time ago. One that comes back after that is new. */
  forgetDeleted(afterMs: number): void {
    const before = Date.now() - Math.max(afterMs, REMEMBER_MS);
    for (const { id, gone } of this.index.all()) if (gone !== undefined && gone < before) this.index.remove(id);
  }

  get hasWork(): boolean {
    return this.waitingIds.size > 0 || this.retracted.length > 0;
  }

  /** Whether a file has been unchanged for `QUIET_MS`. If not, the debouncer has it scanned again at that time. */
  isQuiet({ name, stamp }: FileRecord<Cursor>): boolean {
    return this.hasBeenQuiet(name, stamp);
  }

  /**
   * Records how far a file has been read. With `more` the file keeps waiting to be read, with `later` it waits again
   * after its next scan, and with `done` only after it changes.
   */
  advance(
    record: FileRecord<Cursor>,
    cursor: Cursor | undefined,
    seen: Fingerprint,
    next: 'more' | 'later' | 'done',
  ): void {
    const done = next === 'done';
    if (cursor !== record.cursor || done !== record.done) this.index.save({ ...record, cursor, seen, done });
    if (next !== 'more') this.waitingIds.delete(record.id);
    if (done) this.lastWarnings.delete(record.name);
  }

  /** Warns that a file cannot be opened. It is tried again each time that it is scanned. */
  postpone(record: FileRecord<Cursor>, error: unknown): void {
    this.waitingIds.delete(record.id);
    this.cannotOpen(record.name, error);
  }

  /** Queues a file to be read again, from `cursor`, or from its start if there is none. */
  reopen(record: FileRecord<Cursor>, cursor: Cursor | undefined): void {
    this.index.save({ ...record, cursor, seen: cursor === undefined ? NOTHING_SEEN : record.seen, done: false });
    this.waitingIds.add(record.id);
  }

  private hasBeenQuiet(name: string, stamp: Stamp): boolean {
    return this.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, QUIET_MS);
  }

  /** Whether a record's file can be taken as unchanged without opening it. */
  private isUnchanged(record: FileRecord<Cursor>, listing: Listing): boolean {
    const stamp = listing.files.get(record.name);
    return stamp !== undefined && sameStamp(stamp, record.stamp) && !this.isFullCheckDue(record);
  }

  private isFullCheckDue(record: FileRecord<Cursor>): boolean {
    return Date.now() >= (this.fullCheckDueAt.get(record.id) ?? Infinity);
  }

  /**
   * Whether the folder seems to be a share that was unmounted, which leaves either no folder or an empty one on another
   * device. Its files must not count as deleted, or `on_delete: retract` would withdraw all their rows.
   */
  private hasVanished(device: string | undefined, fullListing: Listing | undefined): boolean {
    const devices = this.journal.collection<string>('device');
    const lastDevice = devices.get(`${this.sourceId}`);
    const isEmptyMountPoint = lastDevice !== undefined && device !== lastDevice && fullListing?.files.size === 0;
    if (device === undefined || isEmptyMountPoint) {
      this.waitingIds.clear();
      this.warn(WHOLE_FOLDER, 'The folder is not there. Nothing is withdrawn, and reading goes on when it is back.');
      return true;
    }
    if (fullListing) devices.set(`${this.sourceId}`, device);
    this.lastWarnings.delete(WHOLE_FOLDER);
    return false;
  }

  /** Decides what happened to each changed file and each unmatched record, and saves the outcome. */
  private recordChanges(
    changedFiles: readonly ChangedFile[],
    unmatched: Set<FileRecord<Cursor>>,
    listing: Listing,
  ): void {
    const failed = new Set<ChangedFile>();
    const needsFullCheck = (record: FileRecord<Cursor>): boolean =>
      this.isFirstScan || record.seen.length <= FULL_CHECK_BYTES || this.isFullCheckDue(record);
    const found = recognize(changedFiles, {
      index: this.index,
      unmatched,
      needsFullCheck,
      asShortCopy: (changedFile, record) => this.copies.fingerprintOfShortCopy(record, changedFile),
      onError: (changedFile, error) => {
        failed.add(changedFile);
        this.cannotOpen(changedFile.name, error);
      },
    });

    // These are the unmatched records that no file continues, by name.
    const unclaimed = new Map([...unmatched].map((record) => [record.name, record]));
    for (const { record } of found.values()) if (unclaimed.get(record.name) === record) unclaimed.delete(record.name);
    for (const record of unmatched) this.waitingIds.delete(record.id);
    for (const [{ name, stamp }, { record, seen }] of found) {
      this.copies.forget(name);
      const displaced = unclaimed.get(name);
      // A file was renamed over another, as when rotation moves a.csv.1 to a.csv.2. That deletes the other.
      if (displaced) this.onDeleted(displaced);
      unclaimed.delete(name);
      const fullCheckAt = needsFullCheck(record) ? undefined : Date.now() + FULL_CHECK_DELAY_MS;
      const unchanged = sameStamp(stamp, record.stamp) && name === record.name && !record.gone;
      if (unchanged && record.done) this.fullCheckDueAt.delete(record.id);
      else this.queue({ ...record, name, stamp, seen, gone: undefined }, fullCheckAt);
    }
    for (const changedFile of changedFiles.filter((it) => !found.has(it) && !failed.has(it))) {
      const record = unclaimed.get(changedFile.name);
      if (record) this.onRewritten(record, changedFile);
      else this.onNew(changedFile);
    }
    for (const record of unclaimed.values()) {
      if (listing.files.has(record.name)) continue;
      const state = `missing ${record.id} ${record.stamp.changed}`;
      if (this.debouncer.hasLasted(record.name, state, DELETION_MS)) this.onDeleted(record);
    }
  }

  /** Saves a record as having bytes to read. `fullCheckAt` is the time for a full check that was put off. */
  private queue(record: FileRecord<Cursor>, fullCheckAt?: number): void {
    this.index.save({ ...record, done: false });
    this.waitingIds.add(record.id);
    // A file that changed just now may change again under the same stamp, so the next scan checks it if that is cheap.
    const isFresh = Math.abs(Date.now() - record.stamp.changed) < CLOCK_TICK_MS;
    if (fullCheckAt !== undefined) this.fullCheckDueAt.set(record.id, fullCheckAt);
    else if (isFresh && record.stamp.size <= FULL_CHECK_BYTES) this.fullCheckDueAt.set(record.id, 0);
    else this.fullCheckDueAt.delete(record.id);
  }

  private onNew(changedFile: ChangedFile): void {
    const { name, stamp } = changedFile;
    try {
      const original = this.copies.originalOf(changedFile);
      // A file that is named like a rotation of a known one may be a copy that is still being written.
      const mayBeUnfinishedCopy = this.copies.candidatesFor(name).length > 0;
      if (mayBeUnfinishedCopy && !this.hasBeenQuiet(name, stamp)) return;
      if (original) this.warn(name, `Not read: it is a copy of ${original.name}, which has the same rows.`);
      else
        this.queue({ id: this.journal.take('file'), name, stamp, seen: NOTHING_SEEN, cursor: undefined, done: false });
    } catch (error) {
      this.cannotOpen(name, error);
    }
  }

  private onRewritten(record: FileRecord<Cursor>, { name, path, stamp }: ChangedFile): void {
    const { source, notify } = this.options;
    try {
      if (couldBeRefilling(path, stamp, record.seen) && !this.hasBeenQuiet(name, stamp)) return;
    } catch (error) {
      this.cannotOpen(name, error);
      return;
    }
    const generations = generationsOf(record);
    if (source.onRewrite === 'replace') {
      this.retracted.push(...generations);
      const hint = 'To count both, set "on_rewrite: append" for the source.';
      notify({
        level: 'warning',
        place: { file: path },
        message: 'Its content was replaced, so its old rows are withdrawn.',
        hint,
      });
    }
    // Old rows that still count are remembered only if deleting the file will have to withdraw them.
    const earlier = source.onRewrite === 'replace' || source.onDelete === 'keep' ? undefined : generations;
    this.queue({ ...record, stamp, seen: NOTHING_SEEN, cursor: undefined, earlier });
  }

  private onDeleted(record: FileRecord<Cursor>): void {
    this.fullCheckDueAt.delete(record.id);
    const keepsRows = this.options.source.onDelete === 'keep';
    if (!keepsRows) this.retracted.push(...generationsOf(record));
    if (keepsRows && record.seen.length > 0) this.index.save({ ...record, gone: Date.now() });
    else this.index.remove(record.id);
  }

  private cannotOpen(name: string, error: unknown): void {
    this.warn(name, `Cannot be read now, and will be tried again: ${messageOf(error)}`, 'Check its permissions.');
  }

  private warn(name: string, message: string, hint?: string): void {
    if (this.lastWarnings.get(name) === message) return;
    this.lastWarnings.set(name, message);
    this.options.notify({ level: 'warning', place: { file: this.options.folder.pathOf(name) }, message, hint });
  }
}

/** A cursor for each generation of a file whose rows still count. */
function generationsOf<Cursor>({ earlier = [], cursor }: FileRecord<Cursor>): Cursor[] {
  return cursor === undefined ? [...earlier] : [...earlier, cursor];
}

import { messageOf, type Notify } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import { type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Journal } from '../../store/journal.js';
import { Copies } from './copies.js';
import { Debouncer } from './debouncer.js';
import { FileIndex } from './file-index.js';
import { couldBeRefilling, type FileRecord } from './identity.js';
import { type Listing, type SourceFolder, sameStamp } from './listing.js';
import { type ChangedFile, recognize } from './recognize.js';

/** How long a file must stand still before its last line, or its having shrunk, is believed. */
export const QUIET_MS = 1000;
/** Editors take a file away for a moment while they save it. */
const DELETION_MS = 150;
/** Up to this size, a file that grows is compared in full each time. A larger one is once it has rested. */
const FULL_CHECK_BYTES = 1 << 20;
const FULL_CHECK_REST_MS = 60_000;
/** A second write within one tick of the file system's clock may leave the stamp as it was. */
const CLOCK_TICK_MS = 20;

/** The least time for which a deleted file is remembered. */
const REMEMBER_MS = 60_000;

const byArrival = new Intl.Collator('en', { numeric: true }).compare;

export interface LedgerOptions {
  readonly source: SourceConfig;
  readonly folder: SourceFolder;
  /** Under a watcher, doubtful changes are given time to settle. */
  readonly live: boolean;
  readonly notify: Notify;
}

/** Knows which files of a source have bytes that are not read yet. Its changes commit with the next batch. */
export class Ledger<Cursor> {
  readonly index: FileIndex<Cursor>;
  readonly debouncer: Debouncer;
  /** The contents whose rows no longer count. Whoever takes them withdraws the rows. */
  readonly retracted: Cursor[] = [];
  private readonly unread = new Set<number>();
  /** Files to compare in full from this time on, even if their stamp stays the same. */
  private readonly doubted = new Map<number, number>();
  private readonly warned = new Map<string, string>();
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

  /** Compares the folder, or just some names in it, with what is on record. */
  scan(dirtyNames?: ReadonlySet<string>): void {
    const { folder } = this.options;
    const names = dirtyNames && this.copies.including(dirtyNames);
    const device = folder.probe();
    const listing = folder.list(names);
    if (this.hasVanished(device, names ? undefined : listing)) return;
    for (const [name, reason] of listing.unread) this.warn(name, `Not read: ${reason}.`);

    const known = names ? [...names].flatMap((name) => this.index.named(name) ?? []) : this.index.present();
    const isHidden = (name: string): boolean =>
      [...listing.unread.keys()].some((it) => !it || name === it || name.startsWith(`${it}/`));
    const unsettled = new Set(known.filter((record) => !isHidden(record.name) && !this.stands(record, listing)));
    const changedFiles = [...listing.files]
      .filter(([name]) => [this.index.named(name)].every((record) => !record || unsettled.has(record)))
      .map(([name, stamp]) => ({ name, stamp, path: folder.pathOf(name) }));

    // A rename is two events, and either may come first: only the whole folder tells it from a deletion or a new file.
    const mayHaveMoved =
      [...unsettled].some(({ name, stamp }) => listing.files.get(name)?.inode !== stamp.inode) ||
      changedFiles.some(({ name, stamp }) =>
        this.index.withInode(stamp.inode).some((record) => !record.gone && record.name !== name),
      );
    if (names && mayHaveMoved) {
      this.scan();
      return;
    }
    this.settle(changedFiles, unsettled, listing);
    for (const record of known)
      if (this.index.get(record.id) === record && !record.done && !unsettled.has(record)) this.unread.add(record.id);
    this.isFirstScan = false;
  }

  /** The files to read, oldest first. */
  waiting(): FileRecord<Cursor>[] {
    const records = [...this.unread].flatMap((id) => this.index.get(id) ?? []);
    return records.sort((a, b) => a.stamp.modified - b.stamp.modified || byArrival(a.name, b.name));
  }

  get waitingCount(): number {
    return this.unread.size;
  }

  isWaiting(id: number): boolean {
    return this.unread.has(id);
  }

  /** Stops remembering the files that were deleted some time ago. One that comes back after that is new. */
  forgetDeleted(afterMs: number): void {
    const before = Date.now() - Math.max(afterMs, REMEMBER_MS);
    for (const { id, gone } of this.index.all()) if (gone !== undefined && gone < before) this.index.remove(id);
  }

  get hasWork(): boolean {
    return this.unread.size > 0 || this.retracted.length > 0;
  }

  /** Whether a file has stood still for long enough that its last line can be taken. If not, it is looked at again then. */
  isQuiet({ name, stamp }: FileRecord<Cursor>): boolean {
    return this.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, QUIET_MS);
  }

  /** Notes how far a file has been read. `later` leaves it until it is looked at again. */
  advance(
    record: FileRecord<Cursor>,
    cursor: Cursor | undefined,
    seen: Fingerprint,
    next: 'more' | 'later' | 'done',
  ): void {
    const done = next === 'done';
    if (cursor !== record.cursor || done !== record.done) this.index.save({ ...record, cursor, seen, done });
    if (next !== 'more') this.unread.delete(record.id);
    if (done) this.warned.delete(record.name);
  }

  /** A file that cannot be opened now is tried again at every look. */
  postpone(record: FileRecord<Cursor>, error: unknown): void {
    this.unread.delete(record.id);
    this.cannotOpen(record.name, error);
  }

  /** Has a file read again, from `cursor` or else from its start. */
  reopen(record: FileRecord<Cursor>, cursor: Cursor | undefined): void {
    this.index.save({ ...record, cursor, seen: cursor === undefined ? NOTHING_SEEN : record.seen, done: false });
    this.unread.add(record.id);
  }

  private stands(record: FileRecord<Cursor>, listing: Listing): boolean {
    const stamp = listing.files.get(record.name);
    return (
      stamp !== undefined && sameStamp(stamp, record.stamp) && Date.now() < (this.doubted.get(record.id) ?? Infinity)
    );
  }

  /** A share that is unmounted leaves nothing, or an empty folder on another device. Its files are not deleted. */
  private hasVanished(device: string | undefined, whole: Listing | undefined): boolean {
    const devices = this.journal.collection<string>('device');
    const last = devices.get(`${this.sourceId}`);
    if (device === undefined || (last !== undefined && device !== last && whole?.files.size === 0)) {
      this.unread.clear();
      this.warn('', 'The folder is not there. Nothing is withdrawn, and reading goes on when it is back.');
      return true;
    }
    if (whole) devices.set(`${this.sourceId}`, device);
    this.warned.delete('');
    return false;
  }

  private settle(changedFiles: readonly ChangedFile[], unsettled: Set<FileRecord<Cursor>>, listing: Listing): void {
    const failed = new Set<ChangedFile>();
    const checkedInFull = (record: FileRecord<Cursor>): boolean =>
      this.isFirstScan ||
      record.seen.length <= FULL_CHECK_BYTES ||
      Date.now() >= (this.doubted.get(record.id) ?? Infinity);
    const found = recognize(changedFiles, {
      index: this.index,
      unsettled,
      isWorthFullCheck: checkedInFull,
      asCopy: (changedFile, record) => this.copies.shorterThan(record, changedFile),
      onError: (changedFile, error) => {
        failed.add(changedFile);
        this.cannotOpen(changedFile.name, error);
      },
    });

    const unclaimed = new Map([...unsettled].map((record) => [record.name, record]));
    for (const { record } of found.values()) if (unclaimed.get(record.name) === record) unclaimed.delete(record.name);
    for (const record of unsettled) this.unread.delete(record.id);
    for (const [{ name, stamp }, { record, seen }] of found) {
      this.copies.forget(name);
      const displaced = unclaimed.get(name);
      // The oldest of a rotation is overwritten by the next. That deletes it.
      if (displaced) this.onDeleted(displaced);
      unclaimed.delete(name);
      const doubtedFrom = checkedInFull(record) ? undefined : Date.now() + FULL_CHECK_REST_MS;
      const unchanged = sameStamp(stamp, record.stamp) && name === record.name && !record.gone;
      if (unchanged && record.done) this.doubted.delete(record.id);
      else this.queue({ ...record, name, stamp, seen, gone: undefined }, doubtedFrom);
    }
    for (const changedFile of changedFiles.filter((it) => !found.has(it) && !failed.has(it))) {
      const record = unclaimed.get(changedFile.name);
      if (record) this.onRewritten(record, changedFile);
      else this.onNew(changedFile);
    }
    for (const record of unclaimed.values()) {
      if (
        !listing.files.has(record.name) &&
        this.debouncer.hasLasted(record.name, `missing ${record.id} ${record.stamp.changed}`, DELETION_MS)
      )
        this.onDeleted(record);
    }
  }

  private queue(record: FileRecord<Cursor>, doubtedFrom?: number): void {
    this.index.save({ ...record, done: false });
    this.unread.add(record.id);
    const isFresh = Math.abs(Date.now() - record.stamp.changed) < CLOCK_TICK_MS;
    const from = doubtedFrom ?? (isFresh && record.stamp.size <= FULL_CHECK_BYTES ? 0 : undefined);
    if (from === undefined) this.doubted.delete(record.id);
    else this.doubted.set(record.id, from);
  }

  private onNew(changedFile: ChangedFile): void {
    const { name, stamp } = changedFile;
    try {
      const original = this.copies.originalOf(changedFile);
      // It may be a copy that is still being made.
      const isInDoubt = this.copies.candidatesFor(name).length > 0;
      if (isInDoubt && !this.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, QUIET_MS)) return;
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
      if (
        couldBeRefilling(path, stamp, record.seen) &&
        !this.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, QUIET_MS)
      )
        return;
    } catch (error) {
      this.cannotOpen(name, error);
      return;
    }
    let earlier: Cursor[] | undefined = contentsOf(record);
    if (source.onRewrite === 'replace') {
      this.retracted.push(...earlier);
      const hint = 'To count both, set "on_rewrite: append" for the source.';
      notify({
        level: 'warning',
        place: { file: path },
        message: 'Its content was replaced, so its old rows are withdrawn.',
        hint,
      });
    }
    if (source.onRewrite === 'replace' || source.onDelete === 'keep') earlier = undefined;
    this.queue({ ...record, stamp, seen: NOTHING_SEEN, cursor: undefined, earlier });
  }

  private onDeleted(record: FileRecord<Cursor>): void {
    this.doubted.delete(record.id);
    const stays = this.options.source.onDelete === 'keep';
    if (!stays) this.retracted.push(...contentsOf(record));
    if (stays && record.seen.length > 0) this.index.save({ ...record, gone: Date.now() });
    else this.index.remove(record.id);
  }

  private cannotOpen(name: string, error: unknown): void {
    this.warn(name, `Cannot be read now, and will be tried again: ${messageOf(error)}`, 'Check its permissions.');
  }

  private warn(name: string, message: string, hint?: string): void {
    if (this.warned.get(name) === message) return;
    this.warned.set(name, message);
    this.options.notify({ level: 'warning', place: { file: this.options.folder.pathOf(name) }, message, hint });
  }
}

function contentsOf<Cursor>({ earlier = [], cursor }: FileRecord<Cursor>): Cursor[] {
  return cursor === undefined ? [...earlier] : [...earlier, cursor];
}

import { type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Journal } from '../../store/journal.js';
import { Debouncer } from './debouncer.js';
import { FileIndex, MAX_SAVED_AT_ONCE } from './file-index.js';
import { FolderProblems } from './folder-problems.js';
import { FullChecks } from './full-checks.js';
import { GoneFiles } from './gone-files.js';
import { limitHeapGrowth } from './heap-growth.js';
import type { FileRecord } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import type { SourceFolder } from './listing.js';
import { type ReadPosition, ReadQueue } from './read-queue.js';
import { Reconciler } from './reconciler.js';
import { Shares } from './shares.js';
import { Survey } from './survey.js';
import { Uploads } from './uploads.js';

/** How long a file must stay unchanged before its writer is taken to have paused. */
export const QUIET_MS = 1000;

export type { LedgerOptions };

/**
 * Keeps track of how far each file of a source has been read, so that every byte is read exactly once, although files
 * grow, are renamed, rotated, overwritten and deleted, whether or not Freshet is running at the time.
 *
 * The ledger has a `FileRecord` for each file. A `Survey` compares the folder with the records, and `recognize`
 * decides which record each changed file continues. Then the `Reconciler` acts on that:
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
export class Ledger<Cursor extends ReadPosition> {
  readonly index: FileIndex<Cursor>;
  readonly debouncer: Debouncer;
  readonly queue = new ReadQueue();
  /**
   * The cursors of the file generations whose rows no longer count. The caller takes them out and withdraws the rows.
   */
  readonly retracted: Cursor[] = [];
  readonly goneFiles: GoneFiles<Cursor>;
  private readonly fullChecks = new FullChecks();
  private readonly problems: FolderProblems;
  private readonly uploads: Uploads<Cursor>;
  private readonly shares: Shares<Cursor>;
  private readonly reconciler: Reconciler<Cursor>;

  constructor(
    journal: Journal,
    sourceId: number,
    private readonly options: LedgerOptions,
  ) {
    const { folder, store, live, notify } = options;
    // The archiver marks many files as gone in one go and then commits. The microtask moves them all with that commit.
    const onGone = (): void => queueMicrotask(() => this.dropGoneRecords());
    const index = new FileIndex<Cursor>(journal.collection(`file ${sourceId}`), onGone);
    this.index = index;
    this.debouncer = new Debouncer(live);
    this.goneFiles = new GoneFiles(store, sourceId, index);
    this.problems = new FolderProblems(journal, sourceId, folder, notify);
    this.uploads = new Uploads(index, this.debouncer, options);
    this.shares = new Shares(journal, sourceId, folder, index);
    const { debouncer, queue, retracted, goneFiles, fullChecks, problems, uploads } = this;
    const isQuiet = this.isQuiet.bind(this);
    const parts = { index, debouncer, queue, retracted, goneFiles, fullChecks, problems, uploads, isQuiet };
    this.reconciler = new Reconciler(parts, options);
    this.applyExclude();
    rememberSinks(journal, sourceId, folder);
  }

  /** Compares the folder, or only `dirtyNames` in it, with the records, and brings the records up to date. */
  async scan(dirtyNames?: ReadonlySet<string>, { isLastTry = false } = {}): Promise<void> {
    const { index, shares, fullChecks, problems, reconciler } = this;
    const { folder } = this.options;
    const names = dirtyNames && !problems.isMissing ? this.withRelatedNames(dirtyNames) : undefined;
    fullChecks.beginScan();
    const device = folder.probe();
    const walk = folder.walk((name) => index.trackedAs(name) !== undefined, names);
    if (shares.hasVanished(device, names ? undefined : walk.listing)) {
      this.queue.clear();
      problems.folderIsMissing();
      return;
    }
    limitHeapGrowth(walk.listing.files.size);
    if (!names) shares.update(walk.listing);
    const survey = new Survey({ folder, index, shares, fullChecks }, walk, names);
    if (names && survey.mayHaveMoved) {
      await this.scan();
      return;
    }
    problems.listed(survey.listing, names);
    if (!(await reconciler.reconcile(survey, { isLastTry }))) {
      await this.scan(undefined, { isLastTry: true });
      return;
    }
    for (const record of survey.unread) this.queue.add(record);
    if (fullChecks.isFirstScan) this.addMissingSketches();
    fullChecks.isFirstScan = false;
    this.dropGoneRecords();
  }

  /** The files to read, oldest first: by modification time, and then by name. */
  waiting(maxFiles = Infinity): FileRecord<Cursor>[] {
    return this.queue.first(maxFiles).flatMap((id) => this.index.get(id) ?? []);
  }

  get hasWork(): boolean {
    return this.queue.size > 0 || this.retracted.length > 0;
  }

  get awaitsRotation(): boolean {
    return this.reconciler.copies.hasUndecided;
  }

  /** Whether a file has been unchanged for `QUIET_MS`. If not, the debouncer has it scanned again at that time. */
  isQuiet({ name, stamp }: Pick<FileRecord<Cursor>, 'name' | 'stamp'>): boolean {
    return this.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, QUIET_MS);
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
    const advanced = { ...record, cursor, seen, done };
    if (cursor !== record.cursor || done !== record.done) this.index.save(this.uploads.sketched(advanced));
    if (next === 'more') this.queue.add(advanced);
    else this.queue.delete(record.id);
    if (done) this.problems.clear(record.name);
    else this.problems.opened(record.name);
  }

  /** Warns that a file cannot be opened. It is tried again each time that it is scanned. */
  postpone(record: FileRecord<Cursor>, error: unknown): void {
    this.queue.delete(record.id);
    this.problems.cannotOpen(record.name, error);
    this.debouncer.remindIfLocked(record.name, error);
  }

  /** Queues a file to be read again, from `cursor`, or from its start if there is none. */
  reopen(record: FileRecord<Cursor>, cursor: Cursor | undefined): void {
    const reopened = { ...record, cursor, seen: cursor === undefined ? NOTHING_SEEN : record.seen, done: false };
    this.index.save(reopened);
    this.queue.add(reopened);
  }

  /** Queues a file whose rows are being withdrawn to be read from `start`. It is one of `fileCount` such files. */
  restart(record: FileRecord<Cursor>, start: Cursor, fileCount: number): void {
    const { id, name, stamp, seen, earlier, outside, target, coarseSince } = record;
    if (fileCount <= MAX_SAVED_AT_ONCE || (earlier ?? outside ?? target ?? coarseSince)) {
      this.reopen(record, start);
      return;
    }
    const restarted = { id, name, stamp, seen, cursor: start, done: false };
    this.index.addUnsaved(restarted);
    this.queue.add(restarted);
  }

  private dropGoneRecords(): void {
    for (const { id } of this.index.gone()) this.fullChecks.forget(id);
    this.goneFiles.takeFromIndex();
  }

  /** A log's copies and its rotations outside the source change together with it, and may have no events of their own. */
  private withRelatedNames(dirtyNames: ReadonlySet<string>): Set<string> {
    const names = this.reconciler.copies.withCopies(dirtyNames);
    for (const name of dirtyNames)
      for (const rotation of this.index.rotationsOf(name)) if (rotation.outside) names.add(rotation.name);
    return names;
  }

  /** `exclude` may have changed since the last run. */
  private applyExclude(): void {
    const { folder } = this.options;
    for (const record of [...this.index.tracked()]) {
      let { outside } = record;
      if (outside === 'rotated') outside = folder.selects(record.name) ? undefined : outside;
      else outside = folder.filter.excludes(record.name) ? 'excluded' : undefined;
      if (outside !== record.outside) this.index.save({ ...record, outside });
    }
  }

  /** The records of format 1 have no sketches. */
  private addMissingSketches(): void {
    for (const record of this.index.present()) {
      const sketched = record.sketch ? record : this.uploads.sketched(record);
      if (sketched.sketch !== record.sketch) this.index.save(sketched);
    }
  }
}

/** Keeps the names of the sinks that lie among a source's files, so that they stay unread when their query has gone. */
function rememberSinks(journal: Journal, sourceId: number, folder: SourceFolder): void {
  const sinks = journal.collection<readonly string[]>('sinks in source');
  const earlier = sinks.get(`${sourceId}`) ?? [];
  const names = folder.sinksAmongFiles(earlier);
  if (names.join('\n') !== earlier.join('\n')) sinks.set(`${sourceId}`, names);
}

import { existsSync } from 'node:fs';
import { BehaviorSubject, EMPTY, map, merge, type Observable, switchMap, timer } from 'rxjs';
import { usageError } from '../../errors.js';
import { isUri } from '../../project/sources.js';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor, LastLine, Outcome, Slice } from '../../read/cursor.js';
import { timerDelay } from '../../timers.js';
import { leftLineNotice, waitingLineNotice } from '../notices.js';
import type { Source, SourceContext, SourceEvent, SourceKind } from '../source.js';
import { Archiver } from './archiver.js';
import { Debouncer } from './debouncer.js';
import { FolderBacklog } from './folder-backlog.js';
import { FolderCorrections } from './folder-corrections.js';
import { folderEvents } from './folder-events.js';
import type { FileRecord } from './identity.js';
import { LastLines } from './last-lines.js';
import { Ledger } from './ledger.js';
import { LeftLines } from './left-lines.js';
import { SourceFolder } from './listing.js';
import { OpenWriters } from './open-writers.js';

/** With more changed files than this, one scan of the whole folder is cheaper than a check of each. */
const NAMES_PER_SCAN = 2000;
/** How many ended waits one scan takes from each debouncer. A backlog of them must not force full scans. */
const DUE_PER_SCAN = 950;
/** How many of the files that were read last are checked again whenever any other is. */
const LATEST_FILES = 16;

export const openFolderSource: SourceKind = async (config, id, context) =>
  isUri(config.path) ? undefined : new FolderSource(config, id, context);

/** A folder, a glob or a single file on this machine. The ledger decides what has happened to each file. */
class FolderSource implements Source {
  readonly backlog: FolderBacklog;
  readonly corrections: FolderCorrections;
  private readonly folder: SourceFolder;
  private readonly ledger: Ledger<Cursor>;
  private readonly archiver: Archiver;
  private readonly lastLines: LastLines;
  private readonly leftLines: LeftLines;
  private readonly writers = new OpenWriters();
  /**
   * The waits that may take as long as `settle`, or longer. Unlike those of the ledger's debouncer, they are no part
   * of the backlog, so they hold back neither watermarks nor the library's `idle`. They end through `events`.
   */
  private readonly longWaits: Debouncer;
  private readonly longWaitsChanged = new BehaviorSubject<void>(undefined);
  /** The last lines of the offered files that were not taken. */
  private readonly waitingLines = new Map<Slice, LastLine>();
  /** The names for the next scan to check, or undefined if it is to check all of them, as the first does. */
  private dirtyNames: Set<string> | undefined;
  private fullScanMs = 0;
  private offered = new Map<Slice, FileRecord<Cursor>>();
  private latestNames: string[] = [];

  constructor(
    private readonly config: SourceConfig,
    id: number,
    private readonly context: SourceContext,
  ) {
    const { store, project, live, notify } = context;
    const { journal } = store;
    const folder = new SourceFolder(config, project.ownPaths);
    const options = { source: config, folder, store, live, isLastRun: !store.durable || project.flush, notify };
    this.folder = folder;
    this.ledger = new Ledger(journal, id, options);
    this.backlog = new FolderBacklog(this.ledger);
    this.corrections = new FolderCorrections(this.ledger, folder, journal);
    this.longWaits = new Debouncer(live);
    const { longWaits, writers } = this;
    this.archiver = new Archiver(this.ledger, journal, { ...options, longWaits, writers });
    this.leftLines = new LeftLines(this.ledger.index, options);
    this.lastLines = new LastLines({
      live,
      settleMs: config.settleMs,
      isLastRun: !store.durable || project.flush,
      longWaits,
      writers,
      isQuiet: (record) => this.ledger.isQuiet(record),
      pathOf: (name) => folder.pathOf(name),
      rotationsOf: (name) => this.ledger.index.rotationsOf(name),
      replacedLinesOf: (record) => this.leftLines.replacedLinesOf(record),
      reportLongWait: (name) => notify(waitingLineNotice(folder.pathOf(name))),
    });

    // A path that has never been there is most likely misspelt. A watcher may wait for a single file, though.
    const isAwaitedFile = live && folder.root !== config.path && existsSync(folder.root);
    const wasThereBefore = journal.collection('device').get(`${id}`) !== undefined;
    if (!existsSync(config.path) && !isAwaitedFile && !wasThereBefore) {
      throw usageError(
        `${config.path} does not exist, for the source ${config.name}.`,
        'Check the path, or create the folder.',
      );
    }
  }

  events(): Observable<SourceEvent> {
    const { name: source, pollMs } = this.config;
    const changes = folderEvents(this.folder, pollMs, () => this.fullScanMs, this.context.notify);
    const endedWaits = this.longWaitsChanged.pipe(
      switchMap(() => {
        const { nextDue, nextName } = this.longWaits;
        return nextDue === undefined ? EMPTY : timer(timerDelay(nextDue)).pipe(map(() => nextName));
      }),
    );
    return merge(changes, endedWaits).pipe(map((file) => ({ source, file })));
  }

  async scan(events: readonly SourceEvent[]): Promise<void> {
    for (const { file } of events) this.markDirty(file);
    const due = [this.ledger.debouncer, this.longWaits].flatMap((waits) => waits.takeDue(DUE_PER_SCAN));
    for (const name of due) {
      this.markDirty(name);
      this.archiver.consider(name);
    }
    this.lastLines.forgetOld();
    // A logger's last lines in one file must not be read after its first in the next, even if their event is missed.
    if (this.dirtyNames?.size) for (const name of this.latestNames) this.markDirty(name);
    const names = this.dirtyNames;
    this.dirtyNames = new Set();
    if (names?.size === 0) return;
    const startedAt = performance.now();
    await this.ledger.scan(names);
    if (!names) this.fullScanMs = performance.now() - startedAt;
    this.leftLines.reportLostLines();
    if (!names) this.writers.invalidate();
    for (const name of due) if (!this.ledger.index.named(name) && !existsSync(this.pathOf(name))) this.forget(name);
  }

  async offer(maxFiles: number, isFinal: (fileGeneration: number) => boolean): Promise<Slice[]> {
    this.waitingLines.clear();
    const records = this.ledger.waiting(maxFiles);
    this.offered = new Map(records.map((record) => [this.sliceOf(record, isFinal), record]));
    return [...this.offered.keys()];
  }

  advance(outcomes: ReadonlyMap<Slice, Outcome>): void {
    if (outcomes.size > 0) this.latestNames = [...outcomes.keys()].slice(-LATEST_FILES).map(({ name }) => name);
    for (const [slice, outcome] of outcomes) {
      const record = this.offered.get(slice);
      if (!record) continue;
      if (outcome.next === 'later' && !slice.isQuiet()) this.backlog.unfinished.add(record.id);
      else this.backlog.unfinished.delete(record.id);
      if (outcome.next === 'failed') {
        this.ledger.postpone(record, outcome.error);
        continue;
      }
      const line = outcome.next === 'later' ? this.waitingLines.get(slice) : undefined;
      const cursor = outcome.cursor && this.leftLines.afterRead(record, outcome.cursor, line);
      if (line && !this.context.live) this.context.notify(leftLineNotice(slice.path, cursor?.line));
      this.ledger.advance(record, cursor, outcome.seen, outcome.next);
      if (outcome.next === 'done') this.archiver.consider(record.name);
      if (cursor?.ending === 'whole' && !cursor.tail) this.lastLines.forget(record.name);
      const hasNewStop = JSON.stringify(outcome.cursor?.stop) !== JSON.stringify(record.cursor?.stop);
      if (hasNewStop) this.corrections.unreported.add(record.id);
    }
    this.offered.clear();
  }

  async committed(): Promise<void> {
    const { gone, stayed } = await this.archiver.archiveFinishedFiles();
    for (const name of gone) this.forget(name);
    for (const name of stayed) this.markDirty(name);
    this.longWaitsChanged.next();
  }

  pathOf(name: string): string {
    return this.folder.pathOf(name);
  }

  private forget(name: string): void {
    for (const memory of [this.ledger.debouncer, this.longWaits, this.lastLines, this.archiver]) memory.forget(name);
  }

  private markDirty(name: string | undefined): void {
    if (name === undefined || (this.dirtyNames?.size ?? 0) > NAMES_PER_SCAN) this.dirtyNames = undefined;
    else this.dirtyNames?.add(name);
  }

  private sliceOf(record: FileRecord<Cursor>, isFinal: (fileGeneration: number) => boolean): Slice {
    const { name, stamp, cursor, seen } = record;
    // The reader may ask more than once, and the answers must not change in the middle of a batch.
    let isQuiet: boolean | undefined;
    const askOnce = (): boolean => {
      isQuiet ??= this.ledger.isQuiet(record);
      return isQuiet;
    };
    let takesLine: boolean | undefined;
    const slice: Slice = {
      path: this.folder.pathOf(name),
      name,
      size: stamp.size,
      modified: stamp.modified,
      cursor,
      seen,
      isQuiet: askOnce,
      takesLastLine: (line) => {
        takesLine ??= this.lastLines.takes(record, line);
        if (!takesLine) this.waitingLines.set(slice, line);
        return takesLine;
      },
      isFinal: cursor !== undefined && isFinal(cursor.fileGeneration),
      passesOver: (member) => this.folder.filter.passesOverMember(name, member),
    };
    return slice;
  }
}

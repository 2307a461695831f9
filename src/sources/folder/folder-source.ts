import { existsSync } from 'node:fs';
import { type Observable, tap } from 'rxjs';
import { type Notify, usageError } from '../../errors.js';
import { isUri } from '../../project/sources.js';
import type { Project, SourceConfig } from '../../project/types.js';
import type { Cursor, Outcome, Slice } from '../../read/cursor.js';
import type { RejectInvalidation } from '../../read/rejects.js';
import { unopened } from '../../read/resume.js';
import type { Journal } from '../../store/journal.js';
import { stoppageNotice } from '../notices.js';
import type { Source } from '../source.js';
import { Archiver } from './archiver.js';
import { folderEvents } from './folder-events.js';
import type { FileRecord } from './identity.js';
import { Ledger } from './ledger.js';
import { SourceFolder } from './listing.js';

/** Past this many, one look at everything is cheaper than a look at each. */
const NAMES_PER_SCAN = 2000;
/** How many of the files that were read last are looked at again with any other. */
const LATEST_FILES = 16;

/** The files of one source, as slices to read. */
export class FolderSource implements Source {
  readonly isOpen = false;
  readonly folder: SourceFolder;
  readonly ledger: Ledger<Cursor>;
  /** The names that may have changed, or undefined if any may have. */
  private dirtyNames: Set<string> | undefined;
  private readonly archiver: Archiver;
  private scanCostMs = 0;
  private offered = new Map<Slice, FileRecord<Cursor>>();
  private latest: string[] = [];
  /** Files whose last line is being given time. */
  private readonly unfinished = new Set<number>();
  /** The files that were waiting when the present backlog began. */
  private backlog: number[] = [];
  /** Files whose stoppage has not been told yet. */
  private readonly stopped = new Set<number>();

  constructor(
    private readonly journal: Journal,
    readonly source: SourceConfig,
    id: number,
    project: Project,
    live: boolean,
    private readonly notify: Notify,
  ) {
    this.folder = new SourceFolder(source, project.ownPaths);
    this.ledger = new Ledger(journal, id, { source, folder: this.folder, live, notify });
    this.archiver = new Archiver(this, journal, live, notify);
    const files = this.ledger.index.present();
    for (const { id: file, cursor } of files)
      if (cursor?.stop && cursor.stop.kind !== 'skipped') this.stopped.add(file);
    if (isUri(source.path))
      throw usageError(
        `${source.path} is a URI, which only Spark can read.`,
        'Mount it as a folder, or use --engine spark.',
      );
    const mayYetCome = live && this.folder.root !== source.path && existsSync(this.folder.root);
    if (!existsSync(source.path) && !mayYetCome && journal.collection('device').get(`${id}`) === undefined) {
      throw usageError(
        `${source.path} does not exist, for the source ${source.name}.`,
        'Check the path, or create the folder.',
      );
    }
  }

  events(): Observable<unknown> {
    return folderEvents(this.folder, this.source.pollMs, () => this.scanCostMs, this.notify).pipe(
      tap((name) => this.markDirty(name)),
    );
  }

  get hasWork(): boolean {
    return this.ledger.hasWork;
  }

  get waitingCount(): number {
    return this.ledger.waitingCount;
  }

  get nextDue(): number | undefined {
    return this.ledger.debouncer.nextDue;
  }

  pathOf(name: string): string {
    return this.folder.pathOf(name);
  }

  takeRetracted(): number[] {
    return this.ledger.retracted.splice(0).map(({ fileGeneration }) => fileGeneration);
  }

  committed(): Promise<void> {
    return this.archiver.archive();
  }

  forgetDeleted(afterMs: number): void {
    this.ledger.forgetDeleted(afterMs);
  }

  markDirty(name?: string): void {
    this.dirtyNames =
      name === undefined || (this.dirtyNames?.size ?? 0) > NAMES_PER_SCAN ? undefined : this.dirtyNames?.add(name);
  }

  scan(): void {
    for (const name of this.ledger.debouncer.takeDue()) this.markDirty(name);
    // A logger's last lines in one file must not be read after its first in the next, even if their event is missed.
    if (this.dirtyNames?.size) for (const name of this.latest) this.markDirty(name);
    const names = this.dirtyNames;
    this.dirtyNames = new Set();
    const started = performance.now();
    if (names?.size !== 0) this.ledger.scan(names);
    if (!names) this.scanCostMs = performance.now() - started;
  }

  get isInBacklog(): boolean {
    this.backlog = this.backlog.filter((id) => this.ledger.isWaiting(id));
    return this.backlog.length > 0;
  }

  get awaitsLastLine(): boolean {
    return [...this.unfinished].some((id) => this.ledger.index.get(id) && !this.ledger.index.get(id)?.gone);
  }

  bytesWaiting(inFirstFiles = Infinity): number {
    return this.ledger
      .waiting()
      .slice(0, inFirstFiles)
      .reduce((sum, { stamp, cursor }) => sum + Math.abs(stamp.size - (cursor?.offset ?? 0)), 0);
  }

  beginBacklog(): void {
    this.backlog = this.ledger.waiting().map(({ id }) => id);
  }

  slices(isFinal: (fileGeneration: number) => boolean): Slice[] {
    const sliceOf = (record: FileRecord<Cursor>): Slice => {
      const { name, stamp, cursor, seen } = record;
      let isQuiet: boolean | undefined;
      const askOnce = (): boolean => {
        isQuiet ??= this.ledger.isQuiet(record);
        return isQuiet;
      };
      return {
        path: this.folder.pathOf(name),
        name,
        size: stamp.size,
        modified: stamp.modified,
        cursor,
        seen,
        isQuiet: askOnce,
        isFinal: cursor !== undefined && isFinal(cursor.fileGeneration),
      };
    };
    this.offered = new Map(this.ledger.waiting().map((record) => [sliceOf(record), record]));
    return [...this.offered.keys()];
  }

  settle(outcomes: ReadonlyMap<Slice, Outcome>): void {
    if (outcomes.size > 0) this.latest = [...outcomes.keys()].slice(-LATEST_FILES).map(({ name }) => name);
    for (const [slice, outcome] of outcomes) {
      const record = this.offered.get(slice);
      if (!record) continue;
      if (outcome.next === 'later') this.unfinished.add(record.id);
      else this.unfinished.delete(record.id);
      if (outcome.next === 'failed') {
        this.ledger.postpone(record, outcome.error);
        continue;
      }
      this.ledger.advance(record, outcome.cursor, outcome.seen, outcome.next);
      if (JSON.stringify(outcome.cursor?.stop) !== JSON.stringify(record.cursor?.stop)) this.stopped.add(record.id);
    }
  }

  /** Tells of held files only when there is nothing left to read, since a later file may settle them. */
  announceStoppages(): void {
    for (const record of [...this.stopped].flatMap((id) => this.ledger.index.get(id) ?? [])) {
      if (record.cursor?.stop && !record.gone)
        this.notify(stoppageNotice(this.folder.pathOf(record.name), record.cursor.stop));
    }
    this.stopped.clear();
  }

  retryHeld(): void {
    for (const record of this.ledger.index.present())
      if (record.cursor?.stop?.kind === 'held') this.ledger.reopen(record, record.cursor);
  }

  /** A rejected last line is tried again from its file, which knows whether it has grown. */
  retryTails(): RejectInvalidation[] {
    return this.ledger.index.present().flatMap((record) => {
      const { cursor } = record;
      if (!cursor?.tail || cursor.tail.seq !== undefined) return [];
      this.ledger.reopen(record, { ...cursor, tail: undefined });
      return [{ fileGeneration: cursor.fileGeneration, fromLine: cursor.tail.line }];
    });
  }

  /** Has files that are still there read again from their start, and gives the readings that this replaces. */
  reread(which: 'all' | 'unread'): number[] {
    return this.ledger.index.present().flatMap((record) => {
      const { cursor, name } = record;
      if (!cursor || !existsSync(this.folder.pathOf(name))) return [];
      if (which === 'unread') {
        if (cursor.stop) this.ledger.reopen(record, cursor);
        return [];
      }
      this.ledger.reopen(record, unopened(this.journal.take('reading'), cursor.origin));
      return [cursor.fileGeneration];
    });
  }
}

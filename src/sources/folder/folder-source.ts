import { existsSync } from 'node:fs';
import { map, type Observable } from 'rxjs';
import { usageError } from '../../errors.js';
import { isUri } from '../../project/sources.js';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor, Outcome, Slice } from '../../read/cursor.js';
import type { Source, SourceContext, SourceEvent, SourceKind } from '../source.js';
import { Archiver } from './archiver.js';
import { FolderBacklog } from './folder-backlog.js';
import { FolderCorrections } from './folder-corrections.js';
import { folderEvents } from './folder-events.js';
import type { FileRecord } from './identity.js';
import { Ledger } from './ledger.js';
import { SourceFolder } from './listing.js';

/** With more changed files than this, one scan of the whole folder is cheaper than a check of each. */
const NAMES_PER_SCAN = 2000;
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
    const options = { source: config, folder, store, live, notify };
    this.folder = folder;
    this.ledger = new Ledger(journal, id, options);
    this.backlog = new FolderBacklog(this.ledger);
    this.corrections = new FolderCorrections(this.ledger, folder, journal);
    this.archiver = new Archiver(this.ledger, journal, options);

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
    return folderEvents(this.folder, pollMs, () => this.fullScanMs, this.context.notify).pipe(
      map((file) => ({ source, file })),
    );
  }

  async scan(events: readonly SourceEvent[]): Promise<void> {
    for (const { file } of events) this.markDirty(file);
    for (const name of this.ledger.debouncer.takeDue()) this.markDirty(name);
    // A logger's last lines in one file must not be read after its first in the next, even if their event is missed.
    if (this.dirtyNames?.size) for (const name of this.latestNames) this.markDirty(name);
    const names = this.dirtyNames;
    this.dirtyNames = new Set();
    if (names?.size === 0) return;
    const startedAt = performance.now();
    await this.ledger.scan(names);
    if (!names) this.fullScanMs = performance.now() - startedAt;
  }

  async offer(isFinal: (fileGeneration: number) => boolean): Promise<Slice[]> {
    this.offered = new Map(this.ledger.waiting().map((record) => [this.sliceOf(record, isFinal), record]));
    return [...this.offered.keys()];
  }

  advance(outcomes: ReadonlyMap<Slice, Outcome>): void {
    if (outcomes.size > 0) this.latestNames = [...outcomes.keys()].slice(-LATEST_FILES).map(({ name }) => name);
    for (const [slice, outcome] of outcomes) {
      const record = this.offered.get(slice);
      if (!record) continue;
      if (outcome.next === 'later') this.backlog.unfinished.add(record.id);
      else this.backlog.unfinished.delete(record.id);
      if (outcome.next === 'failed') {
        this.ledger.postpone(record, outcome.error);
        continue;
      }
      this.ledger.advance(record, outcome.cursor, outcome.seen, outcome.next);
      const hasNewStop = JSON.stringify(outcome.cursor?.stop) !== JSON.stringify(record.cursor?.stop);
      if (hasNewStop) this.corrections.unreported.add(record.id);
    }
  }

  async committed(): Promise<void> {
    for (const name of await this.archiver.archiveFinishedFiles()) this.markDirty(name);
  }

  pathOf(name: string): string {
    return this.folder.pathOf(name);
  }

  private markDirty(name: string | undefined): void {
    if (name === undefined || (this.dirtyNames?.size ?? 0) > NAMES_PER_SCAN) this.dirtyNames = undefined;
    else this.dirtyNames?.add(name);
  }

  private sliceOf(record: FileRecord<Cursor>, isFinal: (fileGeneration: number) => boolean): Slice {
    const { name, stamp, cursor, seen } = record;
    // The reader may ask more than once, and the answer must not change in the middle of a batch.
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
  }
}

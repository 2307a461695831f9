import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FreshetError, messageOf, type Notify, usageError } from '../errors.js';
import { DATABASE_FILE } from './causes.js';
import { Database } from './database.js';
import { remove } from './disk.js';
import { createFormat, loadJournal, readFormatVersion } from './format.js';
import type { Journal } from './journal.js';
import { reviewParts } from './lost-parts.js';
import { openDatabase } from './open-database.js';
import { emitWarning, explainOpening, partsIn, refuseIfDatabaseIsGone, setHistoryAside } from './opening-checks.js';
import { PartFiles } from './part-files.js';
import { SqlError } from './sql-error.js';
import { databaseFileId } from './state-identity.js';
import { isWorkFolderName } from './work-folder.js';

export { DATABASE_FILE };

/** The subfolders of the state whose files the journal refers to. */
export const AREAS = ['history', 'outbox'] as const;
export type Area = (typeof AREAS)[number];

/** The state folders that this process has open. DuckDB's file lock only keeps other processes out. */
const openHere = new Set<string>();

/** DuckDB's words for a database that another process has open, and those that it passes on from Windows and Wine. */
const SIGNS_OF_LOCK = /set lock|already open|used by another process|Sharing violation/;

export class StateInUse extends FreshetError {
  constructor(folder: string, pid: string | undefined) {
    super('runtime', {
      message: `Another Freshet${pid ? ` (process ${pid})` : ''} is using the state folder ${folder}.`,
      hint: 'Stop it first, or give this one its own --state and --out.',
    });
  }
}

export interface ReadOnlyOptions {
  /** Temporary files go into a new folder in this one. */
  readonly scratchParent?: string;
  /** Lost parts of history are reported only if it is given, because a snapshot leaves out the parts that it does not need. */
  readonly notify?: Notify;
  /** An SQL condition for the entries of the journal to load. */
  readonly journalEntries?: string;
}

/** A state folder: the database, the journal in it, and the files beside it. */
export class Store {
  readonly parts: PartFiles;
  private readonly databaseFileId: string | undefined;
  private openViews = 0;
  /** The parts that are no longer needed, but that an open view may still refer to. */
  private readonly partsToRemove = new Set<string>();

  private constructor(
    readonly folder: string,
    readonly db: Database,
    readonly journal: Journal,
    /** False for a state that is thrown away on closing. */
    readonly durable: boolean,
    private readonly scratch: string,
    private readonly release: () => void,
    /** Tells the user what has been repaired or lost. */
    readonly notify: Notify,
  ) {
    this.parts = new PartFiles(join(folder, 'history'));
    this.databaseFileId = databaseFileId(folder);
  }

  /** Whether the folder has been moved, deleted, replaced or unmounted since it was opened. */
  get isDisplaced(): boolean {
    try {
      return databaseFileId(this.folder) !== this.databaseFileId;
    } catch {
      // A folder that cannot be looked at may still be in its place. The next write to it reports the cause.
      return false;
    }
  }

  /** Opens a state folder for writing, creating it if need be. Without a folder, nothing is kept. */
  static async open(
    state: string | undefined,
    memoryLimitBytes?: number,
    notify: Notify = emitWarning,
  ): Promise<Store> {
    const folder = state === undefined ? temporaryFolder() : createFolder(state);
    const scratch = join(folder, 'scratch');
    const options = { spillFolder: join(scratch, 'spill'), memoryLimitBytes };
    const db = await lock(folder, () =>
      state ? openDatabase(folder, options, notify) : Database.open(':memory:', options),
    );
    const release = releaser(db, folder, state ? scratch : folder);
    try {
      const stored = await readFormatVersion(db, folder);
      if (stored === undefined) await setHistoryAside(folder, notify);
      const version = stored ?? (await createFormat(db));
      remove(scratch, { recursive: true });
      for (const name of ['scratch', 'history', 'outbox']) mkdirSync(join(folder, name), { recursive: true });
      return new Store(folder, db, await loadJournal(db, version), state !== undefined, scratch, release, notify);
    } catch (error) {
      release();
      throw explainOpening(error, folder);
    }
  }

  static async openReadOnly(state: string, reading: ReadOnlyOptions = {}): Promise<Store> {
    const { scratchParent = tmpdir(), notify, journalEntries } = reading;
    const noState = usageError(
      `There is no state in ${state}.`,
      'Start with "freshet run" or "freshet watch", or name the state folder with --state.',
    );
    refuseIfDatabaseIsGone(state);
    if (!existsSync(join(state, DATABASE_FILE))) throw noState;
    const folder = realpathSync(state);
    const scratch = join(scratchParent, `freshet-${randomUUID()}`);
    const options = { readOnly: true, spillFolder: join(scratch, 'spill') };
    const db = await lock(folder, () => openDatabase(folder, options, notify ?? emitWarning));
    const release = releaser(db, folder, scratch);
    try {
      mkdirSync(scratch, { mode: 0o700 });
      const version = await readFormatVersion(db, folder);
      if (version === undefined) throw noState;
      const store = new Store(
        folder,
        db,
        await loadJournal(db, version, journalEntries),
        true,
        scratch,
        release,
        notify ?? (() => undefined),
      );
      await reviewParts(store, { depth: 'quick', isStart: true, admit: () => true });
      return store;
    } catch (error) {
      release();
      throw explainOpening(error, folder);
    }
  }

  /**
   * Opens a view of what has been committed by now, on a connection of its own. It neither waits for a running batch
   * nor sees later ones, and its parts stay until it is closed. Close it before this store. `journalEntries` is an SQL
   * condition for the entries of the journal to load.
   */
  async openView(journalEntries: string): Promise<Store> {
    const db = await this.db.sideConnection('UTC');
    this.openViews++;
    const release = (): void => {
      db.close();
      this.openViews--;
      this.removeUnusedParts();
    };
    try {
      await db.run('BEGIN');
      const [version] = await db.row<[number]>('SELECT version FROM freshet_format');
      const journal = await loadJournal(db, version, journalEntries, this.journal);
      return new Store(this.folder, db, journal, this.durable, this.scratch, release, this.notify);
    } catch (error) {
      release();
      throw error;
    }
  }

  /** A new path for a file that need not outlast this process. */
  scratchFile(): string {
    return join(this.scratch, randomUUID());
  }

  pathOf(area: Area, name: string): string {
    return join(this.folder, area, name);
  }

  /** Deletes the parts in an area that are not `referenced`, such as those of a batch that never committed. */
  sweep(area: Area, referenced: ReadonlySet<string>): void {
    for (const name of partsIn(this.folder, area)) {
      if (!referenced.has(name)) this.removePart(area, name);
    }
  }

  /** Deletes a part that the journal no longer refers to, as soon as no view is open. */
  removePart(area: Area, name: string): void {
    this.partsToRemove.add(this.pathOf(area, name));
    this.removeUnusedParts();
  }

  private removeUnusedParts(): void {
    if (this.openViews > 0) return;
    for (const path of this.partsToRemove) {
      this.partsToRemove.delete(path);
      remove(path);
    }
  }

  /** The total size of the files in the state folder, without the work folders of commands. */
  bytes(): number {
    return bytesIn(this.folder);
  }

  /** Call it before closing a displaced state. A checkpoint deletes the log by its path, where another state's may be. */
  async skipCheckpointOnClose(): Promise<void> {
    // This fails only on a database that an error has invalidated, and that makes no checkpoint either.
    await this.db.run('PRAGMA disable_checkpoint_on_shutdown').catch(() => undefined);
  }

  close(): void {
    this.release();
  }
}

/** A name for a new file in an area. */
export function newPartName(extension: string): string {
  return `part-${randomUUID()}.${extension}`;
}

function bytesIn(folder: string): number {
  let bytes = 0;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isFile()) bytes += statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    else if (entry.isDirectory() && !isWorkFolderName(entry.name)) bytes += bytesIn(path);
  }
  return bytes;
}

function temporaryFolder(): string {
  return mkdtempSync(join(tmpdir(), 'freshet-'));
}

function createFolder(path: string): string {
  const hint = 'Choose a new or empty folder that you can write to, with --state.';
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw usageError(`Cannot create the state folder ${path}: ${messageOf(error)}`, hint);
  }
  refuseIfDatabaseIsGone(path);
  // Opening clears "scratch", so a folder of that name that Freshet did not make would be lost.
  if (!existsSync(join(path, DATABASE_FILE)) && existsSync(join(path, 'scratch'))) {
    throw usageError(`${path} is not a state folder, and is not empty.`, hint);
  }
  return realpathSync(path);
}

async function lock(folder: string, open: () => Promise<Database>): Promise<Database> {
  if (openHere.has(folder)) throw new StateInUse(folder, String(process.pid));
  openHere.add(folder);
  try {
    return await open();
  } catch (error) {
    openHere.delete(folder);
    if (error instanceof SqlError && SIGNS_OF_LOCK.test(error.message)) {
      throw new StateInUse(folder, /PID (\d+)/.exec(error.message)?.[1]);
    }
    throw explainOpening(error, folder);
  }
}

/** Returns the function that closes the database, deletes the folder `throwaway` and unlocks the state. */
function releaser(db: Database, folder: string, throwaway: string): () => void {
  return () => {
    db.close();
    remove(throwaway, { recursive: true });
    openHere.delete(folder);
  };
}

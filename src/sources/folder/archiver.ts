import { setTimeout } from 'node:timers/promises';
import { messageOf, type Notice } from '../../errors.js';
import type { Cursor } from '../../read/cursor.js';
import type { Journal } from '../../store/journal.js';
import { measureRest } from '../../store/rest-time.js';
import { archiveFile, isAsRead, removePartialCopy } from './archive.js';
import type { Debouncer } from './debouncer.js';
import type { FileRecord } from './identity.js';
import { type Ledger, type LedgerOptions, QUIET_MS } from './ledger.js';
import type { OpenWriters } from './open-writers.js';

/** How long a file must stand still before it is archived. A writer that comes back after that finds its file gone. */
const REST_MS = 3 * QUIET_MS;
/** The pause before another attempt. It doubles with each attempt, up to the longest. */
const RETRY_MS = { first: 1000, longest: 60_000 };
/** How many files are recorded as gone in one transaction. */
const FILES_PER_COMMIT = 1000;

export interface ArchiverOptions extends Pick<LedgerOptions, 'source' | 'folder' | 'live' | 'notify'> {
  readonly longWaits: Debouncer;
  readonly writers: OpenWriters;
}

/** What has happened so far to a file that could not be archived. */
interface Setback {
  pauseMs?: number;
  retryAt?: number;
  /** What the user was last told about it. */
  message?: string;
}

/** Moves or deletes the files of a source that have been read to their end, look finished and have stopped growing. */
export class Archiver {
  /** The files to look at after this batch. One that has to wait is put here again when a debouncer says so. */
  private readonly candidates = new Set<string>();
  private readonly setbacks = new Map<string, Setback>();
  private hasUncommittedRests = false;

  constructor(
    private readonly ledger: Ledger<Cursor>,
    private readonly journal: Journal,
    private readonly options: ArchiverOptions,
  ) {
    if (!options.source.archive) return;
    removePartialCopy(options.source);
    for (const record of ledger.index.present()) {
      const { name, done, cursor } = record;
      // A cursor from release 1 does not say how its file ends, so the reader is given another look at that end.
      if (done && cursor?.layout && !cursor.stop && !cursor.ending) ledger.index.save({ ...record, done: false });
      else this.consider(name);
    }
  }

  /** Call it for a file that has been read, or whose wait has ended. */
  consider(name: string): void {
    if (this.options.source.archive) this.candidates.add(name);
  }

  /** Drops all that is known about a file that has gone. */
  forget(name: string): void {
    this.setbacks.delete(name);
  }

  /** Call it between batches. Gives the names of the files that have gone, and of those that must be scanned again. */
  async archiveFinishedFiles(): Promise<{ gone: string[]; stayed: string[] }> {
    const { ledger } = this;
    const { live } = this.options;
    const gone: string[] = [];
    const stayed: string[] = [];
    if (!live && ledger.hasWork) return { gone, stayed };
    const records = [...this.candidates].flatMap((name) => ledger.index.named(name) ?? []);
    this.candidates.clear();
    const finished = records.filter((record) => this.isFinished(record));
    if (this.hasUncommittedRests) await this.journal.commit(async () => undefined);
    this.hasUncommittedRests = false;
    if (!live && finished.length > 0) await waitUntilQuiet(finished, this.options.source.settleMs);

    for (let start = 0; start < finished.length; start += FILES_PER_COMMIT) {
      const group = finished.slice(start, start + FILES_PER_COMMIT).filter((record) => this.isLeftAlone(record));
      if (group.length === 0) continue;
      // The files are recorded as gone first. Otherwise, after a crash, the next file of the same name would seem to
      // replace one, and withdraw its rows. A file that stays after all is recognised by the next scan.
      for (const record of group) ledger.index.save({ ...record, gone: Date.now() });
      await this.journal.commit(async () => undefined);
      for (const record of group) ((await this.archive(record)) ? gone : stayed).push(record.name);
    }
    return { gone, stayed };
  }

  /** If the answer may change with time alone, a debouncer gives the file's name when it does. */
  private isFinished(record: FileRecord<Cursor>): boolean {
    const { done, cursor, name } = record;
    if (!done || !cursor?.layout || cursor.stop) return false;
    const hasRested = this.ledger.debouncer.hasLasted(name, stateOf(record), REST_MS, 'archive');
    if (cursor.ending !== 'whole' && !this.hasSettled(record, cursor)) {
      if (!this.options.live) this.tell(name, MAY_BE_UNFINISHED);
      return false;
    }
    if (cursor.ending === 'open') {
      this.tell(name, UNFINISHED);
      return false;
    }
    if (!hasRested) return false;
    const pauseLeft = (this.setbacks.get(name)?.retryAt ?? 0) - performance.now();
    if (pauseLeft > 0) this.options.longWaits.remind(name, stateOf(record), pauseLeft, 'archive');
    return pauseLeft <= 0;
  }

  private hasSettled(record: FileRecord<Cursor>, cursor: Cursor): boolean {
    const { live, source, longWaits } = this.options;
    if (live) return longWaits.hasLasted(record.name, stateOf(record), source.settleMs, 'archive');
    // The file's times may come from a clock that is behind ours, which would make a stalled upload look old. So they
    // are only compared with each other: a file that was moved here, or given its old time, is not being written.
    const { modified, changed } = record.stamp;
    if (changed - modified >= source.settleMs || source.settleMs <= REST_MS) return true;
    const archiveRest = measureRest(cursor.archiveRest, stateOf(record));
    if (archiveRest.ms >= source.settleMs) return true;
    this.ledger.index.save({ ...record, cursor: { ...cursor, archiveRest } });
    this.hasUncommittedRests = true;
    return false;
  }

  /** Whether the file is as it was read, and no program has it open for writing. If not, it is tried again later. */
  private isLeftAlone(record: FileRecord<Cursor>): boolean {
    const { folder, writers } = this.options;
    const path = folder.pathOf(record.name);
    try {
      if (writers.has(path)) this.tell(record.name, STILL_OPEN);
      else if (isAsRead(path, record.stamp)) return true;
    } catch (error) {
      this.tell(record.name, failureNotice(error));
    }
    this.retryLater(record);
    return false;
  }

  /** Gives whether the file has gone. */
  private async archive(record: FileRecord<Cursor>): Promise<boolean> {
    const { source, folder } = this.options;
    const { name, stamp } = record;
    try {
      if (await archiveFile(source, folder.pathOf(name), name, stamp)) return true;
    } catch (error) {
      this.tell(name, failureNotice(error));
    }
    this.retryLater(record);
    return false;
  }

  private retryLater(record: FileRecord<Cursor>): void {
    const setback = this.setbackOf(record.name);
    setback.pauseMs = Math.min(setback.pauseMs ? 2 * setback.pauseMs : RETRY_MS.first, RETRY_MS.longest);
    setback.retryAt = performance.now() + setback.pauseMs;
    this.options.longWaits.remind(record.name, stateOf(record), setback.pauseMs, 'archive');
  }

  /** Says why a file stays, unless that is what was last said about it. */
  private tell(name: string, notice: Notice): void {
    const setback = this.setbackOf(name);
    if (setback.message === notice.message) return;
    setback.message = notice.message;
    this.options.notify({ ...notice, place: { file: this.options.folder.pathOf(name) } });
  }

  private setbackOf(name: string): Setback {
    const setback = this.setbacks.get(name) ?? {};
    this.setbacks.set(name, setback);
    return setback;
  }
}

const MAY_BE_UNFINISHED: Notice = {
  level: 'note',
  message: 'Not archived yet: it may be unfinished, and has not rested for the time that "settle" gives.',
  hint: 'That time counts from this run, or from an earlier one that found the file as it is.',
};
const STILL_OPEN: Notice = { level: 'note', message: 'Not archived yet: a program has it open for writing.' };
const UNFINISHED: Notice = {
  level: 'warning',
  message: 'Not archived: it ends in the middle of a row, a JSON document or a gzip stream.',
  hint: 'The rows so far have been read. Upload the rest, or remove the file yourself.',
};

function failureNotice(error: unknown): Notice {
  return {
    level: 'warning',
    message: `Cannot be archived: ${messageOf(error)}`,
    hint: 'Its rows are safe, and it will be tried again. Check that its folder and the archive can be written to.',
  };
}

function stateOf({ stamp }: FileRecord<Cursor>): string {
  return `${stamp.size} ${stamp.changed}`;
}

/**
 * A `run` has no later scan, so it waits here, to see whether a file that has just been written goes on growing. It also
 * waits out a short `settle`, which is sooner done than leaving a doubtful file to the next run.
 */
async function waitUntilQuiet(files: readonly FileRecord<Cursor>[], settleMs: number): Promise<void> {
  const newest = files.reduce((latest, { stamp }) => Math.max(latest, stamp.changed), 0);
  const waitsForSettle = settleMs <= REST_MS && files.some(({ cursor }) => cursor?.ending !== 'whole');
  await setTimeout(Math.max(waitsForSettle ? settleMs : 0, Math.min(QUIET_MS, newest + QUIET_MS - Date.now())));
}

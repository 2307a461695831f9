import { headMatches, readRange } from '../../store/fingerprint.js';
import { measureRest } from '../../store/rest-time.js';
import { withFile } from '../../store/with-file.js';
import type { Debouncer } from './debouncer.js';
import type { FileIndex } from './file-index.js';
import type { FileRecord } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import type { ChangedFile } from './recognize.js';
import { mayBeStartOf, sketchOf } from './sketch.js';

/** A file that ends in this many zero bytes has been given its size before its content. */
const MIN_UNWRITTEN_BYTES = 8;
const CHUNK_BYTES = 1 << 20;
const NOTE_AFTER_MS = 3000;
const MAX_NOTED = 1000;

/**
 * Waits for uploads over old files. Such an upload first empties the file, and then writes the same bytes again, often
 * with more at the end. If it stalls, the file looks as if it had been replaced by a shorter one, and believing that
 * would withdraw its rows and repeat them. So a file that may be the start of its old content must rest for `settle`.
 */
export class Uploads<Cursor> {
  /** By name, the size at which the user was last told that a file waits. */
  private readonly lastNoted = new Map<string, number>();

  constructor(
    private readonly index: FileIndex<Cursor>,
    private readonly debouncer: Debouncer,
    private readonly options: LedgerOptions,
  ) {}

  /** Gives a record with a sketch of what has been read. If the file has changed meanwhile, the old sketch stays. */
  sketched(record: FileRecord<Cursor>): FileRecord<Cursor> {
    const { name, seen, sketch } = record;
    if (seen.length === 0 || seen.length === sketch?.length) return record;
    try {
      return { ...record, sketch: withFile(this.options.folder.pathOf(name), (fd) => sketchOf(fd, seen)) ?? sketch };
    } catch {
      // The next scan finds out what has become of the file.
      return record;
    }
  }

  /** Whether to leave a file alone for now, since it may be a record's content on its way in again. */
  mustWait(record: FileRecord<Cursor>, file: ChangedFile): boolean {
    const { live, isLastRun, notify } = this.options;
    const size = refilledSize(record, file);
    if (size === undefined || (!live && isLastRun)) return false;
    if (live ? this.hasRested(record, file, size) : this.isOld(record, file, size)) return false;
    // A file that is done may be archived.
    const current = this.index.get(record.id);
    if (current?.done && !current.gone) this.index.save({ ...current, done: false });
    if (!live || this.isWaitLong(file, size)) {
      notify({
        level: 'note',
        place: { file: file.path },
        message: `It has only the start of its old content, and may still be uploading, so it ${live ? 'waits' : 'is left for the next run'}.`,
        hint: 'It is believed once it has rested for as long as the source\'s "settle" says.',
      });
    }
    return true;
  }

  /**
   * The wait goes by the size and not by the file's times, since a list that has got shorter may be exported again
   * every few seconds. Each such export empties the file for a moment, which does not start the wait afresh either.
   */
  private hasRested({ stamp }: FileRecord<Cursor>, { name }: ChangedFile, size: number): boolean {
    if (size > 0) this.debouncer.forget(name, 'empty');
    const state = `${size} after ${stamp.changed}`;
    return this.debouncer.hasLasted(name, state, this.options.source.settleMs, size > 0 ? 'refill' : 'empty');
  }

  /** Gives true once for each stall. Most uploads over an old file are done in a moment, and are not worth a note. */
  private isWaitLong({ name, stamp }: ChangedFile, size: number): boolean {
    const state = `${size} ${stamp.changed}`;
    if (this.lastNoted.get(name) === size || !this.debouncer.hasLasted(name, state, NOTE_AFTER_MS, 'note'))
      return false;
    if (this.lastNoted.size >= MAX_NOTED) this.lastNoted.clear();
    this.lastNoted.set(name, size);
    return true;
  }

  /** A single run cannot wait, so it goes by the file's age, or by how long ago a run first found it at this size. */
  private isOld(record: FileRecord<Cursor>, { stamp }: ChangedFile, size: number): boolean {
    const cutShort = measureRest(record.cutShort, `${size}`);
    if (Math.max(Date.now() - stamp.modified, cutShort.ms) >= this.options.source.settleMs) return true;
    this.index.save({ ...record, cutShort });
    return false;
  }
}

/** How much of a record's content a file has, or undefined if the file is anything other than the start of that. */
function refilledSize({ seen, sketch }: FileRecord<unknown>, { path, stamp }: ChangedFile): number | undefined {
  return withFile(path, (fd) => {
    const size = writtenSize(fd, stamp.size);
    if (size >= seen.length) return undefined;
    const isStart = size === 0 || (sketch ? mayBeStartOf(fd, size, seen, sketch) : headMatches(fd, seen));
    return isStart ? size : undefined;
  });
}

/** A copy on Windows first gives the file its full size, and what has not arrived yet reads as zeros. */
function writtenSize(fd: number, size: number): number {
  let end = size;
  for (let length = MIN_UNWRITTEN_BYTES; end > 0; length = CHUNK_BYTES) {
    const start = Math.max(0, end - length);
    end = start + readRange(fd, start, end).findLastIndex((byte) => byte !== 0) + 1;
    if (end > start) break;
  }
  return size - end >= MIN_UNWRITTEN_BYTES ? end : size;
}

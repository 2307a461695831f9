import { headMatches } from '../../store/fingerprint.js';
import { readSteadyClock } from '../../store/steady-clock.js';
import type { Debouncer } from './debouncer.js';
import type { FileIndex } from './file-index.js';
import { type FileRecord, withFile } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import type { ChangedFile } from './recognize.js';
import { mayBeStartOf, sketchOf } from './sketch.js';

/**
 * Waits for uploads over old files. Such an upload first empties the file, and then writes the same bytes again, often
 * with more at the end. If it stalls, the file looks as if it had been replaced by a shorter one, and believing that
 * would withdraw its rows and repeat them. So a file that may be the start of its old content must rest for `settle`.
 */
export class Uploads<Cursor> {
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
    const { source, live, notify } = this.options;
    if (!mayBeRefilling(record, file)) return false;
    const state = `refilling ${file.stamp.size} ${file.stamp.changed}`;
    const hasRested = live ? this.debouncer.hasLasted(file.name, state, source.settleMs) : this.isOld(record, file);
    if (hasRested) return false;
    // A file that is done may be archived.
    const current = this.index.get(record.id);
    if (current?.done && !current.gone) this.index.save({ ...current, done: false });
    if (!live) {
      notify({
        level: 'note',
        place: { file: file.path },
        message:
          'It has only the start of its old content, and may still be uploading, so it is left for the next run.',
        hint: 'It is believed once it has rested for as long as the source\'s "settle" says.',
      });
    }
    return true;
  }

  /** A single run cannot wait, so it goes by the file's age. */
  private isOld(record: FileRecord<Cursor>, { stamp }: ChangedFile): boolean {
    const { settleMs } = this.options.source;
    // A time that lies in the future says nothing, so the runs themselves also measure how long the file has rested.
    const { cutShort } = record;
    const since = cutShort?.size === stamp.size ? cutShort.since : undefined;
    const now = readSteadyClock(since, Infinity);
    const age = Date.now() - stamp.modified;
    if (Math.max(age, now.time - (since ?? now).time) >= settleMs) return true;
    if (!since && age < 0) this.index.save({ ...record, cutShort: { size: stamp.size, since: now } });
    return false;
  }
}

function mayBeRefilling({ seen, sketch }: FileRecord<unknown>, { path, stamp }: ChangedFile): boolean {
  if (stamp.size >= seen.length) return false;
  if (stamp.size === 0) return true;
  return withFile(path, (fd) => (sketch ? mayBeStartOf(fd, stamp.size, seen, sketch) : headMatches(fd, seen)));
}

import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor } from '../../read/cursor.js';
import type { Journal } from '../../store/journal.js';
import { archiveFile } from './archive.js';
import type { FileRecord } from './identity.js';
import { type Ledger, type LedgerOptions, QUIET_MS } from './ledger.js';

/** How long a file must stand still before it is archived. A writer that comes back after that finds its file gone. */
const REST_MS = 3 * QUIET_MS;

/** Moves or deletes the files of a source that have been read to their end and have stopped growing. */
export class Archiver {
  /** The files that could not be archived. They are not tried again until the next start. */
  private readonly failed = new Set<string>();

  constructor(
    private readonly ledger: Ledger<Cursor>,
    private readonly journal: Journal,
    private readonly options: LedgerOptions,
  ) {}

  /** Call it between batches. Gives the names of the files that stayed after all, which must be scanned again. */
  async archiveFinishedFiles(): Promise<string[]> {
    const { ledger } = this;
    const { source, live } = this.options;
    if (!source.archive || (!live && ledger.hasWork)) return [];
    const finished = ledger.index.present().filter((record) => this.isFinished(record));
    if (finished.length === 0) return [];
    if (!live) await waitUntilQuiet(finished);

    // The files are recorded as gone first. Otherwise, after a crash, the next file of the same name would seem to
    // replace one, and withdraw its rows. A file that stays after all is recognised by the next scan.
    for (const record of finished) ledger.index.save({ ...record, gone: Date.now() });
    await this.journal.commit(async () => undefined);
    const stayed: string[] = [];
    for (const record of finished) if (!(await this.archive(record, source.archive))) stayed.push(record.name);
    return stayed;
  }

  private isFinished({ done, cursor, name, stamp }: FileRecord<Cursor>): boolean {
    if (!done || !cursor || cursor.stop || this.failed.has(name)) return false;
    return this.ledger.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, REST_MS);
  }

  /** Gives whether the file has gone. */
  private async archive(
    { name, stamp }: FileRecord<Cursor>,
    how: NonNullable<SourceConfig['archive']>,
  ): Promise<boolean> {
    const path = this.options.folder.pathOf(name);
    try {
      return await archiveFile(how, path, name, stamp);
    } catch (error) {
      this.failed.add(name);
      this.options.notify({
        level: 'warning',
        place: { file: path },
        message: `Cannot be archived: ${messageOf(error)}`,
        hint: 'Its rows are safe. Check the permissions of its folder and of the archive.',
      });
      return false;
    }
  }
}

/** A `run` has no later scan, so it waits here, to see whether a file that has just been written goes on growing. */
async function waitUntilQuiet(files: readonly FileRecord<Cursor>[]): Promise<void> {
  const newest = files.reduce((latest, { stamp }) => Math.max(latest, stamp.changed), 0);
  await setTimeout(Math.max(0, Math.min(QUIET_MS, newest + QUIET_MS - Date.now())));
}

import { setTimeout } from 'node:timers/promises';
import { messageOf, type Notify } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import type { Cursor } from '../../read/cursor.js';
import type { Journal } from '../../store/journal.js';
import { archiveFile } from './archive.js';
import { type Ledger, QUIET_MS } from './ledger.js';
import type { SourceFolder } from './listing.js';

/** Longer than the usual quiet, since a writer that comes back would find its file gone. */
const RESTED_MS = 3 * QUIET_MS;

/** The source whose files are archived. */
export interface ArchivedFiles {
  readonly source: SourceConfig;
  readonly folder: SourceFolder;
  readonly ledger: Ledger<Cursor>;
  markDirty(name: string): void;
}

/** Archives the files of a source that have been read to their end and have stopped growing. */
export class Archiver {
  private readonly failed = new Set<string>();

  constructor(
    private readonly files: ArchivedFiles,
    private readonly journal: Journal,
    private readonly live: boolean,
    private readonly notify: Notify,
  ) {}

  /** Call it between batches. */
  async archive(): Promise<void> {
    const { source, ledger, folder } = this.files;
    if (!source.archive || (!this.live && ledger.hasWork)) return;
    const ripe = ledger.index
      .present()
      .filter(({ done, cursor, name }) => done && cursor && !cursor.stop && !this.failed.has(name))
      .filter(({ name, stamp }) => ledger.debouncer.hasLasted(name, `${stamp.size} ${stamp.changed}`, RESTED_MS));
    if (ripe.length === 0) return;
    const newest = ripe.reduce((latest, { stamp }) => Math.max(latest, stamp.changed), 0);
    if (!this.live) await setTimeout(Math.max(0, Math.min(QUIET_MS, newest + QUIET_MS - Date.now())));

    // First on record, or after a crash the next file of that name would seem to replace it. One that stays is recognised.
    for (const record of ripe) ledger.index.save({ ...record, gone: Date.now() });
    await this.journal.commit(async () => undefined);
    for (const { name, stamp } of ripe) {
      const path = folder.pathOf(name);
      try {
        if (await archiveFile(source.archive, path, name, stamp)) continue;
      } catch (error) {
        this.failed.add(name);
        const hint = 'Its rows are safe. Check the permissions of its folder and of the archive.';
        this.notify({
          level: 'warning',
          place: { file: path },
          message: `Cannot be archived: ${messageOf(error)}`,
          hint,
        });
      }
      this.files.markDirty(name);
    }
  }
}

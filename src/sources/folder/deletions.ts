import { statSync } from 'node:fs';
import type { Debouncer } from './debouncer.js';
import { groupBy } from './group-by.js';
import type { FileRecord } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import { folderOf } from './name-filter.js';
import type { ChangedFile } from './recognize.js';

/** How long a file must be missing to count as deleted. Editors remove a file for a moment while they save it. */
const DELETION_MS = 150;
/** How many files that were deleted one by one are expected back. */
const MAX_EXPECTED = 256;

/** What has become of a missing file's folder. It was `replaced` if it was removed and created again. */
type FolderFate = 'intact' | 'emptied' | 'replaced';

/**
 * Decides when a missing file counts as deleted, and whether a later file of its name may be the same one.
 *
 * Usually the later file is new even if it has the same bytes, since a logger may well write the same thing twice. But a
 * file that went together with its whole folder is expected back from a backup, and an upload may remove its old file
 * a moment before it begins.
 */
export class Deletions<Cursor> {
  /** By record id, for the files that are missing. What is seen first holds, since a restore may already be under way. */
  private fates = new Map<number, FolderFate>();
  /** By record id, until when a deleted file is expected to be uploaded again. */
  private readonly expectedUntil = new Map<number, number>();

  constructor(
    private readonly debouncer: Debouncer,
    private readonly options: LedgerOptions,
  ) {}

  /**
   * Takes the records whose files a full scan has not found, and gives those that count as deleted, marked as gone.
   * `foldersInUse` are those that still have a known file, and `foldersWithNews` those that have a new one.
   */
  confirm(
    missing: readonly FileRecord<Cursor>[],
    foldersInUse: ReadonlySet<string>,
    foldersWithNews: ReadonlySet<string>,
  ): FileRecord<Cursor>[] {
    const { source, live } = this.options;
    const earlierFates = this.fates;
    this.fates = new Map();
    const deleted: FileRecord<Cursor>[] = [];
    for (const [folder, records] of groupBy(missing, ({ name }) => folderOf(name))) {
      const born = this.birthOf(folder);
      const isEmptied = born === undefined || (records.length > 1 && !foldersInUse.has(folder));
      for (const record of records) {
        let fate = earlierFates.get(record.id) ?? 'intact';
        if (isEmptied && fate === 'intact') fate = 'emptied';
        if (born !== undefined && born > record.stamp.changed) fate = 'replaced';
        // Rows that are withdrawn now would be repeated when the restore gets to their file.
        const awaitsRestore = fate === 'replaced' && source.onDelete === 'retract' && !foldersWithNews.has(folder);
        const state = `missing ${record.id} ${record.stamp.changed}`;
        if (!this.debouncer.hasLasted(record.name, state, awaitsRestore ? source.settleMs : DELETION_MS)) {
          this.fates.set(record.id, fate);
          continue;
        }
        deleted.push({ ...record, gone: Date.now(), isRestorable: fate !== 'intact' || undefined });
        if (live && fate === 'intact') this.expect(record.id);
      }
    }
    return deleted;
  }

  /** Whether a file that has the name of a deleted one is the same, provided that it begins with the same bytes. */
  mayBeCopiedBack({ stamp }: ChangedFile, record: FileRecord<Cursor>): boolean {
    if (record.isRestorable) return true;
    return performance.now() < (this.expectedUntil.get(record.id) ?? 0) && stamp.size !== record.seen.length;
  }

  private expect(id: number): void {
    this.expectedUntil.delete(id);
    this.expectedUntil.set(id, performance.now() + this.options.source.settleMs);
    const [oldest] = this.expectedUntil.keys();
    if (oldest !== undefined && this.expectedUntil.size > MAX_EXPECTED) this.expectedUntil.delete(oldest);
  }

  /** Gives undefined if the folder is not there, and 0 if its birth time is not known. */
  private birthOf(folder: string): number | undefined {
    try {
      return Number(statSync(this.options.folder.pathOf(folder), { bigint: true }).birthtimeNs / 1000n) / 1000;
    } catch {
      return undefined;
    }
  }
}

import { statSync } from 'node:fs';
import type { Debouncer } from './debouncer.js';
import { groupBy } from './group-by.js';
import type { FileRecord } from './identity.js';
import type { LedgerOptions } from './ledger-options.js';
import { folderOf } from './name-filter.js';
import type { ChangedFile } from './recognize.js';

/** How long a file must be missing to count as deleted. Editors remove a file for a moment while they save it. */
const DELETION_MS = 150;
/** How many files that were deleted one by one, and how many folders that were emptied slowly, are expected back. */
const MAX_EXPECTED = 256;

/** What has become of a missing file's folder. It was `replaced` if it was removed and created again. */
type FolderFate = 'intact' | 'emptied' | 'replaced';

/** A spell in which a folder lost files, with less than `settle` between any two. It may end with the folder empty. */
interface Clearing {
  readonly from: number;
  readonly to: number;
  readonly isComplete: boolean;
}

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
  /** By folder, oldest first, for the folders that have lately lost files. Times are those of the wall clock. */
  private readonly clearings = new Map<string, Clearing>();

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
    const now = Date.now();
    const earlierFates = this.fates;
    this.fates = new Map();
    const deleted: FileRecord<Cursor>[] = [];
    for (const [folder, records] of groupBy(missing, ({ name }) => folderOf(name))) {
      const born = this.birthOf(folder);
      // The last files of a folder that takes long to remove are found missing after the first have been confirmed.
      const begunAt = this.recentClearing(folder)?.from ?? -Infinity;
      const wentWithOthers =
        records.length > 1 ||
        (missing.length > 1 && foldersInUse.size === 0) ||
        records.some(({ stamp }) => stamp.changed < begunAt);
      const isEmptied = born === undefined || (wentWithOthers && !foldersInUse.has(folder));
      const countBefore = deleted.length;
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
        deleted.push({ ...record, gone: now, isRestorable: fate !== 'intact' || undefined });
        if (live && fate === 'intact') this.expect(record.id);
      }
      if (live && deleted.length > countBefore) this.noteDeletion(folder, now, { isComplete: isEmptied });
    }
    return deleted;
  }

  /** Whether a file that has the name of a deleted one is the same, provided that it begins with the same bytes. */
  mayBeCopiedBack({ stamp }: ChangedFile, record: FileRecord<Cursor>): boolean {
    if (record.isRestorable || this.wentWithFolder(record)) return true;
    return performance.now() < (this.expectedUntil.get(record.id) ?? 0) && stamp.size !== record.seen.length;
  }

  private wentWithFolder({ name, gone }: FileRecord<Cursor>): boolean {
    const clearing = this.clearings.get(folderOf(name));
    return clearing?.isComplete === true && gone !== undefined && gone >= clearing.from && gone <= clearing.to;
  }

  private recentClearing(folder: string): Clearing | undefined {
    const clearing = this.clearings.get(folder);
    const isUnderWay = clearing && !clearing.isComplete && Date.now() - clearing.to < this.options.source.settleMs;
    return isUnderWay ? clearing : undefined;
  }

  private noteDeletion(folder: string, now: number, { isComplete }: Pick<Clearing, 'isComplete'>): void {
    const clearing = { from: this.recentClearing(folder)?.from ?? now, to: now, isComplete };
    setNewest(this.clearings, folder, clearing);
  }

  private expect(id: number): void {
    setNewest(this.expectedUntil, id, performance.now() + this.options.source.settleMs);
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

/** Puts an entry last, and drops the first one if there are too many. */
function setNewest<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
  map.delete(key);
  map.set(key, value);
  const [oldest] = map.keys();
  if (oldest !== undefined && map.size > MAX_EXPECTED) map.delete(oldest);
}

import type { Notify } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import { groupBy } from '../folder/group-by.js';
import type { FileRecord } from '../folder/identity.js';
import { baseNameOf } from '../folder/name-filter.js';
import type { Stamp } from '../folder/stamp.js';
import type { BucketListing } from './bucket-listing.js';

/** What a renamed object has in common with its old self. A copy gets another ETag under SSE-KMS, or if made in parts. */
const RENAME_HINTS: readonly ((name: string, stamp: Stamp) => string)[] = [
  (_name, { size, inode }) => `${size} ${inode}`,
  (name, { size }) => `${size} ${baseNameOf(name)}`,
];

/**
 * The known objects that the last listing lacks. Each has been renamed or deleted, or is on a server that has come back
 * without its data. So a watcher gives them the time of `settle` to return before it withdraws their rows, if the
 * bucket has just been out of reach or has lost all of its objects at once.
 */
export class MissingObjects {
  private names = new Set<string>();
  private undecided: ReadonlySet<string> = new Set();
  /** By the name of an object that is listed, the name that it may have had before. */
  private readonly formerNames = new Map<string, string>();
  private hasLostAll = false;
  private expectedUntil = -Infinity;
  private mayWithdraw = true;

  constructor(private readonly options: { source: SourceConfig; live: boolean; notify: Notify }) {}

  get isEmpty(): boolean {
    return this.names.size === 0;
  }

  has(name: string): boolean {
    return this.names.has(name);
  }

  all(): string[] {
    return [...this.names];
  }

  formerNameOf(name: string): string | undefined {
    return this.formerNames.get(name);
  }

  /** `known` are the records of all objects that were there before. */
  update(known: readonly FileRecord<unknown>[], listing: BucketListing, { followsOutage = false }): void {
    const { source, live, notify } = this.options;
    const missing = known.filter(({ name }) => !listing.files.has(name));
    this.names = new Set(missing.map(({ name }) => name));
    this.undecided = listing.undecided;
    this.findRenames(missing, listing);

    const hadLostAll = this.hasLostAll;
    this.hasLostAll = missing.length > 0 && missing.length === known.length;
    const isSuspect = followsOutage || (this.hasLostAll && !hadLostAll);
    if (isSuspect && live && source.onDelete === 'retract') {
      this.expectedUntil = performance.now() + source.settleMs;
      const message = `Objects of ${source.name} are missing, perhaps only because the server has just been started.`;
      const hint = 'Their rows are withdrawn unless they are back within the time that "settle" gives.';
      if (missing.length > 0 && this.formerNames.size === 0) notify({ level: 'note', message, hint });
    }
    this.mayWithdraw = performance.now() >= this.expectedUntil;
  }

  /** Call it for an object that has been found under another name. */
  forget(name: string): void {
    this.names.delete(name);
  }

  /** Forgets them all, as when the objects that they may have become can no longer be downloaded. */
  clear(): void {
    this.names.clear();
    this.formerNames.clear();
  }

  /**
   * The names of the objects that count as deleted. Call it once the new objects have been compared with them, as far as
   * they could be downloaded. An object stays missing while one that may be its new self is still unseen.
   */
  takeDeleted(isUnseen: (name: string) => boolean): string[] {
    if (!this.mayWithdraw) return [];
    const perhapsRenamed = new Set<string>();
    for (const [name, formerName] of this.formerNames) if (isUnseen(name)) perhapsRenamed.add(formerName);
    const deleted = this.all().filter((name) => !this.undecided.has(name) && !perhapsRenamed.has(name));
    for (const name of deleted) this.names.delete(name);
    return deleted;
  }

  /**
   * A hint counts only if exactly one missing and one listed object have it. A sensor may send the same bytes every day,
   * and today's must not be taken for last month's only because a lifecycle rule has just deleted those.
   */
  private findRenames(missing: readonly FileRecord<unknown>[], { files }: BucketListing): void {
    this.formerNames.clear();
    for (const hintOf of missing.length > 0 ? RENAME_HINTS : []) {
      const gone = groupBy(missing, ({ name, stamp }) => hintOf(name, stamp));
      const similar = [...files].filter(([name, stamp]) => gone.has(hintOf(name, stamp)));
      for (const [hint, [listed, ...otherListed]] of groupBy(similar, ([name, stamp]) => hintOf(name, stamp))) {
        const [record, ...otherRecords] = gone.get(hint) ?? [];
        const isUnique = otherListed.length + otherRecords.length === 0;
        if (listed && record && isUnique && !this.formerNames.has(listed[0]))
          this.formerNames.set(listed[0], record.name);
      }
    }
  }
}

import { existsSync } from 'node:fs';
import { isSystemFolder } from './clutter.js';
import type { FileIndex } from './file-index.js';
import { WHOLE_FOLDER } from './folder-problems.js';
import type { FullChecks } from './full-checks.js';
import { type FileRecord, sameFile } from './identity.js';
import type { SourceFolder } from './listing.js';
import { withFoldersAbove } from './name-filter.js';
import type { ChangedFile } from './recognize.js';
import type { Shares } from './shares.js';
import { sameStamp } from './stamp.js';
import type { Listing, Walk } from './walk.js';

export interface SurveyContext<Cursor> {
  readonly folder: SourceFolder;
  readonly index: FileIndex<Cursor>;
  readonly shares: Shares<Cursor>;
  readonly fullChecks: FullChecks;
}

/** How a listing differs from the records. No file is opened for this, and nothing is changed. */
export class Survey<Cursor> {
  readonly listing: Listing;
  /** The records whose file can be taken as unchanged, but has not been read to its end. */
  readonly unread: FileRecord<Cursor>[] = [];
  /** The records whose file is missing, has another stamp, or is due for a full check. */
  readonly unmatched = new Set<FileRecord<Cursor>>();
  /** The files that have no record under their name, or an unmatched one. */
  readonly changedFiles: ChangedFile[] = [];

  /** `names` are those that the walk was limited to, if any. */
  constructor(
    private readonly context: SurveyContext<Cursor>,
    walk: Walk,
    readonly names: ReadonlySet<string> | undefined,
  ) {
    const { folder, index, fullChecks } = context;
    const { listing } = walk;
    this.listing = listing;
    for (const record of names ? [...names].flatMap((name) => index.trackedAs(name) ?? []) : index.tracked()) {
      const { name, outside } = record;
      if (outside === 'excluded') continue;
      if (outside === 'rotated') walk.addOutsider(name);
      // The walk does not enter a bin, but a file that an earlier release has read there must not seem deleted.
      else if (!listing.files.has(name) && name.split('/').some(isSystemFolder)) walk.addFile(name);
      if (this.isOutOfSight(record)) continue;
      const stamp = listing.files.get(name);
      if (!stamp || !sameStamp(stamp, record.stamp) || fullChecks.isDue(record)) this.unmatched.add(record);
      else if (!record.done) this.unread.push(record);
    }
    for (const [name, stamp] of listing.files) {
      const record = index.trackedAs(name);
      if (record && !this.unmatched.has(record)) continue;
      const isOutside = record?.outside === 'rotated';
      this.changedFiles.push({ name, stamp, path: folder.pathOf(name), target: listing.targets.get(name), isOutside });
    }
  }

  /** The changed files that are not simply a known file that has grown. */
  get strangers(): ChangedFile[] {
    return this.changedFiles.filter(({ name, stamp }) => {
      const record = this.context.index.trackedAs(name);
      return !record || !sameFile(record, stamp);
    });
  }

  /**
   * Whether a file may have been renamed. That gives one event for each name, in either order, and scanning only one of
   * the names would show a deletion or a new file.
   */
  get mayHaveMoved(): boolean {
    const { listing, context } = this;
    if ([...this.unmatched].some(({ name, stamp }) => listing.files.get(name)?.inode !== stamp.inode)) return true;
    return this.strangers.some(({ name, stamp }) => {
      const other = context.index.withInode(stamp.inode);
      return other !== undefined && other.name !== name;
    });
  }

  /** The records of excluded files that may have been moved to where the source reads them. */
  get movedFromExcluded(): FileRecord<Cursor>[] {
    const { index, folder } = this.context;
    return this.strangers
      .flatMap(({ stamp }) => index.withInode(stamp.inode) ?? [])
      .filter(({ outside, name }) => outside === 'excluded' && !existsSync(folder.pathOf(name)));
  }

  /** A file in a folder that cannot be listed is missing from the listing, but it has not been deleted. */
  private isOutOfSight(record: FileRecord<Cursor>): boolean {
    const { unreadable, special } = this.listing;
    if (special.has(record.name) || this.context.shares.hides(record)) return true;
    return unreadable.size > 0 && [WHOLE_FOLDER, ...withFoldersAbove(record.name)].some((it) => unreadable.has(it));
  }
}

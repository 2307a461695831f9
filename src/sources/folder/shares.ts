import { existsSync, lstatSync } from 'node:fs';
import type { Collection, Journal } from '../../store/journal.js';
import type { FileIndex } from './file-index.js';
import { type FileRecord, stillBeginsWith } from './identity.js';
import type { SourceFolder } from './listing.js';
import { withFoldersAbove } from './name-filter.js';
import type { Listing } from './walk.js';

const AWAY = 'it is a share that is not there. Nothing is withdrawn, and reading goes on when it is back';

/** A folder inside a source that is a mount point, or a link to a folder elsewhere. It is stored in the journal. */
interface Share {
  readonly device: string;
  readonly isLink: boolean;
  /** While it is away, the id of the last record from before. Later ones are of files put into the bare mount point. */
  readonly awayAfter?: number | undefined;
}

/**
 * Notices when a source's folder, or a folder inside it, is a share that was unmounted. That leaves either no folder or
 * an empty one on another device. Its files must not count as deleted, or `on_delete: retract` would withdraw them all.
 */
export class Shares<Cursor> {
  private readonly inner: Collection<Share>;
  private readonly away = new Map<string, number>();

  constructor(
    private readonly journal: Journal,
    private readonly sourceId: number,
    private readonly folder: SourceFolder,
    private readonly index: FileIndex<Cursor>,
  ) {
    this.inner = journal.collection(`share ${sourceId}`);
  }

  /** Whether the source's own folder has gone. `device` is the one that it is on now. */
  hasVanished(device: string | undefined, fullListing: Listing | undefined): boolean {
    const devices = this.journal.collection<string>('device');
    const lastDevice = devices.get(`${this.sourceId}`);
    const isEmptyMountPoint = lastDevice !== undefined && device !== lastDevice && fullListing?.files.size === 0;
    if (device === undefined || isEmptyMountPoint) return true;
    if (fullListing) devices.set(`${this.sourceId}`, device);
    return false;
  }

  /** Compares the inner shares with a full listing, and adds those that are away to its unreadable entries. */
  update(listing: Listing): void {
    this.away.clear();
    for (const [name, share] of this.inner.entries()) {
      if (listing.shares.get(name) === share.device || listing.unreadable.has(name)) continue;
      const awayAfter = share.awayAfter ?? this.journal.counter('file');
      if (!this.isAway(name, { ...share, awayAfter }, listing)) {
        this.inner.delete(name);
        continue;
      }
      if (share.awayAfter === undefined) this.inner.set(name, { ...share, awayAfter });
      this.away.set(name, awayAfter);
      listing.absentShares.set(name, AWAY);
    }
    for (const [name, device] of listing.shares) {
      const share = this.inner.get(name);
      if (!this.away.has(name) && (share?.device !== device || share.awayAfter !== undefined))
        this.inner.set(name, { device, isLink: this.isLink(name) });
    }
  }

  /** Whether a record's file is on an inner share that is away. */
  hides({ id, name }: FileRecord<Cursor>): boolean {
    return this.away.size > 0 && withFoldersAbove(name).some((it) => id <= (this.away.get(it) ?? 0));
  }

  private isAway(name: string, share: Share & { readonly awayAfter: number }, listing: Listing): boolean {
    const isLink = this.isLink(name);
    const isMountedAgain = listing.shares.has(name) && !isLink;
    const wasUnlinked = share.isLink && !isLink;
    if (isMountedAgain || wasUnlinked || this.folder.ignores(this.folder.pathOf(name))) return false;
    const isInside = (other: string): boolean => other.startsWith(`${name}/`);
    const records = [...this.index.tracked()].filter((it) => it.id <= share.awayAfter && isInside(it.name));
    if (records.length > 0) return !records.some((record) => this.isBack(record, listing));
    // No rows are at stake, so a mount point that was removed, or is in use as a plain folder, is let go.
    return (isLink || existsSync(this.folder.pathOf(name))) && ![...listing.files.keys()].some(isInside);
  }

  private isBack({ name, seen }: FileRecord<Cursor>, listing: Listing): boolean {
    const stamp = listing.files.get(name);
    try {
      return stamp !== undefined && stillBeginsWith(this.folder.pathOf(name), stamp, seen, { isFullCheck: false });
    } catch {
      return false;
    }
  }

  private isLink(name: string): boolean {
    try {
      return lstatSync(this.folder.pathOf(name)).isSymbolicLink();
    } catch {
      return false;
    }
  }
}

import { type BigIntStats, lstatSync, readdirSync, statSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { codeOf, messageOf } from '../../errors.js';
import { isConflictCopy, isSystemFolder } from './clutter.js';
import { isStartOf } from './identity.js';
import { baseNameOf, type NameFilter, nameIn, withFoldersAbove } from './name-filter.js';
import { isWithin, type OwnPaths, realPathOf } from './own-paths.js';
import { type Stamp, sameStamp, stampOf } from './stamp.js';

const NOT_FOUND_CODES = ['ENOENT', 'ENOTDIR'];

/** What a scan found. All names are relative to the source, with forward slashes. */
export class Listing {
  /** A file that has several names, through links, is here under one of them. */
  readonly files = new Map<string, Stamp>();
  /** For each of `files` that is a symbolic link, the name of its target, which the source does not otherwise read. */
  readonly targets = new Map<string, string>();
  /** The files and folders whose content is unknown because of an error, each with the reason. */
  readonly unreadable = new Map<string, string>();
  /** Pipes, sockets and devices. */
  readonly special = new Set<string>();
  readonly conflictCopies = new Set<string>();
  readonly systemFolders = new Set<string>();
  /** The folders that are mount points or links, and so may go away as a whole, each with its device. */
  readonly shares = new Map<string, string>();
  /** The shares that are away, each with what to tell the user. `Shares` fills it in. */
  readonly absentShares = new Map<string, string>();
}

export interface WalkOptions {
  readonly root: string;
  readonly realRoot: string;
  /** The name of the source's only file, if it is not a folder. */
  readonly onlyFile: string | undefined;
  readonly filter: NameFilter;
  readonly ownPaths: OwnPaths;
  /** Whether the ledger has a record under a name. */
  isKnown(name: string): boolean;
}

interface Entry {
  readonly name: string;
  readonly realPath: string;
  readonly isLink: boolean;
  /** The entry is a link, or lies in a folder that was reached through one. */
  readonly isLinked: boolean;
}

/** One pass over a source's folder, or over some names in it. */
export class Walk {
  readonly listing = new Listing();
  /** The real paths of the folders that were entered. Inodes will not do, as some file systems have one for all. */
  private readonly entered = new Set<string>();
  /** The name under which a file was listed, by its real path or its inode. Only files with links are in it. */
  private readonly listedAs = new Map<string, string>();

  constructor(private readonly options: WalkOptions) {}

  addAll(): void {
    this.visit({ name: '', realPath: this.options.realRoot, isLink: false, isLinked: false }, { device: undefined });
  }

  /** Adds one name, if it is a file that the source reads. */
  addFile(name: string): void {
    const { root, realRoot, ownPaths, isKnown } = this.options;
    if (!this.isInSource(name, { mayBeClutter: isKnown(name) })) return;
    const path = join(root, name);
    const realPath = realPathOf(path);
    if (ownPaths.covers(realPath)) return;
    this.attempt(name, () => {
      const isLink = lstatSync(path).isSymbolicLink();
      // On a file system that ignores letter case, the real path may differ in that alone, with no link on the way.
      const isLinked = isLink || realPath.toLowerCase() !== join(realRoot, name).toLowerCase();
      this.visit({ name, realPath, isLink, isLinked });
    });
  }

  /** Adds a file that lies outside the source, as a rotated log may. */
  addOutsider(name: string): void {
    this.attempt(name, () => {
      const stats = statSync(join(this.options.root, name), { bigint: true });
      if (stats.isFile()) this.listing.files.set(name, stampOf(stats));
    });
  }

  private isInSource(name: string, { mayBeClutter }: { readonly mayBeClutter: boolean }): boolean {
    const { onlyFile, filter } = this.options;
    if (onlyFile !== undefined) return name === onlyFile && !filter.excludes(name);
    const isSkipped = (it: string): boolean => filter.skips(it) || (!mayBeClutter && isSystemFolder(baseNameOf(it)));
    return filter.matchesGlob(name) && !withFoldersAbove(name).some(isSkipped);
  }

  /** A folder is entered only if `parent` is given. */
  private visit(entry: Entry, parent?: { readonly device: bigint | undefined }): void {
    this.attempt(entry.name, () => {
      const path = join(this.options.root, entry.name);
      const stats = statSync(path, { bigint: true });
      if (!stats.isDirectory()) this.visitFile(entry, path, stats);
      else if (parent) this.visitFolder(entry, path, stats, parent.device ?? stats.dev);
    });
  }

  private visitFolder(folder: Entry, path: string, { dev }: BigIntStats, parentDevice: bigint): void {
    const { filter, ownPaths, realRoot } = this.options;
    if (folder.name !== '' && isSystemFolder(baseNameOf(folder.name))) {
      this.listing.systemFolders.add(folder.name);
      return;
    }
    if (folder.isLinked && this.entered.has(folder.realPath)) return;
    this.entered.add(folder.realPath);
    const leadsOutside = folder.isLink && !isWithin(folder.realPath, realRoot);
    if (leadsOutside || dev !== parentDevice) this.listing.shares.set(folder.name, `${dev}`);

    // Links come last, so that a file is listed under its real name if it has one here.
    const children = readdirSync(path, { withFileTypes: true }).sort(
      (a, b) => Number(a.isSymbolicLink()) - Number(b.isSymbolicLink()),
    );
    for (const child of children) {
      const name = nameIn(folder.name, child.name);
      if (filter.skips(name)) continue;
      const isLink = child.isSymbolicLink();
      const place = join(folder.realPath, child.name);
      const realPath = isLink ? realPathOf(place) : place;
      if (isLink ? ownPaths.covers(realPath) : ownPaths.has(realPath)) continue;
      this.visit({ name, realPath, isLink, isLinked: isLink || folder.isLinked }, { device: dev });
    }
  }

  private visitFile(entry: Entry, path: string, stats: BigIntStats): void {
    const { listing } = this;
    const { filter, onlyFile, realRoot, isKnown } = this.options;
    const { name } = entry;
    if (!filter.matchesGlob(name)) return;
    if (!stats.isFile()) {
      listing.special.add(name);
      return;
    }
    if (name !== onlyFile && isConflictCopy(baseNameOf(name), path) && !isKnown(name)) {
      listing.conflictCopies.add(name);
      return;
    }
    const realName = entry.isLinked ? relative(realRoot, entry.realPath).split(sep).join('/') : name;
    if (realName !== name && this.isReadAs(realName, entry.realPath)) return;
    const stamp = stampOf(stats);
    const hardLinkKey = stats.nlink > 1 ? `${stats.dev} ${stats.ino}` : undefined;
    const key = hardLinkKey ?? (entry.isLinked ? entry.realPath : undefined);
    if (key !== undefined && !this.claim(key, name, stamp)) return;
    listing.files.set(name, stamp);
    if (entry.isLink) listing.targets.set(name, realName);
  }

  /** Whether the source reads a link's target under its real name, so that the link adds nothing. */
  private isReadAs(realName: string, realPath: string): boolean {
    return isWithin(realPath, this.options.realRoot) && this.isInSource(realName, { mayBeClutter: false });
  }

  /** Whether to list a file under `name`. Of several names for one file, the one that the ledger knows is chosen. */
  private claim(key: string, name: string, stamp: Stamp): boolean {
    const { root, isKnown } = this.options;
    const other = this.listedAs.get(key);
    const otherStamp = other === undefined ? undefined : this.listing.files.get(other);
    if (other !== undefined && otherStamp && other !== name) {
      // The file may have grown between the two looks at it. An inode alone proves nothing.
      const isSame = sameStamp(stamp, otherStamp) || isStartOf(join(root, other), otherStamp, join(root, name));
      if (!isSame || stamp.inode === '0') return true;
      if (isKnown(other) || !isKnown(name)) return false;
      this.listing.files.delete(other);
    }
    this.listedAs.set(key, name);
    return true;
  }

  private attempt(name: string, look: () => void): void {
    try {
      look();
    } catch (error) {
      const { unreadable } = this.listing;
      if (name.includes('\ufffd')) unreadable.set(name, 'its name is not valid UTF-8');
      else if (!NOT_FOUND_CODES.includes(codeOf(error) ?? '')) unreadable.set(name, messageOf(error));
    }
  }
}

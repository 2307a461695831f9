import { type BigIntStats, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { codeOf, messageOf } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';

const UNFINISHED = /^(\.|~\$)|(\.tmp|\.part|\.crdownload|\.swp|~|\._COPYING_)$|^_SUCCESS$/i;
const ABSENT = ['ENOENT', 'ENOTDIR'];

/** What the file system says of a file. If none of it has changed, neither has the file. */
export interface Stamp {
  readonly size: number;
  readonly modified: number;
  readonly changed: number;
  readonly born: number;
  readonly inode: string;
}

export interface Listing {
  /** By path relative to the source, with forward slashes. */
  readonly files: Map<string, Stamp>;
  /** Entries that are not files, or that could not be looked at, with the reason. Nothing under them is known. */
  readonly unread: Map<string, string>;
}

export function stampOf(stats: BigIntStats): Stamp {
  const millis = (nanos: bigint): number => Number(nanos / 1000n) / 1000;
  const [modified, changed, born] = [millis(stats.mtimeNs), millis(stats.ctimeNs), millis(stats.birthtimeNs)];
  return { size: Number(stats.size), modified, changed, born, inode: `${stats.ino}` };
}

export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.modified === b.modified && a.changed === b.changed && a.inode === b.inode;
}

/** Which files belong to a source. */
export class SourceFolder {
  private readonly matches: (name: string) => boolean;
  private readonly excluded: readonly string[];
  private isFile = false;

  constructor(
    private readonly source: SourceConfig,
    ownPaths: readonly string[],
  ) {
    this.matches = source.pattern ? picomatch(source.pattern) : () => true;
    this.excluded = ownPaths.filter((path) => path.startsWith(source.path + sep));
    this.probe();
  }

  /** The folder that names are relative to. */
  get root(): string {
    return this.isFile ? dirname(this.source.path) : this.source.path;
  }

  /** The device that the folder is on, or undefined while it is not there. */
  probe(): string | undefined {
    try {
      const stats = statSync(this.source.path, { throwIfNoEntry: false });
      if (stats) this.isFile = !stats.isDirectory();
      else this.isFile ||= !this.source.pattern && /\.[a-z]\w*$/i.test(basename(this.source.path));
      return `${statSync(this.root).dev}`;
    } catch {
      return undefined;
    }
  }

  /** Differs when the folder has been replaced or mounted again. Undefined while it is not there. */
  identity(): string | undefined {
    try {
      const { dev, ino, birthtimeMs } = statSync(this.root);
      return `${dev} ${ino} ${birthtimeMs}`;
    } catch {
      return undefined;
    }
  }

  pathOf(name: string): string {
    return join(this.root, name);
  }

  nameOf(path: string): string {
    return relative(this.root, path).split(sep).join('/');
  }

  /** Whether a file or folder is passed over without a word. */
  ignores(path: string): boolean {
    if (path === this.root || path === this.source.path) return false;
    if (this.isFile || this.excluded.some((own) => path === own || path.startsWith(own + sep))) return true;
    return this.nameOf(path)
      .split('/')
      .some((part) => UNFINISHED.test(part));
  }

  /** Looks at everything, or at just some names. */
  list(names?: Iterable<string>): Listing {
    const listing: Listing = { files: new Map(), unread: new Map() };
    const visited = new Set<string>();
    const start = names ?? (this.isFile ? [basename(this.source.path)] : ['']);
    for (const name of start)
      if (!this.ignores(this.pathOf(name))) this.visit(name, listing, names ? undefined : visited);
    return listing;
  }

  private visit(name: string, listing: Listing, visited: Set<string> | undefined): void {
    const path = this.pathOf(name);
    try {
      const stats = statSync(path, { bigint: true });
      if (!stats.isDirectory()) {
        if (!this.matches(name)) return;
        if (stats.isFile()) listing.files.set(name, stampOf(stats));
        else listing.unread.set(name, 'it is not a regular file');
        return;
      }
      // A folder is entered once, however many links lead to it.
      const identity = `${stats.dev}:${stats.ino}`;
      if (!visited || visited.has(identity)) return;
      visited.add(identity);
      const entries = readdirSync(path, { withFileTypes: true }).sort(
        (a, b) => Number(a.isSymbolicLink()) - Number(b.isSymbolicLink()),
      );
      for (const entry of entries) {
        if (UNFINISHED.test(entry.name) || (this.excluded.length > 0 && this.excluded.includes(join(path, entry.name))))
          continue;
        this.visit(name ? `${name}/${entry.name}` : entry.name, listing, visited);
      }
    } catch (error) {
      if (name.includes('\ufffd')) listing.unread.set(name, 'its name is not valid UTF-8');
      else if (!ABSENT.includes(codeOf(error) ?? '')) listing.unread.set(name, messageOf(error));
    }
  }
}

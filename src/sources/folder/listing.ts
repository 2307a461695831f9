import { type BigIntStats, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { codeOf, messageOf } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';

/** Hidden files, the temporary files of editors, browsers and copying tools, and Hadoop's `_SUCCESS` marker. */
const IGNORED_NAME = /^(\.|~\$)|(\.tmp|\.part|\.crdownload|\.swp|~|\._COPYING_)$|^_SUCCESS$/i;
const NOT_FOUND_CODES = ['ENOENT', 'ENOTDIR'];

/**
 * A file's metadata. While it stays the same, the file is taken to be unchanged. It is stored in file records.
 * `modified`, `changed` and `born` are its mtime, ctime and birth time, in milliseconds.
 */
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
  /** The entries that are not regular files or could not be listed, each with the reason. Their content is unknown. */
  readonly unreadable: Map<string, string>;
}

export function stampOf(stats: BigIntStats): Stamp {
  const millis = (nanos: bigint): number => Number(nanos / 1000n) / 1000;
  return {
    size: Number(stats.size),
    modified: millis(stats.mtimeNs),
    changed: millis(stats.ctimeNs),
    born: millis(stats.birthtimeNs),
    inode: `${stats.ino}`,
  };
}

export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.modified === b.modified && a.changed === b.changed && a.inode === b.inode;
}

/** Lists the files that belong to a source. The source's path is a folder or a single file. */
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

  /**
   * Finds out whether the source is a single file, and returns the device of its folder, or undefined if that is
   * missing.
   */
  probe(): string | undefined {
    try {
      const stats = statSync(this.source.path, { throwIfNoEntry: false });
      // A path that does not exist yet is taken for a file if it has an extension.
      if (stats) this.isFile = !stats.isDirectory();
      else this.isFile ||= !this.source.pattern && /\.[a-z]\w*$/i.test(basename(this.source.path));
      return `${statSync(this.root).dev}`;
    } catch {
      return undefined;
    }
  }

  /** A value that changes when the folder is replaced or mounted again. It is undefined while the folder is missing. */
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

  /** Whether a file or folder is skipped without a warning. */
  ignores(path: string): boolean {
    if (path === this.root || path === this.source.path) return false;
    if (this.isFile || this.excluded.some((own) => path === own || path.startsWith(own + sep))) return true;
    return this.nameOf(path)
      .split('/')
      .some((part) => IGNORED_NAME.test(part));
  }

  /** Lists the whole source, or only the files among `names`. */
  list(names?: Iterable<string>): Listing {
    const listing: Listing = { files: new Map(), unreadable: new Map() };
    const visited = names ? undefined : new Set<string>();
    const top = this.isFile ? basename(this.source.path) : '';
    for (const name of names ?? [top]) if (!this.ignores(this.pathOf(name))) this.visit(name, listing, visited);
    return listing;
  }

  /** `visited` has the folders that were entered so far. Without it, no folder is entered. */
  private visit(name: string, listing: Listing, visited: Set<string> | undefined): void {
    const path = this.pathOf(name);
    try {
      const stats = statSync(path, { bigint: true });
      if (!stats.isDirectory()) {
        if (!this.matches(name)) return;
        if (stats.isFile()) listing.files.set(name, stampOf(stats));
        else listing.unreadable.set(name, 'it is not a regular file');
        return;
      }
      // A folder is entered once, however many links lead to it.
      const identity = `${stats.dev}:${stats.ino}`;
      if (!visited || visited.has(identity)) return;
      visited.add(identity);
      // Links come last, so that a folder is listed under its real name if it has one here.
      const entries = readdirSync(path, { withFileTypes: true }).sort(
        (a, b) => Number(a.isSymbolicLink()) - Number(b.isSymbolicLink()),
      );
      for (const entry of entries) {
        if (
          IGNORED_NAME.test(entry.name) ||
          (this.excluded.length > 0 && this.excluded.includes(join(path, entry.name)))
        )
          continue;
        this.visit(name ? `${name}/${entry.name}` : entry.name, listing, visited);
      }
    } catch (error) {
      if (name.includes('\ufffd')) listing.unreadable.set(name, 'its name is not valid UTF-8');
      else if (!NOT_FOUND_CODES.includes(codeOf(error) ?? '')) listing.unreadable.set(name, messageOf(error));
    }
  }
}

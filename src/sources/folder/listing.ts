import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import type { SourceConfig } from '../../project/types.js';
import { isSystemFolder } from './clutter.js';
import { baseNameOf, NameFilter, withFoldersAbove } from './name-filter.js';
import { isWithin, OwnPaths, realPathOf } from './own-paths.js';
import { Walk } from './walk.js';

export { type Stamp, sameStamp, stampOf } from './stamp.js';

/** Knows which files belong to a source. The source's path is a folder or a single file. */
export class SourceFolder {
  readonly filter: NameFilter;
  private isFile = false;
  private realRoot: string;
  private ownPaths: OwnPaths;
  private formerSinks: readonly string[] = [];

  constructor(
    private readonly source: SourceConfig,
    private readonly projectPaths: readonly string[],
  ) {
    this.filter = new NameFilter(source);
    this.probe();
    this.realRoot = realPathOf(this.root);
    this.ownPaths = new OwnPaths(projectPaths, this.realRoot);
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

  has(name: string): boolean {
    return existsSync(this.pathOf(name));
  }

  nameOf(path: string): string {
    return relative(this.root, path).split(sep).join('/');
  }

  /** Whether the source leaves out some of the files in its folder, so that a log may be rotated out of its sight. */
  get isSelective(): boolean {
    return this.isFile || this.source.pattern !== undefined || this.source.exclude.length > 0;
  }

  /** Whether the source's path, its glob and `exclude` leave a file in. */
  selects(name: string): boolean {
    if (this.isFile) return name === basename(this.source.path);
    return this.filter.matchesGlob(name) && !this.filter.excludes(name);
  }

  /** Whether a file or folder need not be watched. */
  ignores(path: string): boolean {
    if (path === this.root || path === this.source.path) return false;
    const name = this.nameOf(path);
    if (this.isFile || this.isOwn(name)) return true;
    return withFoldersAbove(name).some((it) => this.filter.skips(it) || isSystemFolder(baseNameOf(it)));
  }

  isOwn(name: string): boolean {
    return this.ownPaths.covers(join(this.realRoot, name));
  }

  /**
   * Gives the names of the sink files that lie among the source's files. Those of `earlier` that still exist are among
   * them and stay unread, since a query that leaves the project leaves its files behind.
   */
  sinksAmongFiles(earlier: readonly string[]): string[] {
    const { realRoot, ownPaths } = this;
    const current = this.projectPaths
      .filter((path) => /\.(csv|ndjson)$/.test(path))
      .map(realPathOf)
      .filter((path) => isWithin(path, realRoot) && !ownPaths.covers(dirname(path)))
      .map((path) => relative(realRoot, path));
    this.formerSinks = earlier.filter((name) => existsSync(this.pathOf(name)));
    return [...new Set([...current, ...this.formerSinks])].sort();
  }

  /** Begins a listing, of the whole source unless `names` are given. `isKnown` says whether a name has a record. */
  walk(isKnown: (name: string) => boolean, names?: Iterable<string>): Walk {
    const { root, filter } = this;
    // Links may have been pointed elsewhere since the last full listing, and the project's folders created.
    if (!names) {
      this.realRoot = realPathOf(root);
      const formerSinks = this.formerSinks.map((name) => this.pathOf(name));
      this.ownPaths = new OwnPaths([...this.projectPaths, ...formerSinks], this.realRoot);
    }
    const onlyFile = this.isFile ? basename(this.source.path) : undefined;
    const walk = new Walk({ root, realRoot: this.realRoot, onlyFile, filter, ownPaths: this.ownPaths, isKnown });
    if (onlyFile !== undefined) walk.addFile(onlyFile);
    else if (names) for (const name of names) walk.addFile(name);
    else walk.addAll();
    return walk;
  }
}

import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';

/** The number that an old sink is given when a new one starts, as in `hot.1.csv`, or that rotation adds to it. */
const OLD_SINK_NUMBER = /\.\d+(?=(\.csv|\.ndjson)?$)|(?<=\.csv|\.ndjson)([.-][\d-]+)?(\.gz)?$/g;

/** A path with all its links resolved. The part of it that does not exist yet is kept as it is. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    const parent = dirname(path);
    return parent === path ? path : join(realPathOf(parent), basename(path));
  }
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** Recognises the project's own files (sinks, state, archive and queries), whatever links or letter case lead there. */
export class OwnPaths {
  /** The real paths, by their spelling in lower case. */
  private readonly byLowerCase = new Map<string, string[]>();

  /** A folder that holds the source itself is left out, since the source would have no files otherwise. */
  constructor(paths: readonly string[], realRoot: string) {
    for (const path of paths.map(realPathOf)) {
      const start = realRoot.slice(0, path.length);
      if (isWithin(realRoot, start) && isSamePath(start, path)) continue;
      const key = path.toLowerCase();
      this.byLowerCase.set(key, [...(this.byLowerCase.get(key) ?? []), path]);
    }
  }

  has(realPath: string): boolean {
    const key = realPath.toLowerCase();
    if (this.byLowerCase.get(key)?.some((own) => isSamePath(own, realPath))) return true;
    const current = realPath.replace(OLD_SINK_NUMBER, '');
    return current !== realPath && this.has(current);
  }

  /** Whether a path is one of the project's own, or lies in a folder that is. */
  covers(realPath: string): boolean {
    const parent = dirname(realPath);
    return this.has(realPath) || (parent !== realPath && this.covers(parent));
  }
}

/** Two paths that differ in letter case are the same only on a file system that ignores it. */
function isSamePath(a: string, b: string): boolean {
  if (a === b) return true;
  if (a.toLowerCase() !== b.toLowerCase() || !existsSync(a) || !existsSync(b)) return false;
  const identityOf = (path: string): string => {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    return `${stats?.dev} ${stats?.ino} ${stats?.birthtimeNs}`;
  };
  return identityOf(a) === identityOf(b);
}

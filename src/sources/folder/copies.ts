import { existsSync } from 'node:fs';
import { extendTo, type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import type { FileIndex } from './file-index.js';
import {
  compressedFrom,
  type FileRecord,
  isGzipName,
  isStartOf,
  sameFile,
  stillBeginsWith,
  unpackedFrom,
} from './identity.js';
import type { SourceFolder } from './listing.js';
import type { ChangedFile } from './recognize.js';
import { originalsWithinSource } from './rotated-files.js';
import { mayBeStartOf } from './sketch.js';

/** The most time that passes between copying a log and emptying it. */
const LONGEST_ROTATION_MS = 60_000;
/** A file that never stops growing holds watermarks back for no longer than this. */
const LONGEST_HOLD_MS = 5000;

/**
 * Tracks the copies that log rotation makes. Rotation first copies `a.csv` to `a.csv.1`, or compresses it, and only
 * then empties or deletes `a.csv`. In between, both files have the same rows, so the copy must not be read. A copy has
 * no record in the journal: each scan finds it again.
 */
export class Copies<Cursor> {
  private readonly byName = new Map<string, { readonly originalId: number; readonly changedFile: ChangedFile }>();
  /** By name, since when each file that may be an unfinished copy has been waiting. */
  private readonly undecidedSince = new Map<string, number>();

  constructor(
    private readonly index: FileIndex<Cursor>,
    private readonly folder: SourceFolder,
  ) {}

  /** Adds the names of their copies to `names`, since a copy takes over the record when its original is emptied. */
  withCopies(names: ReadonlySet<string>): Set<string> {
    const copies = [...this.byName].filter(([, { originalId }]) => names.has(this.index.get(originalId)?.name ?? ''));
    return new Set([...names, ...copies.map(([name]) => name)]);
  }

  /** Whether a file waits that may turn out to be no copy, but a rotation whose rows are older than those being read. */
  get hasUndecided(): boolean {
    const now = performance.now();
    return [...this.undecidedSince.values()].some((since) => now - since < LONGEST_HOLD_MS);
  }

  /** Call it for a new file that is left alone until it has stopped growing. */
  postpone(name: string): void {
    if (!this.undecidedSince.has(name)) this.undecidedSince.set(name, performance.now());
  }

  /** Call it when a file is no longer left alone. */
  decided(name: string): void {
    this.undecidedSince.delete(name);
  }

  /** Whether a new file may become a copy of a known one. Half a gzip file cannot be compared, so its name decides. */
  mayBecomeCopy({ name, path, stamp }: ChangedFile): boolean {
    return possibleOriginals(this.index, name).some(({ name: original, seen, sketch }) => {
      if (stamp.size === 0 || isGzipName(name) || isGzipName(original)) return true;
      if (seen.length === 0) return false;
      if (stamp.size >= seen.length) return stillBeginsWith(path, stamp, seen, { isFullCheck: false });
      return !sketch || withFile(path, (fd) => mayBeStartOf(fd, stamp.size, seen, sketch));
    });
  }

  /** Finds the known file that a new file is a copy of, if there is one, and remembers the pair. */
  originalOf(changedFile: ChangedFile): FileRecord<Cursor> | undefined {
    const { name, path, stamp } = changedFile;
    const original = possibleOriginals(this.index, name).find((it) => {
      if (isGzipName(name)) return compressedFrom(path, stamp, it.seen);
      return isGzipName(it.name) ? unpackedFrom(path, stamp, it) : isStartOf(path, stamp, this.folder.pathOf(it.name));
    });
    if (original) this.byName.set(name, { originalId: original.id, changedFile });
    else this.forget(name);
    return original;
  }

  /**
   * The fingerprint of a copy that is shorter than what was read of its original. That happens when lines are
   * written and read between the copying and the emptying.
   */
  fingerprintOfShortCopy(record: FileRecord<Cursor>, file: ChangedFile): Fingerprint | undefined {
    const { name, path, stamp } = file;
    if (stamp.size === 0 || stamp.size >= record.seen.length || isGzipName(name) || name === record.name)
      return undefined;
    const copy = this.byName.get(name);
    const isKnownCopy = copy?.originalId === record.id && sameFile(copy.changedFile, stamp);
    if (!isKnownCopy && !isUnseenCopy(record, file)) return undefined;
    return withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size));
  }

  forget(name: string): void {
    this.byName.delete(name);
  }

  /** Forgets the copies that are no longer there. */
  prune(): void {
    for (const [name, { changedFile }] of this.byName) if (!existsSync(changedFile.path)) this.forget(name);
    for (const name of this.undecidedSince.keys()) if (!existsSync(this.folder.pathOf(name))) this.decided(name);
  }
}

/** The known files that a new file could be a rotation of, or could have been unpacked from, judging by its name. */
export function possibleOriginals<Cursor>(index: FileIndex<Cursor>, name: string): FileRecord<Cursor>[] {
  const originals = [isGzipName(name) ? name.slice(0, -'.gz'.length) : `${name}.gz`, ...originalsWithinSource(name)];
  const named = originals.flatMap((original) => index.trackedAs(original) ?? []);
  // Rotation may compress a.csv.1 into a.csv.2.gz.
  const rotated = isGzipName(name) ? index.rotationsOf(name).filter((it) => !isGzipName(it.name)) : [];
  return [...new Set([...named, ...rotated])].filter((it) => it.name !== name);
}

/** No scan looks at a copy outside the source while its original is whole, so it is compared with the sketch. */
function isUnseenCopy(
  { seen, sketch, stamp: original }: FileRecord<unknown>,
  { path, stamp, isOutside }: ChangedFile,
): boolean {
  if (!isOutside || !sketch || stamp.modified < original.modified - LONGEST_ROTATION_MS) return false;
  return withFile(path, (fd) => mayBeStartOf(fd, stamp.size, seen, sketch));
}

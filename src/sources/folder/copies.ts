import { extendTo, type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { FileIndex } from './file-index.js';
import { compressedFrom, type FileRecord, isGzipName, isStartOf, sameFile, unrotated, withFile } from './identity.js';
import type { SourceFolder } from './listing.js';
import type { ChangedFile } from './recognize.js';

/**
 * Tracks the copies that log rotation makes. Rotation first copies `a.csv` to `a.csv.1`, or compresses it, and only
 * then empties or deletes `a.csv`. In between, both files have the same rows, so the copy must not be read. A copy has
 * no record in the journal: each scan finds it again.
 */
export class Copies<Cursor> {
  private readonly byName = new Map<string, { readonly originalId: number; readonly changedFile: ChangedFile }>();

  constructor(
    private readonly index: FileIndex<Cursor>,
    private readonly folder: SourceFolder,
  ) {}

  /** Adds the names of their copies to `names`, since a copy takes over the record when its original is emptied. */
  withCopies(names: ReadonlySet<string>): Set<string> {
    const copies = [...this.byName].filter(([, { originalId }]) => names.has(this.index.get(originalId)?.name ?? ''));
    return new Set([...names, ...copies.map(([name]) => name)]);
  }

  /** The known files that a new file could be a rotation of, judging by its name. */
  candidatesFor(name: string): FileRecord<Cursor>[] {
    const present = this.index.rotationsOf(name).filter((it) => !it.gone);
    if (isGzipName(name)) return present.filter((it) => !isGzipName(it.name));
    return present.filter((it) => it.name === unrotated(name));
  }

  /** Finds the known file that a new file is a copy of, if there is one, and remembers the pair. */
  originalOf(changedFile: ChangedFile): FileRecord<Cursor> | undefined {
    const { name, path, stamp } = changedFile;
    const original = this.candidatesFor(name).find((it) =>
      isGzipName(name) ? compressedFrom(path, stamp, it.seen) : isStartOf(path, stamp, this.folder.pathOf(it.name)),
    );
    if (original) this.byName.set(name, { originalId: original.id, changedFile });
    else this.forget(name);
    return original;
  }

  /**
   * The fingerprint of a known copy that is shorter than what was read of its original. That happens when lines are
   * written and read between the copying and the emptying.
   */
  fingerprintOfShortCopy(record: FileRecord<Cursor>, { name, path, stamp }: ChangedFile): Fingerprint | undefined {
    const copy = this.byName.get(name);
    const isShort = stamp.size < record.seen.length && !isGzipName(name);
    if (copy?.originalId !== record.id || !isShort || !sameFile(copy.changedFile.stamp, stamp)) return undefined;
    return withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size));
  }

  forget(name: string): void {
    this.byName.delete(name);
  }
}

import { extendTo, type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Collection } from '../../store/journal.js';
import { withFile } from '../../store/with-file.js';
import { possibleOriginals } from '../folder/copies.js';
import type { FileIndex } from '../folder/file-index.js';
import {
  compressedFrom,
  type FileRecord,
  isGzipName,
  isStartOf,
  stillBeginsWith,
  unpackedFrom,
} from '../folder/identity.js';
import type { ChangedFile } from '../folder/recognize.js';
import type { Stamp } from '../folder/stamp.js';
import { sameVersion } from './bucket.js';

/** It is stored in the journal, under the name of the copy. */
export interface RotationCopy {
  readonly stamp: Stamp;
  readonly originalId: number;
}

/**
 * The objects such as `a.csv.1` or `a.csv.gz` that only repeat `a.csv`, and are not read. A folder finds such copies
 * again at each scan. A bucket remembers them, because it would have to download both objects for that.
 */
export class RotationCopies<Cursor> {
  constructor(
    private readonly copies: Collection<RotationCopy>,
    private readonly index: FileIndex<Cursor>,
  ) {}

  /** The record of the object that this version of an object is known to repeat. */
  knownOriginal(name: string, stamp: Stamp): FileRecord<Cursor> | undefined {
    const copy = this.copies.get(name);
    return copy && sameVersion(copy.stamp, stamp) ? this.index.get(copy.originalId) : undefined;
  }

  /** Finds and remembers the object that a new one repeats. `localPathOf` gives the copies that are on disk. */
  findOriginal(file: ChangedFile, localPathOf: (name: string) => string | undefined): FileRecord<Cursor> | undefined {
    const { name, path, stamp } = file;
    const original = possibleOriginals(this.index, name).find((it) => {
      if (isGzipName(name)) return compressedFrom(path, stamp, it.seen);
      if (isGzipName(it.name)) return unpackedFrom(path, stamp, it);
      const localPath = localPathOf(it.name);
      if (localPath !== undefined) return isStartOf(path, stamp, localPath);
      const isAsLong = stamp.size > 0 && stamp.size === it.seen.length;
      return isAsLong && stillBeginsWith(path, stamp, it.seen, { isFullCheck: true });
    });
    // The ETag is a slice of its listing's text. Without the clone, each copy would keep a whole page in memory.
    if (original) this.copies.set(name, { stamp: structuredClone(stamp), originalId: original.id });
    return original;
  }

  /** The fingerprint of a known copy whose original has grown since, and has then lost its content. */
  fingerprintOfShortCopy({ name, path, stamp }: ChangedFile, record: FileRecord<Cursor>): Fingerprint | undefined {
    if (isGzipName(name) || this.knownOriginal(name, stamp)?.id !== record.id) return undefined;
    return withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size));
  }

  forgetWhere(isOver: (name: string, copy: RotationCopy) => boolean): void {
    for (const [name, copy] of [...this.copies.entries()]) if (isOver(name, copy)) this.copies.delete(name);
  }
}

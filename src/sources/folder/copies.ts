import { extendTo, type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { FileIndex } from './file-index.js';
import { compressedFrom, type FileRecord, isStartOf, sameFile, unrotated, withFile } from './identity.js';
import type { SourceFolder } from './listing.js';
import type { ChangedFile } from './recognize.js';

/**
 * Rotation makes the copy or the compressed file first, and only then empties or deletes the original. In between,
 * the copy is left unread. It is not on record: each look finds it again.
 */
export class Copies<Cursor> {
  private readonly waiting = new Map<string, { readonly of: number; readonly changedFile: ChangedFile }>();

  constructor(
    private readonly index: FileIndex<Cursor>,
    private readonly folder: SourceFolder,
  ) {}

  /** Some names, and those of their copies. */
  including(names: ReadonlySet<string>): Set<string> {
    const copies = [...this.waiting].filter(([, { of }]) => names.has(this.index.get(of)?.name ?? ''));
    return new Set([...names, ...copies.map(([name]) => name)]);
  }

  /** The files that a new one could be a rotation of, by its name. */
  candidatesFor(name: string): FileRecord<Cursor>[] {
    const isPacked = /\.gz$/i.test(name);
    return this.index
      .rotationsOf(name)
      .filter((it) => !it.gone && (isPacked ? !/\.gz$/i.test(it.name) : it.name === unrotated(name)));
  }

  /** The file that still has all that a new one holds, if there is one. */
  originalOf(changedFile: ChangedFile): FileRecord<Cursor> | undefined {
    const { name, path, stamp } = changedFile;
    const original = this.candidatesFor(name).find((it) =>
      /\.gz$/i.test(name) ? compressedFrom(path, stamp, it.seen) : isStartOf(path, stamp, this.folder.pathOf(it.name)),
    );
    if (original) this.waiting.set(name, { of: original.id, changedFile });
    else this.forget(name);
    return original;
  }

  /** What stands for a copy whose original was read further before it was emptied. */
  shorterThan(record: FileRecord<Cursor>, { name, path, stamp }: ChangedFile): Fingerprint | undefined {
    const was = this.waiting.get(name);
    const isShort = stamp.size < record.seen.length && !/\.gz$/i.test(name);
    if (was?.of !== record.id || !isShort || !sameFile(was.changedFile.stamp, stamp)) return undefined;
    return withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size));
  }

  forget(name: string): void {
    this.waiting.delete(name);
  }
}

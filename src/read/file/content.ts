import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import type { ReadOptions } from '../../project/types.js';
import { remove } from '../../store/disk.js';
import { extendTo, type Fingerprint, readRange } from '../../store/fingerprint.js';
import type { Store } from '../../store/store.js';
import type { Slice } from '../cursor.js';
import type { Unpacked } from '../formats/format.js';
import { formatByName, packedFormatOf } from '../formats/registry.js';
import { maxUnpackedBytes } from '../limits.js';

/** How many of a file's first bytes are shown to the packed formats, to look for their signatures in. */
const SIGNATURE_BYTES = 64;

/** The text of a file: its own bytes or, for a packed format, a scratch copy of what they unpack to. */
export interface Content extends Unpacked {
  readonly path: string;
  readonly fd: number;
  readonly size: number;
  /** Set for an unpacked copy only: the fingerprint of the whole file that it came from. */
  readonly packed?: Fingerprint | undefined;
  read(from: number, to: number): Buffer;
}

interface UnpackedCopy extends Unpacked {
  readonly path: string;
  readonly packed: Fingerprint;
  /** The size and change time of the original. The copy is made again when they differ. */
  readonly stamp: string;
}

/** Opens the files of a source. An unpacked copy is kept until its file has been read to the end. */
export class ContentOpener {
  private readonly copies = new Map<string, UnpackedCopy>();

  constructor(
    private readonly store: Store,
    private readonly options: ReadOptions,
  ) {}

  /** Opens a file's content for the time that `work` takes. */
  async use<T>(slice: Slice, work: (content: Content) => T | Promise<T>): Promise<T> {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    const original = openSync(slice.path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    let fd = original;
    try {
      const copy = await this.unpackIfPacked(slice, original);
      if (copy) fd = openSync(copy.path, 'r');
      const size = copy ? fstatSync(fd).size : Math.min(slice.size, fstatSync(fd).size);
      return await work({
        path: slice.path,
        isComplete: true,
        ...copy,
        fd,
        size,
        read: (from, to) => readRange(fd, from, to),
      });
    } finally {
      if (fd !== original) closeSync(fd);
      closeSync(original);
    }
  }

  /** Deletes the unpacked copy of a file, if it has one. */
  release(slice: Pick<Slice, 'path'>): void {
    const copy = this.copies.get(slice.path);
    if (copy) remove(copy.path);
    this.copies.delete(slice.path);
  }

  private async unpackIfPacked(slice: Slice, fd: number): Promise<UnpackedCopy | undefined> {
    if (slice.isStream) return undefined;
    const { store, options } = this;
    const start = readRange(fd, 0, SIGNATURE_BYTES).toString('latin1');
    const format = packedFormatOf(formatByName(slice.name, options), start);
    if (!format) return undefined;
    const stamp = `${slice.size} ${fstatSync(fd).ctimeMs}`;
    const cached = this.copies.get(slice.path);
    if (cached?.stamp === stamp) return cached;
    this.release(slice);

    const path = store.scratchFile();
    const packed = extendTo(slice.seen, fd, slice.size);
    try {
      const maxBytes = slice.maxUnpackedBytes ?? maxUnpackedBytes(slice.size);
      const unpacked = await format.unpack({ path: slice.path, fd, size: slice.size, maxBytes, options, store }, path);
      const copy = { ...unpacked, path, packed, stamp };
      this.copies.set(slice.path, copy);
      return copy;
    } catch (error) {
      remove(path);
      throw error;
    }
  }
}

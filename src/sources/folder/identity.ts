import { closeSync, constants, openSync } from 'node:fs';
import {
  beginsWith,
  extendTo,
  type Fingerprint,
  headMatches,
  NOTHING_SEEN,
  readRange,
} from '../../store/fingerprint.js';
import type { Stamp } from './listing.js';

/** How much of each end of a file `isStartOf` compares. */
const END_BYTES = 1 << 16;
/** A gzip file has a header of at least 10 bytes and a trailer of 8. */
const SMALLEST_GZIP_BYTES = 18;

/** What the ledger knows about one file. It is stored in the journal, so its fields are part of the state format. */
export interface FileRecord<Cursor> {
  readonly id: number;
  readonly name: string;
  readonly stamp: Stamp;
  /** The fingerprint of the bytes that have been read. */
  readonly seen: Fingerprint;
  /** Where the reader stopped, or undefined if it has not begun. Only the reader knows what is in it. */
  readonly cursor: Cursor | undefined;
  /**
   * The cursors of the file's earlier generations whose rows still count. They are kept only under `on_rewrite: append`
   * with `on_delete: retract`, where deleting the file withdraws them all.
   */
  readonly earlier?: readonly Cursor[] | undefined;
  /** There is nothing more to read until the stamp changes. */
  readonly done: boolean;
  /** When the file was deleted. Its rows stay, and the record is kept in case the same file comes back. */
  readonly gone?: number | undefined;
}

export function withFile<T>(path: string, use: (fd: number) => T): T {
  // Without O_NONBLOCK, a pipe that has just taken the file's place would hang the open.
  const fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

export function stillBeginsWith(
  path: string,
  stamp: Stamp,
  seen: Fingerprint,
  check: { readonly isFullCheck: boolean },
): boolean {
  return seen.length === 0 || (stamp.size >= seen.length && withFile(path, (fd) => beginsWith(fd, seen, check)));
}

/** Whether a file that has shrunk could be the same content, caught while it is being copied in again. */
export function couldBeRefilling(path: string, stamp: Stamp, seen: Fingerprint): boolean {
  const [headLength] = seen.head;
  return stamp.size < seen.length && (stamp.size < headLength || withFile(path, (fd) => headMatches(fd, seen)));
}

/** Whether the file at `path` is a copy of the start of `other`. Only its first and last bytes are compared. */
export function isStartOf(path: string, { size }: Stamp, other: string): boolean {
  const ends = (fd: number): Buffer =>
    Buffer.concat([readRange(fd, 0, Math.min(size, END_BYTES)), readRange(fd, Math.max(0, size - END_BYTES), size)]);
  return size > 0 && withFile(path, ends).equals(withFile(other, ends));
}

/** Whether two stamps are of one file on disk, rather than of two that got the same inode. */
export function sameFile(a: Stamp, b: Stamp): boolean {
  if (a.inode !== b.inode) return false;
  // A file system that keeps no birth times reports either zero or the time of the last change.
  const noBirthTimes = a.born === 0 || (a.born === a.changed && b.born === b.changed && a.modified === b.modified);
  return a.born === b.born || noBirthTimes;
}

/** A name without what log rotation adds to it: `a.csv.2.gz` and `a.csv-20260115` both give `a.csv`. */
export function unrotated(name: string): string {
  return name.replace(/\.gz$/i, '').replace(/[.-]\d+$/, '');
}

export function isGzipName(name: string): boolean {
  return /\.gz$/i.test(name);
}

/**
 * Returns a gzip file's own fingerprint if it holds exactly the bytes of `seen`. It need not be unpacked, since a gzip
 * trailer has the CRC and the length of the content.
 */
export function compressedFrom(path: string, stamp: Stamp, seen: Fingerprint): Fingerprint | undefined {
  if (stamp.size < SMALLEST_GZIP_BYTES || seen.length === 0) return undefined;
  return withFile(path, (fd) => {
    const trailer = readRange(fd, stamp.size - 8, stamp.size);
    const same =
      trailer.length === 8 && trailer.readUInt32LE(0) === seen.crc && trailer.readUInt32LE(4) === seen.length % 2 ** 32;
    return same ? extendTo(NOTHING_SEEN, fd, stamp.size) : undefined;
  });
}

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

const END_BYTES = 1 << 16;

/** What is known of a file. `cursor` belongs to the reader. */
export interface FileRecord<Cursor> {
  readonly id: number;
  readonly name: string;
  readonly stamp: Stamp;
  readonly seen: Fingerprint;
  readonly cursor: Cursor | undefined;
  /** Earlier contents whose rows still count, kept only if deleting the file is to withdraw them. */
  readonly earlier?: readonly Cursor[] | undefined;
  /** There is nothing more to read until the stamp changes. */
  readonly done: boolean;
  /** When it was deleted. Its rows stay, and it is remembered in case the very same file comes back. */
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

export function stillBeginsWith(path: string, stamp: Stamp, seen: Fingerprint, thorough: boolean): boolean {
  return seen.length === 0 || (stamp.size >= seen.length && withFile(path, (fd) => beginsWith(fd, seen, thorough)));
}

/** A shorter file could be the same bytes, caught while they are being copied in again. */
export function couldBeRefilling(path: string, stamp: Stamp, seen: Fingerprint): boolean {
  return stamp.size < seen.length && (stamp.size < seen.head[0] || withFile(path, (fd) => headMatches(fd, seen)));
}

/** Whether a file is a copy of the start of another, going by its two ends. */
export function isStartOf(path: string, { size }: Stamp, other: string): boolean {
  const ends = (fd: number): Buffer =>
    Buffer.concat([readRange(fd, 0, Math.min(size, END_BYTES)), readRange(fd, Math.max(0, size - END_BYTES), size)]);
  return size > 0 && withFile(path, ends).equals(withFile(other, ends));
}

/** Whether two stamps are of one file on disk, rather than of two that got the same inode. */
export function sameFile(a: Stamp, b: Stamp): boolean {
  if (a.inode !== b.inode) return false;
  const noBirthTimes = a.born === 0 || (a.born === a.changed && b.born === b.changed && a.modified === b.modified);
  return a.born === b.born || noBirthTimes;
}

/** A name without what log rotation adds to it. */
export function unrotated(name: string): string {
  return name.replace(/\.gz$/i, '').replace(/[.-]\d+$/, '');
}

/** If a gzip file holds exactly the bytes that were seen, its own fingerprint. Its trailer has their CRC and length. */
export function compressedFrom(path: string, stamp: Stamp, seen: Fingerprint): Fingerprint | undefined {
  if (stamp.size < 18 || seen.length === 0) return undefined;
  return withFile(path, (fd) => {
    const trailer = readRange(fd, stamp.size - 8, stamp.size);
    const same =
      trailer.length === 8 && trailer.readUInt32LE(0) === seen.crc && trailer.readUInt32LE(4) === seen.length % 2 ** 32;
    return same ? extendTo(NOTHING_SEEN, fd, stamp.size) : undefined;
  });
}

import { crc32, gunzipSync, constants as zlib } from 'node:zlib';
import { GZIP_FLOOR_BYTES } from '../../read/limits.js';
import { beginsWith, extendTo, type Fingerprint, NOTHING_SEEN, readRange } from '../../store/fingerprint.js';
import type { RestTime } from '../../store/rest-time.js';
import { withFile } from '../../store/with-file.js';
import { lastBytesOf, type Sketch } from './sketch.js';
import type { Stamp } from './stamp.js';

/** How much of each end of a file `isStartOf` compares. */
const END_BYTES = 1 << 16;
/** A gzip file has a header of at least 10 bytes and a trailer of 8. */
const SMALLEST_GZIP_BYTES = 18;
const GZIP_TRAILER_BYTES = 8;
/** Room for a gzip header, and for content that packing has made longer. */
const GZIP_SLACK_BYTES = 4096;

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
  /** It went together with its folder, so a later file with its name and its bytes is a restored copy of it. */
  readonly isRestorable?: boolean | undefined;
  /** Enough of the bytes that have been read to tell whether a shorter file is their start. */
  readonly sketch?: Sketch | undefined;
  /** For how long runs have found the file cut short to one size. */
  readonly cutShort?: RestTime | undefined;
  /** When this stamp was first seen, for as long as its times are too coarse to show a write that came soon after. */
  readonly coarseSince?: number | undefined;
  /** If the file is a symbolic link, the name of its target. */
  readonly target?: string | undefined;
  /**
   * Why the name is not one that the source reads. A `rotated` file is followed, so that its last lines are read and its
   * deletion is noticed. An `excluded` one is left as it is. Neither is ever archived.
   */
  readonly outside?: 'rotated' | 'excluded' | undefined;
}

export function stillBeginsWith(
  path: string,
  stamp: Stamp,
  seen: Fingerprint,
  check: { readonly isFullCheck: boolean },
): boolean {
  return seen.length === 0 || (stamp.size >= seen.length && withFile(path, (fd) => beginsWith(fd, seen, check)));
}

/** Whether the file at `path` is a copy of the start of `other`. Only its first and last bytes are compared. */
export function isStartOf(path: string, { size }: Stamp, other: string): boolean {
  const ends = (fd: number): Buffer =>
    Buffer.concat([readRange(fd, 0, Math.min(size, END_BYTES)), readRange(fd, Math.max(0, size - END_BYTES), size)]);
  return size > 0 && withFile(path, ends).equals(withFile(other, ends));
}

/** A file system that keeps no birth times reports either zero or the time of the last change. */
export function lacksBirthTime({ born, changed }: Stamp): boolean {
  return born === 0 || born === changed;
}

/** Whether a stamp is of the same file on disk as a record, rather than of another that got the same inode. */
export function sameFile({ stamp: old, gone }: Pick<FileRecord<unknown>, 'stamp' | 'gone'>, stamp: Stamp): boolean {
  if (old.inode !== stamp.inode) return false;
  if (old.born === stamp.born && old.born !== 0) return true;
  if (!lacksBirthTime(old) || !lacksBirthTime(stamp)) return false;
  // A rename leaves the modification time as it was, unless the file has also grown.
  return old.modified === stamp.modified || (old.born === 0 && gone === undefined && stamp.size > old.size);
}

/** A name without what rotation adds: `a.csv.2.gz`, `a.csv-20260115` and `a.csv.2026-01-15` all give `a.csv`. */
export function unrotated(name: string): string {
  return name.replace(/\.gz$/i, '').replace(/[.-](\d{4}-\d\d-\d\d([_T-][\d-]+)?|\d{8}-\d+|\d+)$/, '');
}

export function isGzipName(name: string): boolean {
  return /\.gz$/i.test(name);
}

/**
 * Returns a gzip file's own fingerprint if its content begins with the bytes of `seen`. If it holds exactly those, it
 * need not be unpacked, since a gzip trailer has the CRC and the length of the content.
 */
export function compressedFrom(path: string, stamp: Stamp, seen: Fingerprint): Fingerprint | undefined {
  if (stamp.size < SMALLEST_GZIP_BYTES || seen.length === 0) return undefined;
  return withFile(path, (fd) => {
    const isExact = isTrailerOf(readRange(fd, stamp.size - GZIP_TRAILER_BYTES, stamp.size), seen);
    const isSame = isExact || (unpacksTo(fd, stamp, ...seen.head) && unpacksTo(fd, stamp, seen.length, seen.crc));
    return isSame ? extendTo(NOTHING_SEEN, fd, stamp.size) : undefined;
  });
}

/** Returns a file's fingerprint if it is the whole content of a gzip file that has been read to its end. */
export function unpackedFrom(path: string, stamp: Stamp, packed: FileRecord<unknown>): Fingerprint | undefined {
  if (!packed.done || packed.sketch?.length !== packed.stamp.size) return undefined;
  const content = withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size));
  return isTrailerOf(lastBytesOf(packed.sketch, GZIP_TRAILER_BYTES), content) ? content : undefined;
}

function isTrailerOf(trailer: Buffer, { crc, length }: Fingerprint): boolean {
  if (trailer.length !== GZIP_TRAILER_BYTES) return false;
  return trailer.readUInt32LE(0) === crc && trailer.readUInt32LE(4) === length % 2 ** 32;
}

/** Whether the first `length` bytes of a gzip file's content have the checksum `crc`. */
function unpacksTo(fd: number, { size }: Stamp, length: number, crc: number): boolean {
  if (length > GZIP_FLOOR_BYTES) return false;
  const packed = readRange(fd, 0, Math.min(size, length + GZIP_SLACK_BYTES));
  try {
    const content = gunzipSync(packed, { finishFlush: zlib.Z_SYNC_FLUSH, maxOutputLength: GZIP_FLOOR_BYTES });
    return content.length >= length && crc32(content.subarray(0, length)) === crc;
  } catch {
    // The reader reports a file that is damaged or expands too far.
    return false;
  }
}

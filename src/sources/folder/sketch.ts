import { crc32 } from 'node:zlib';
import { type Fingerprint, headMatches, readRange } from '../../store/fingerprint.js';

const START_BYTES = 96;
const END_BYTES = 64;
/** Checksums are taken up to this offset, each a sixteenth further into the file than the last. */
const MARKED_BYTES = 1 << 16;
const MARK_SPACING = 1 / 16;
/** A shorter file that ends in this many of the same bytes has lost something from its middle. */
const SAME_ENDING_BYTES = 1024;

/**
 * A few hundred bytes that describe the first `length` bytes of a file. A fingerprint shows whether a file still has all
 * that was read. A sketch shows whether a *shorter* file differs from it, and so tells a corrected file from an upload
 * of the same content that has stalled. It is stored in the journal, so it and the numbers above are part of the format.
 */
export interface Sketch {
  readonly length: number;
  /** The first bytes and the last, in base 64. The two do not overlap. */
  readonly start: string;
  readonly end?: string | undefined;
  /** Two bytes of the checksum of all that lies before each mark, in base 64. */
  readonly marks?: string | undefined;
}

/** Returns undefined if the file no longer has the bytes of `seen`. */
export function sketchOf(fd: number, seen: Fingerprint): Sketch | undefined {
  const { length } = seen;
  const bytes = readRange(fd, 0, Math.min(length, MARKED_BYTES));
  const isIntact = length <= MARKED_BYTES ? crc32(bytes) === seen.crc : headMatches(fd, seen);
  if (!isIntact) return undefined;
  const start = bytes.toString('base64', 0, START_BYTES);
  if (length <= START_BYTES) return { length, start };
  const end = readRange(fd, endOffset(length), length).toString('base64');
  return { length, start, end, marks: marksOf(bytes).toString('base64') };
}

/** Whether a file of `size` bytes, which is shorter than what was read, may be the start of that. */
export function mayBeStartOf(fd: number, size: number, seen: Fingerprint, sketch: Sketch): boolean {
  const bytes = readRange(fd, 0, Math.min(size, sketch.length, MARKED_BYTES));
  const end = readRange(fd, endOffset(sketch.length), Math.min(size, sketch.length));
  const agrees = (part: Buffer, stored = ''): boolean =>
    part.equals(Buffer.from(stored, 'base64').subarray(0, part.length));
  const [tailLength, tailCrc] = seen.tail;
  const endsAlike =
    tailLength >= SAME_ENDING_BYTES && size >= tailLength && crc32(readRange(fd, size - tailLength, size)) === tailCrc;
  return (
    agrees(bytes.subarray(0, START_BYTES), sketch.start) &&
    agrees(marksOf(bytes), sketch.marks) &&
    agrees(end, sketch.end) &&
    !endsAlike
  );
}

/** The last `count` bytes that a sketch describes. It has no more than `END_BYTES` of them. */
export function lastBytesOf({ start, end = '' }: Sketch, count: number): Buffer {
  return Buffer.concat([Buffer.from(start, 'base64'), Buffer.from(end, 'base64')]).subarray(-count);
}

function endOffset(length: number): number {
  return Math.max(START_BYTES, length - END_BYTES);
}

function marksOf(bytes: Buffer): Buffer {
  const marks: number[] = [];
  const after = (offset: number): number => offset + Math.max(16, Math.floor(offset * MARK_SPACING));
  let crc = 0;
  for (let from = START_BYTES; after(from) <= bytes.length; from = after(from)) {
    crc = crc32(bytes.subarray(from, after(from)), crc);
    marks.push(crc & 0xff, crc >>> 24);
  }
  return Buffer.from(marks);
}

import { readSync } from 'node:fs';
import { crc32 } from 'node:zlib';

const SAMPLE_BYTES = 4096;
const BLOCK_BYTES = 1 << 20;

type Sample = readonly [length: number, crc: number];

/**
 * A checksum of the first `length` bytes of a file, which shows later whether the file still begins with them.
 * Extending it takes only the new bytes. It is stored in the journal, so its fields are part of the state format.
 */
export interface Fingerprint {
  readonly length: number;
  readonly crc: number;
  /** The checksums of the first and the last few bytes, for a check that need not read the whole file. */
  readonly head: Sample;
  readonly tail: Sample;
}

export const NOTHING_SEEN: Fingerprint = { length: 0, crc: 0, head: [0, 0], tail: [0, 0] };

export function extend(seen: Fingerprint, bytes: Uint8Array): Fingerprint {
  if (bytes.length === 0) return seen;
  const sample = (part: Uint8Array): Sample => [part.length, crc32(part)];
  return {
    length: seen.length + bytes.length,
    crc: crc32(bytes, seen.crc),
    head: seen.length === 0 ? sample(bytes.subarray(0, SAMPLE_BYTES)) : seen.head,
    tail: sample(bytes.subarray(-SAMPLE_BYTES)),
  };
}

/** The bytes from `from` up to `to`, or up to the end of the file if that comes first. */
export function readRange(
  fd: number,
  from: number,
  to: number,
  buffer: Buffer = Buffer.allocUnsafe(Math.max(0, to - from)),
): Buffer {
  let filled = 0;
  while (from + filled < to) {
    const count = readSync(fd, buffer, filled, to - from - filled, from + filled);
    if (count === 0) break;
    filled += count;
  }
  return buffer.subarray(0, filled);
}

/** Reads a range in blocks. They share one buffer, so each block is overwritten by the next. */
export function* blocksOf(fd: number, from: number, to: number): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(BLOCK_BYTES, to - from)));
  for (let at = from; at < to; at += BLOCK_BYTES) yield readRange(fd, at, Math.min(to, at + BLOCK_BYTES), buffer);
}

export function extendTo(seen: Fingerprint, fd: number, length: number): Fingerprint {
  let extended = seen;
  for (const block of blocksOf(fd, seen.length, length)) extended = extend(extended, block);
  return extended;
}

export function headMatches(fd: number, seen: Fingerprint): boolean {
  const [headLength, headCrc] = seen.head;
  return crc32(readRange(fd, 0, headLength)) === headCrc;
}

/**
 * Whether a file still begins with the bytes that were seen. Without a full check, only their two ends are compared.
 */
export function beginsWith(fd: number, seen: Fingerprint, { isFullCheck }: { readonly isFullCheck: boolean }): boolean {
  const [tailLength, tailCrc] = seen.tail;
  const endsMatch = headMatches(fd, seen) && crc32(readRange(fd, seen.length - tailLength, seen.length)) === tailCrc;
  return endsMatch && (!isFullCheck || extendTo(NOTHING_SEEN, fd, seen.length).crc === seen.crc);
}

// NUL padding. A power cut leaves it in a log, a preallocated file ends in it until it is filled, and a log that was
// emptied by copytruncate begins with it. It may be far larger than memory.

import type { Content } from './content.js';

const BLOCK_BYTES = 64 * 1024;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** Some bytes of a file, without any long or final run of NULs in which they end. */
export interface Window {
  readonly bytes: Buffer;
  /** Nothing follows the bytes, except perhaps NULs. */
  readonly atEnd: boolean;
  readonly isPadded: boolean;
  /** Set if a long run of NULs follows the bytes: the offset at which the file goes on after it. */
  readonly holeEnd?: number | undefined;
}

/** NULs at the end of a file are left unread, so that writing over them later counts as growth and not as a rewrite. */
export function readWindow(content: Content, from: number, size: number, unit: number): Window {
  const all = content.read(from, Math.min(content.size, from + size));
  const atEnd = all.length < size || from + size >= content.size;
  const bytes = withoutPadding(all, unit);
  if (bytes.length === all.length) return { bytes, atEnd, isPadded: false };
  const next = atEnd ? content.size : endOfPadding(content, from + all.length);
  if (next === content.size) return { bytes, atEnd: true, isPadded: true };
  const holeEnd = next - ((next - from) % unit);
  if (holeEnd - from - bytes.length < BLOCK_BYTES) return { bytes: all, atEnd, isPadded: false };
  return { bytes, atEnd, isPadded: false, holeEnd };
}

/** The offset of the first byte from `from` on that is not NUL, or the size of the file if there is none. */
export function endOfPadding(content: Pick<Content, 'read' | 'size'>, from: number): number {
  for (let at = from; at < content.size; at += BLOCK_BYTES) {
    const block = content.read(at, Math.min(content.size, at + BLOCK_BYTES));
    if (!isPadding(block)) return at + block.findIndex((byte) => byte !== 0);
  }
  return content.size;
}

/** The bytes without the NULs at their end. `unit` is 2 for UTF-16, where a character may end in a NUL byte. */
function withoutPadding(bytes: Buffer, unit: number): Buffer {
  let end = bytes.length;
  while (end >= BLOCK_BYTES && isPadding(bytes.subarray(end - BLOCK_BYTES, end))) end -= BLOCK_BYTES;
  while (end > 0 && bytes[end - 1] === 0) end--;
  return bytes.subarray(0, Math.ceil(end / unit) * unit);
}

function isPadding(block: Buffer): boolean {
  return block.equals(ZEROS.subarray(0, block.length));
}

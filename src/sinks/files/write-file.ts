import { closeSync, existsSync, fstatSync, mkdirSync, openSync, renameSync, statSync, writeSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { sync, syncIfThere } from '../../store/disk.js';
import { readRange } from '../../store/fingerprint.js';
import type { Bytes } from '../spool.js';

const BLOCK_BYTES = 1 << 20;
const LF = 10;

/**
 * Makes a file hold `lines` from the offset `start` on, by appending whatever of them is missing, so it is safe to
 * repeat after a crash. If the file has been emptied or replaced meanwhile, it gets the lines at its end.
 */
export function appendLines(path: string, start: number, header: string, lines: Bytes): void {
  mkdirSync(dirname(path), { recursive: true });
  const fd = openSync(path, 'a+');
  try {
    const { size } = fstatSync(fd);
    // A file that is shorter than `start` has been rotated, so an earlier attempt would have begun at its top.
    const earlierAttempt = size < start ? 0 : start;
    for (const offset of [earlierAttempt, size]) {
      const bytes = withPrefix(prefixAt(fd, offset, header), lines);
      const written = countWritten(fd, size, offset, bytes);
      if (written === undefined) continue;
      writeFrom(fd, bytes, written);
      return;
    }
  } finally {
    closeSync(fd);
  }
}

/** Replaces a file in one step: a reader sees all of the old one or all of the new, even after a power cut. */
export async function replaceFile(path: string, header: string, content: Bytes): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${basename(path)}.tmp`);
  const fd = openSync(draft, 'w');
  try {
    writeFrom(fd, withPrefix(header, content), 0);
  } finally {
    closeSync(fd);
  }
  await sync(draft);
  renameSync(draft, path);
}

/** Renames a file or folder, unless an earlier attempt has done so already. */
export function renameOnce(from: string, to: string): void {
  if (existsSync(from) && !existsSync(to)) renameSync(from, to);
}

/** Makes a new file's name durable. Its folder may be new as well, so the folder above that is synced too. */
export async function syncName(path: string): Promise<void> {
  const folder = dirname(path);
  await syncIfThere(folder, 'folder');
  await syncIfThere(dirname(folder), 'folder');
}

/** A file that is missing or out of reach has size 0. If it is out of reach, writing it will report why. */
export function sizeOf(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  } catch {
    return 0;
  }
}

/** What must come before lines at `offset`: the header at the top of a file, or a newline after an unended line. */
function prefixAt(fd: number, offset: number, header: string): string {
  if (offset === 0) return header;
  return readRange(fd, offset - 1, offset)[0] === LF ? '' : '\n';
}

function withPrefix(prefix: string, rest: Bytes): Bytes {
  if (prefix === '') return rest;
  const head = Buffer.from(prefix);
  const offsetInRest = (offset: number): number => Math.min(rest.length, Math.max(0, offset - head.length));
  return {
    length: head.length + rest.length,
    read: (from, to) => Buffer.concat([head.subarray(from, to), rest.read(offsetInRest(from), offsetInRest(to))]),
  };
}

/** How many of `bytes` the file already has from `offset` on. Undefined if it has something else there. */
function countWritten(fd: number, size: number, offset: number, bytes: Bytes): number | undefined {
  const length = Math.min(size - offset, bytes.length);
  for (let from = 0; from < length; from += BLOCK_BYTES) {
    const to = Math.min(length, from + BLOCK_BYTES);
    if (!readRange(fd, offset + from, offset + to).equals(bytes.read(from, to))) return undefined;
  }
  return length;
}

/** Writes `bytes` from the offset `from` on. Each write ends at the end of a line, so a reader never sees half of one. */
function writeFrom(fd: number, bytes: Bytes, from: number): void {
  let offset = from;
  while (offset < bytes.length) {
    const block = bytes.read(offset, Math.min(bytes.length, offset + BLOCK_BYTES));
    if (block.length === 0) throw new Error('a file in the outbox has been cut short');
    const lastNewline = block.lastIndexOf(LF);
    offset += writeSync(fd, block, 0, lastNewline === -1 ? block.length : lastNewline + 1);
  }
}

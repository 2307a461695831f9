import { closeSync, fstatSync, openSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { readRange } from '../../store/fingerprint.js';
import { statIfExists } from './stat-if-exists.js';

const HEAD_BYTES = 256;
const TAIL_BYTES = 4096;
const LF = 10;

/** Checksums of the two ends of a file's first `size` bytes. The journal stores them. */
export interface FileEnds {
  readonly size: number;
  readonly head: number;
  readonly tail: number;
  readonly lastLine: number;
}

export const EMPTY_FILE: FileEnds = { size: 0, head: 0, tail: 0, lastLine: 0 };

/**
 * How a file differs from what it was:
 * - `longer`: it has more after what it had.
 * - `emptied`: it is missing or empty, as after a rotation.
 * - `trimmed`: it has lost its first lines and ends as it did, which is also a way to rotate it.
 * - `changed`: it has lost its end, or is another file.
 */
export type FileChange = 'same' | 'longer' | 'emptied' | 'trimmed' | 'changed';

/** The ends of the file's first `size` bytes. If the file has only grown, `before` saves reading its head again. */
export function endsOf(fd: number, size: number, before = EMPTY_FILE): FileEnds {
  const tail = readRange(fd, Math.max(0, size - TAIL_BYTES), size);
  const head = before.size >= HEAD_BYTES ? before.head : crc32(readRange(fd, 0, Math.min(size, HEAD_BYTES)));
  return { size, head, tail: crc32(tail), lastLine: checksumOfLastLine(tail) };
}

/** Whether a line, given without its newline, is the one that a file ended with. */
export function isLastLineOf({ lastLine }: FileEnds, line: string): boolean {
  return checksumOfLastLine(Buffer.from(`${line}\n`).subarray(-TAIL_BYTES)) === lastLine;
}

function checksumOfLastLine(tail: Buffer): number {
  return crc32(tail.subarray(tail.lastIndexOf(LF, -2) + 1));
}

export function currentEnds(path: string): FileEnds {
  return readIfContent(path, endsOf) ?? EMPTY_FILE;
}

export function changeOf(path: string, before: FileEnds): FileChange {
  const change = readIfContent(path, (fd, size): FileChange => {
    if (size >= before.size && endsOf(fd, before.size, before).tail === before.tail)
      return size === before.size ? 'same' : 'longer';
    const now = endsOf(fd, size);
    return size < before.size && now.lastLine === before.lastLine && now.head !== before.head ? 'trimmed' : 'changed';
  });
  return change ?? (before.size === 0 ? 'same' : 'emptied');
}

/** Whether a file has what it had, and perhaps more after it. */
export function stillHas(path: string, before: FileEnds): boolean {
  const change = ifReachable(() => changeOf(path, before));
  return change === 'same' || change === 'longer';
}

/** Opens a file for `read`, unless it is missing or empty. A pipe or a device counts as empty, and is never opened. */
export function readIfContent<T>(path: string, read: (fd: number, size: number) => T): T | undefined {
  const stats = statIfExists(path);
  if (!stats?.isFile() || stats.size === 0) return undefined;
  const fd = openSync(path, 'r');
  try {
    return read(fd, fstatSync(fd).size);
  } finally {
    closeSync(fd);
  }
}

/** Looks at a sink at a moment when no failure can be reported. If the sink is out of reach, writing it will say why. */
export function ifReachable<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (error instanceof Error && 'syscall' in error) return undefined;
    throw error;
  }
}

/** A file that is missing or out of reach has size 0. */
export function sizeOf(path: string): number {
  const stats = ifReachable(() => statIfExists(path));
  return stats?.isFile() ? stats.size : 0;
}

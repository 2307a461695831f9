import { closeSync, existsSync, fstatSync, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { sync } from '../store/disk.js';
import { readRange } from '../store/fingerprint.js';

const BLOCK_BYTES = 1 << 20;
const LF = 10;

/** Bytes that are owed to a file. */
export interface Payload {
  readonly length: number;
  read(from: number, to: number): Buffer;
}

export function payloadOf(bytes: Buffer): Payload {
  return { length: bytes.length, read: (from, to) => bytes.subarray(from, to) };
}

function prefixed(prefix: string, rest: Payload): Payload {
  const head = Buffer.from(prefix);
  const after = (at: number): number => Math.min(rest.length, Math.max(0, at - head.length));
  if (head.length === 0) return rest;
  return {
    length: head.length + rest.length,
    read: (from, to) => Buffer.concat([head.subarray(from, to), rest.read(after(from), after(to))]),
  };
}

/** Each write ends at the end of a line, so that a reader never sees half of one. */
function writeFrom(fd: number, payload: Payload, from: number): void {
  for (let at = from; at < payload.length; ) {
    const block = payload.read(at, Math.min(payload.length, at + BLOCK_BYTES));
    if (block.length === 0) throw new Error('a file in the outbox has been cut short');
    at += writeSync(fd, block, 0, block.lastIndexOf(LF) + 1 || block.length);
  }
}

/** How much of a payload a file has from `start` on. Undefined if it has something else there. */
function alreadyThere(fd: number, size: number, start: number, payload: Payload): number | undefined {
  const length = Math.min(size - start, payload.length);
  for (let at = 0; at < length; at += BLOCK_BYTES) {
    const to = Math.min(length, at + BLOCK_BYTES);
    if (!readRange(fd, start + at, start + to).equals(payload.read(at, to))) return undefined;
  }
  return length < 0 ? undefined : length;
}

/**
 * Makes a file hold `lines` from `start` on, by appending whatever of them is missing. It can be done any number of
 * times. A file that has since been emptied or replaced gets them at its end, and `header` first if it is empty.
 */
export function append(path: string, start: number, header: string, lines: Payload): void {
  mkdirSync(dirname(path), { recursive: true });
  const fd = openSync(path, 'a+');
  try {
    const { size } = fstatSync(fd);
    const opening = (at: number): string =>
      at === 0 ? header : at <= size && readRange(fd, at - 1, at)[0] !== LF ? '\n' : '';
    for (const at of size < start ? [0, size] : [start, size]) {
      const payload = prefixed(opening(at), lines);
      const done = alreadyThere(fd, size, at, payload);
      if (done === undefined) continue;
      writeFrom(fd, payload, done);
      return;
    }
  } finally {
    closeSync(fd);
  }
}

/** Replaces a file in one step: a reader sees all of the old one or all of the new. */
export async function replace(path: string, header: string, content: Payload): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${basename(path)}.tmp`);
  const fd = openSync(draft, 'w');
  try {
    writeFrom(fd, prefixed(header, content), 0);
  } finally {
    closeSync(fd);
  }
  await sync(draft);
  renameSync(draft, path);
}

export function moveAside(path: string, aside: string): void {
  if (existsSync(path) && !existsSync(aside)) renameSync(path, aside);
}

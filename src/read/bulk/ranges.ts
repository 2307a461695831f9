import { closeSync, constants, openSync, statSync, writeSync } from 'node:fs';
import { blocksOf, extend, extendTo, type Fingerprint, readRange } from '../../store/fingerprint.js';
import type { Content } from '../content.js';
import type { Cursor, Slice } from '../cursor.js';
import { formatByName } from '../formats/by-name.js';
import type { ReadContext } from '../read-result.js';
import { LineCounter } from '../records.js';
import { unopened } from '../resume.js';
import type { Visit } from '../visit.js';

const LF = 10;
/** How far back from the end of a range to look for the end of a record. */
const SEARCH_BYTES = 1 << 16;

/** DuckDB holds much of one file's rows in memory to keep their order, so a large file is taken in pieces. */
const LONGEST_COPY = 128 * 2 ** 20;

/** Some whole records of a file. */
export interface Range {
  readonly slice: Slice;
  readonly from: number;
  /** Where the range ends. */
  readonly cursor: Cursor;
  readonly isLast: boolean;
  /** It is all of a file that DuckDB can read in place, header included. */
  readonly inPlace: boolean;
}

/** The records from the start of a visit on, up to `reach` bytes. Undefined if no end of a record is in sight. */
export function firstRange({ slice, cursor, chunk }: Visit, content: Content, reach: number): Range | undefined {
  const { layout } = cursor;
  const from = cursor.offset + (chunk.records[0]?.start ?? 0);
  const fitsWhole = cursor.offset === layout.start && content.size <= reach && layout.format !== 'json';
  const limit = fitsWhole ? content.size : Math.min(content.size, from + Math.min(reach, LONGEST_COPY));
  const start = Math.max(from, limit - SEARCH_BYTES);
  const text = content.read(start, limit).toString('latin1');
  const length =
    layout.format === 'json'
      ? lastItemEnd(text, chunk.view.text.slice(from - cursor.offset))
      : text.lastIndexOf('\n') + 1;
  if (length <= 0 || (layout.format === 'json' && !chunk.to.inArray)) return undefined;
  const to = start + length;
  const isPlain =
    layout.startLine <= (layout.format === 'csv' ? 2 : 1) && (layout.format === 'csv' || layout.start === 0);
  const inPlace =
    isPlain && layout.format !== 'json' && !content.packed && cursor.offset === layout.start && to === content.size;
  const { depth, inArray, isUtf8 } = chunk.to;
  const end = { ...cursor, offset: to, line: undefined, afterCr: undefined, depth, inArray, isUtf8 };
  return { slice, from, cursor: end, isLast: to === content.size, inPlace };
}

/** A guess, by the key that `first` begins with. If it is wrong, the range is not valid JSON and is not used. */
function lastItemEnd(text: string, first: string): number {
  const opening = /^\{\s*"[^"]*"/.exec(first)?.[0];
  const next = opening ? text.lastIndexOf(opening) : -1;
  const gap = /\}\s*,\s*$/.exec(text.slice(Math.max(0, next - 200), Math.max(0, next)));
  return gap ? next - gap[0].length + 1 : 0;
}

/** The new files right after a first one that begin exactly as it does, so that they need no sniffing. */
export function followingRanges(
  context: ReadContext,
  first: Range,
  head: Buffer,
  slices: readonly Slice[],
  reach: number,
): Range[] {
  const ranges: Range[] = [];
  const { options } = context.settings;
  let bytes = first.slice.size;
  for (const slice of slices) {
    bytes += slice.size;
    const isAlike =
      formatByName(slice.name, options) === formatByName(first.slice.name, options) && slice.size > head.length;
    if (bytes > reach || slice.cursor?.layout || !isAlike || !hasEnds(slice, head)) break;
    const start = slice.cursor ?? unopened(context.newGeneration());
    const cursor = { ...start, layout: first.cursor.layout, offset: slice.size, line: undefined, stop: undefined };
    ranges.push({ slice, from: head.length, cursor, isLast: true, inPlace: true });
  }
  return ranges;
}

function withFile<T>(path: string, use: (fd: number) => T): T {
  const fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

function hasEnds({ path, size }: Slice, head: Buffer): boolean {
  try {
    return withFile(
      path,
      (fd) => readRange(fd, 0, head.length).equals(head) && readRange(fd, size - 1, size)[0] === LF,
    );
  } catch {
    return false;
  }
}

export function fingerprintInPlace({ slice }: Range): Fingerprint {
  return withFile(slice.path, (fd) => {
    let seen = slice.seen;
    for (const block of blocksOf(fd, seen.length, slice.size)) seen = extend(seen, withoutNul(block));
    return seen;
  });
}

/** Ends a bulk read for a reason that DuckDB does not see. */
export class NotForBulk extends Error {}

/** DuckDB would take a NUL byte as text. It is what a logger leaves when its power is cut. */
function withoutNul(block: Buffer): Buffer {
  if (block.includes(0)) throw new NotForBulk();
  return block;
}

/** DuckDB reads on past the size that was seen, so a file that changed meanwhile must be read again. */
export function isUnchanged({ slice }: Range): boolean {
  const stats = statSync(slice.path, { throwIfNoEntry: false });
  return stats?.size === slice.size && Math.abs(stats.mtimeMs - slice.modified) < 0.002;
}

/** DuckDB cannot start at an offset, so part of a file is copied out. Gives the fingerprint up to its end, and its lines. */
export function copyOut(
  { slice, from, cursor }: Range,
  content: Content,
  path: string,
): { seen: Fingerprint; lines: number } {
  const lines = new LineCounter();
  const isArray = cursor.layout?.format === 'json';
  let seen = content.packed ?? extendTo(slice.seen, content.fd, from);
  const target = openSync(path, 'w');
  const write = (bytes: Buffer): void => {
    for (let done = 0; done < bytes.length; ) done += writeSync(target, bytes, done);
  };
  try {
    if (isArray) write(Buffer.from('['));
    let at = from;
    for (const block of blocksOf(content.fd, from, cursor.offset)) {
      write(withoutNul(block));
      lines.add(block);
      if (!content.packed) seen = extend(seen, block.subarray(Math.max(0, seen.length - at)));
      at += block.length;
    }
    if (isArray) write(Buffer.from(']'));
    if (at < cursor.offset) throw new NotForBulk();
  } finally {
    closeSync(target);
  }
  return { seen, lines: lines.count };
}

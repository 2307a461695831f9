// Decides where to go on in a file: at its cursor or, if its layout turns out to be different, from its start.

import type { Withdrawal } from '../store/history.js';
import type { Cursor, Slice } from './cursor.js';
import type { Content } from './file/content.js';
import { sniffLayout } from './file/sniff-layout.js';
import { TextView } from './formats/encoding.js';
import type { Sniffed, SourceHints } from './formats/format.js';
import type { Layout } from './formats/layout.js';
import { lineAt } from './formats/records.js';
import type { Guess } from './guess.js';
import { SAMPLE_BYTES } from './limits.js';
import type { RejectInvalidation } from './rejects.js';

/** Raise this when the same bytes may get another layout, so that the files which have been read keep theirs. */
const RULES = 2;

/** Where reading goes on in a file, and what must be taken back for that. */
export interface Resumption {
  readonly cursor: Cursor & { readonly layout: Layout };
  readonly guesses: readonly Guess[];
  /** The file generation that is replaced, if the file is read again from its start. */
  readonly replaces?: number | undefined;
  readonly withdrawal?: Withdrawal | undefined;
  readonly invalidation?: RejectInvalidation | undefined;
}

/** A cursor at the start of a file generation whose layout is not known yet. */
export function unopened(fileGeneration: number, origin = fileGeneration): Cursor {
  return { fileGeneration, origin, layout: undefined, offset: 0, line: 1 };
}

/** Returns undefined if there is nothing to read yet. */
export function resume(
  slice: Slice,
  content: Content,
  hints: SourceHints,
  newGeneration: () => number,
): Resumption | undefined {
  const before = slice.cursor;
  if (before?.tail && before.tail.end === content.size) return undefined;
  const sniffed = shouldSniff(slice) ? currentLayout(slice, content, hints) : undefined;
  if (!before?.layout) return sniffed && fromStart(sniffed, content, before ?? unopened(newGeneration()));

  const cursor = afterNewline({ ...before, layout: before.layout, stop: undefined }, content);
  // The file is also read again if a column took its type from a last line that has since grown.
  const wasMisread = sniffed && (layoutsDiffer(sniffed.layout, cursor.layout) || cursor.tail?.shapedColumns);
  if (!wasMisread)
    return fromCursor(sniffed ? { ...cursor, layout: refreshed(cursor.layout, sniffed.layout) } : cursor);
  const replaced = { fileGeneration: cursor.fileGeneration };
  return {
    ...fromStart(sniffed, content, { ...unopened(newGeneration(), before.origin), endsLines: before.endsLines }),
    replaces: replaced.fileGeneration,
    withdrawal: replaced,
    invalidation: replaced,
  };
}

/** A few lines may mislead, so the layout of a small file is worked out again each time that it grows. */
function shouldSniff({ cursor, isStream, isFinal }: Slice): boolean {
  if (!cursor?.layout) return true;
  const hasLaterHeader = cursor.layout.format === 'csv' && cursor.layout.isLater;
  return cursor.offset < SAMPLE_BYTES && !isStream && !isFinal && !hasLaterHeader && cursor.rowsTaken === undefined;
}

/**
 * The layout that a file's content calls for. A file that was laid out under other rules keeps its layout, and so its
 * columns, unless the bytes that it has gained since then change the verdict of today's rules.
 */
function currentLayout({ name, cursor }: Slice, content: Content, hints: SourceHints): Sniffed | undefined {
  const sniffed = sniffLayout(name, content, hints);
  if (!sniffed) return undefined;
  const current = { ...sniffed, layout: { ...sniffed.layout, rules: RULES } };
  const old = cursor?.layout;
  if (!old || old.rules === RULES || !layoutsDiffer(old, current.layout)) return current;
  const size = cursor.tail?.end ?? cursor.offset;
  const hasRecords = size > old.start;
  if (!hasRecords) return current;
  const read = (from: number, to: number): Buffer => content.read(from, Math.min(to, size));
  const beforeGrowth = sniffLayout(name, { ...content, size, read }, hints);
  const isOverruled = !beforeGrowth || layoutsDiffer(beforeGrowth.layout, sniffed.layout);
  return isOverruled ? current : { layout: old, guesses: [] };
}

/** The newly sniffed layout with the old start and metadata. New metadata would change the `_preamble` of rows already read. */
function refreshed({ start, metadata }: Layout, sniffed: Layout): Layout {
  return { ...sniffed, start, metadata };
}

/** Goes on at the cursor. A last line that has grown is read again, so its row or its reject is taken back. */
function fromCursor(cursor: Resumption['cursor']): Resumption {
  const { tail, fileGeneration } = cursor;
  const withdrawal = tail?.seq === undefined ? undefined : { seq: tail.seq };
  const invalidation = tail && !withdrawal ? { fileGeneration, fromLine: tail.line } : undefined;
  return { cursor: { ...cursor, tail: undefined }, guesses: [], withdrawal, invalidation };
}

/** Starts at the first record. */
function fromStart({ layout, guesses }: Sniffed, content: Content, before: Cursor): Resumption {
  const { fileGeneration, origin, endsLines } = before;
  const afterCr = followsCr(content, layout.start) || undefined;
  return {
    cursor: { fileGeneration, origin, layout, offset: layout.start, line: layout.startLine, afterCr, endsLines },
    guesses,
  };
}

function followsCr(content: Content, offset: number): boolean {
  if (offset === 0) return false;
  // In UTF-16, a CR is two bytes, of which one is NUL.
  const lastBytes = content.read(Math.max(0, offset - 2), offset).toString('latin1');
  return lastBytes.replaceAll('\0', '').endsWith('\r');
}

/** If the last line has only gained its newline, its row is still right, so the cursor moves past it. */
function afterNewline(cursor: Resumption['cursor'], content: Content): Resumption['cursor'] {
  const { tail } = cursor;
  if (!tail) return cursor;
  const view = new TextView(content.read(tail.end, Math.min(content.size, tail.end + 4)), cursor.layout.encoding);
  const found = lineAt(view.text, 0);
  if (found?.end !== 0) return cursor;
  const afterCr = view.text[found.next - 1] === '\r' || undefined;
  return { ...cursor, offset: tail.end + found.next * view.unit, line: undefined, afterCr, tail: undefined };
}

function layoutsDiffer(a: Layout, b: Layout): boolean {
  // `start` is left out, because it moves by one when the LF of a header's CRLF arrives after the CR.
  // The other fields that are left out have no effect on the rows that have already been read.
  const essence = (layout: Layout): string =>
    JSON.stringify(
      Object.entries({
        ...layout,
        start: undefined,
        metadata: undefined,
        rules: undefined,
        anchor: undefined,
        optionalFrom: undefined,
      })
        .filter(([, value]) => value !== undefined)
        .sort(),
    );
  return essence(a) !== essence(b);
}

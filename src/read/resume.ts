import type { Withdrawal } from '../store/history.js';
import type { Content } from './content.js';
import type { Cursor, Layout, Slice } from './cursor.js';
import { View } from './encoding.js';
import { SAMPLE_BYTES } from './limits.js';
import { lineAt } from './records.js';
import type { RejectInvalidation } from './rejects.js';
import { type Neighbours, sniffLayout } from './sniff.js';

/** Where reading goes on in a file, and what must be taken back for that. */
export interface Resumption {
  readonly cursor: Cursor & { readonly layout: Layout };
  readonly guesses: readonly string[];
  readonly replaces?: number | undefined;
  readonly withdrawal?: Withdrawal | undefined;
  readonly invalidation?: RejectInvalidation | undefined;
}

/** A cursor at the start of a content, before its layout is known. */
export function unopened(fileGeneration: number, origin = fileGeneration): Cursor {
  return { fileGeneration, origin, layout: undefined, offset: 0, line: 1 };
}

/** Undefined if there is nothing to read yet. */
export function resume(
  slice: Slice,
  content: Content,
  neighbours: Neighbours,
  newGeneration: () => number,
): Resumption | undefined {
  const before = slice.cursor;
  if (before?.tail && before.tail.end === content.size) return undefined;
  const hasNewHeader = before?.layout?.format === 'csv' && before.layout.isLater;
  // A few lines may mislead, so a small file's layout is worked out again as it grows.
  const isYoung =
    !before?.layout || (before.offset < SAMPLE_BYTES && !slice.isStream && !slice.isFinal && !hasNewHeader);
  const sniffed = isYoung ? sniffLayout(slice.name, content, neighbours) : undefined;
  const cursor = before?.layout && afterNewline({ ...before, layout: before.layout, stop: undefined }, content);
  const wasMisled = sniffed && cursor && (differ(sniffed.layout, cursor.layout) || cursor.tail?.shapedColumns);

  if (cursor && !wasMisled) {
    const { tail, fileGeneration } = cursor;
    const withdrawal = tail?.seq === undefined ? undefined : { seq: tail.seq };
    const invalidation = tail && !withdrawal ? { fileGeneration, fromLine: tail.line } : undefined;
    return { cursor: { ...cursor, tail: undefined }, guesses: [], withdrawal, invalidation };
  }
  if (!sniffed) return undefined;
  const { layout, guesses } = sniffed;
  const fileGeneration = cursor || !before ? newGeneration() : before.fileGeneration;
  const start = { ...unopened(fileGeneration, before?.origin), layout, offset: layout.start, line: layout.startLine };
  const undone = cursor && { fileGeneration: cursor.fileGeneration };
  const afterCr =
    layout.start > 0 &&
    content
      .read(Math.max(0, layout.start - 2), layout.start)
      .toString('latin1')
      .replaceAll('\0', '')
      .endsWith('\r');
  return {
    cursor: { ...start, afterCr: afterCr || undefined },
    guesses,
    replaces: undone?.fileGeneration,
    withdrawal: undone,
    invalidation: undone,
  };
}

/** A last line that has only gained its newline stands as it was read. */
function afterNewline(cursor: Resumption['cursor'], content: Content): Resumption['cursor'] {
  const { tail } = cursor;
  if (!tail) return cursor;
  const view = new View(content.read(tail.end, Math.min(content.size, tail.end + 4)), cursor.layout.encoding);
  const found = lineAt(view.text, 0);
  if (found?.end !== 0) return cursor;
  const afterCr = view.text[found.next - 1] === '\r' || undefined;
  return { ...cursor, offset: tail.end + found.next * view.unit, line: undefined, afterCr, tail: undefined };
}

function differ(a: Layout, b: Layout): boolean {
  // A CR and its LF may arrive apart, which moves the start and nothing else.
  const essence = (layout: Layout): string =>
    JSON.stringify(
      Object.entries({ ...layout, start: undefined })
        .filter(([, value]) => value !== undefined)
        .sort(),
    );
  return essence(a) !== essence(b);
}

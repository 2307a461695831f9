import type { Layout, Position } from '../cursor.js';
import type { TextView } from './encoding.js';

export type Value = string | number | boolean | null | undefined | Value[] | { [key: string]: Value };

export function isObject(value: Value): value is { [key: string]: Value } {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export interface RawRecord {
  readonly line: number;
  /** Its place in the view. */
  readonly start: number;
  readonly end: number;
  /** In the order of `Framed.names`. */
  readonly values: readonly Value[];
  /** Why it cannot be read, if it cannot. */
  problem?: string | undefined;
}

/** Some bytes to divide into records. They begin at `from`, between two records. */
export interface FrameInput {
  readonly view: TextView;
  readonly from: Position & { readonly line: number };
  /** They reach the end of the file. */
  readonly atEnd: boolean;
  /** Asked only if they end in a line with no newline: whether to take it. */
  takesTail(): boolean;
}

export interface Framed {
  readonly names: readonly string[];
  readonly records: readonly RawRecord[];
  /** The place after the last whole record. */
  readonly to: Position & { readonly line: number };
  /** What follows it: nothing, half a record, or a last line that is `taken` as the last of `records`. */
  readonly rest: 'none' | 'half' | 'taken';
  readonly shortRows?: number;
  /** The records end at another header, under which the file goes on from `to`. */
  readonly nextLayout?: Layout | undefined;
}

export const NOT_TEXT = 'It has bytes that are not valid text in the encoding of its file.';

const [LF, CR] = [10, 13];
const LINE_END = /\r\n?|\n/g;

/** Where the line that begins at `start` ends, and where the next begins. Undefined if it has no end yet. */
export function lineAt(text: string, start: number): { end: number; next: number } | undefined {
  LINE_END.lastIndex = start;
  const match = LINE_END.exec(text);
  return match ? { end: match.index, next: LINE_END.lastIndex } : undefined;
}

export function countLines(text: string): number {
  return text.match(LINE_END)?.length ?? 0;
}

/** Counts the line ends in blocks of bytes that follow each other, in any encoding but UTF-16. */
export class LineCounter {
  count = 0;
  private afterCr = false;

  add(block: Buffer): void {
    if (this.afterCr && block[0] === LF) this.count--;
    for (let at = block.indexOf(LF); at >= 0; at = block.indexOf(LF, at + 1)) this.count++;
    for (let at = block.indexOf(CR); at >= 0; at = block.indexOf(CR, at + 1)) if (block[at + 1] !== LF) this.count++;
    this.afterCr = block.at(-1) === CR;
  }
}

/** Where the first record begins in the view. */
export function firstIndex({ view, from }: FrameInput): number {
  return from.afterCr && view.text.startsWith('\n') ? 1 : 0;
}

export function positionAt({ view, from }: FrameInput, index: number, line: number): Framed['to'] {
  const afterCr = index === 0 ? from.afterCr : view.text[index - 1] === '\r';
  return {
    offset: from.offset + index * view.unit,
    line,
    afterCr: afterCr || undefined,
    isUtf8: view.isUtf8 || undefined,
  };
}

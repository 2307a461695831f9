// What a format takes and gives when it frames bytes (divides them into records), and helpers for finding lines.

import type { Ending, Position } from '../cursor.js';
import type { Guess } from '../guess.js';
import type { TextView } from './encoding.js';
import type { Layout } from './layout.js';

/** A value as the file has it, before it is given its column's type. */
export type Value = string | number | boolean | null | undefined | Value[] | { [key: string]: Value };

export function isObject(value: Value): value is { [key: string]: Value } {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export interface RawRecord {
  readonly line: number;
  /** The indexes in the view's text at which the record begins and ends. */
  readonly start: number;
  readonly end: number;
  /** In the order of `Framed.names`. */
  readonly values: readonly Value[];
  /** Set if the record is broken. It is the reason that its reject gives. */
  problem?: string | undefined;
}

/** Some bytes to divide into records. They begin at `from`, between two records. */
export interface FrameInput {
  readonly view: TextView;
  readonly from: Position & { readonly line: number };
  /** The bytes reach the end of the file. */
  readonly atEnd: boolean;
  /**
   * Whether a last line with no newline counts as a record. Call it only if there is such a line, with the index at
   * which it begins, and say whether the line itself looks cut.
   */
  takesTail(tail: { readonly start: number; readonly looksCut: boolean }): boolean;
}

export interface Framed {
  readonly names: readonly string[];
  readonly records: readonly RawRecord[];
  /** The place after the last whole record. */
  readonly to: Position & { readonly line: number };
  /** What follows it: nothing, half a record, or a last line that is `taken` as the last of `records`. */
  readonly rest: 'none' | 'half' | 'taken';
  /** Set if the format sees that the text is or may be unfinished, although it does not end in half a record. */
  readonly ending?: Exclude<Ending, 'whole'> | undefined;
  /** How many records lack fields that they should have. */
  readonly shortRows?: number;
  /** Some records leave out last fields that are optional, such as a comment. */
  readonly omitsOptionalFields?: boolean;
  /** What was guessed about these bytes, as in `Sniffed`. */
  readonly guesses?: readonly Guess[] | undefined;
  /** Set if framing stopped at a new header. The file goes on from `to` in this layout. */
  readonly nextLayout?: Layout | undefined;
}

export const CUT_OFF = 'It is cut off by NUL bytes, as a power cut leaves them.';
export const NOT_TEXT = 'It has bytes that are not valid text in the encoding of its file.';

const LF = 10;
const CR = 13;
const LINE_END = /\r\n?|\n/g;

/** Where the line that begins at `start` ends, and where the next begins. Undefined if it has no end yet. */
export function lineAt(text: string, start: number): { end: number; next: number } | undefined {
  LINE_END.lastIndex = start;
  const match = LINE_END.exec(text);
  return match ? { end: match.index, next: LINE_END.lastIndex } : undefined;
}

/** The index after the NULs that begin at `start`. A power cut or a preallocated file leaves them between records. */
export function afterNuls(text: string, start: number): number {
  let index = start;
  while (text.charCodeAt(index) === 0) index++;
  return index;
}

/**
 * Where NUL padding interrupts a line, or -1. Padding is a run of NULs, or any NUL at the end of the line. A lone NUL
 * between other characters is damage instead, and does not divide its line.
 */
export function paddingIn(line: string): number {
  return line.includes('\0') ? line.search(/\0{4}|\0{1,3}$/) : -1;
}

export function countLines(text: string): number {
  return text.match(LINE_END)?.length ?? 0;
}

/** Counts the line ends in blocks of bytes that follow each other, in any encoding but UTF-16. */
export class LineCounter {
  count = 0;
  private afterCr = false;

  add(block: Buffer): void {
    // A CRLF that is split between two blocks was already counted at its CR.
    if (this.afterCr && block[0] === LF) this.count--;
    for (let at = block.indexOf(LF); at >= 0; at = block.indexOf(LF, at + 1)) this.count++;
    for (let at = block.indexOf(CR); at >= 0; at = block.indexOf(CR, at + 1)) if (block[at + 1] !== LF) this.count++;
    this.afterCr = block.at(-1) === CR;
  }
}

/** Where the first record begins in the view: after the LF, if the previous chunk ended in the middle of a CRLF. */
export function firstIndex({ view, from }: FrameInput): number {
  return from.afterCr && view.text.startsWith('\n') ? 1 : 0;
}

/** The position in the file of an index in the view. */
export function positionAt({ view, from }: FrameInput, index: number, line: number): Framed['to'] {
  const afterCr = index === 0 ? from.afterCr : view.text[index - 1] === '\r';
  return {
    offset: from.offset + index * view.unit,
    line,
    afterCr: afterCr || undefined,
    isUtf8: view.isUtf8 || undefined,
  };
}

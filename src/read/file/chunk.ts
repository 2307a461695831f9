// Cuts the next chunk of bytes from a file, and has its format divide them into records.

import { isUtf8 } from 'node:buffer';
import type { Encoding } from '../../project/types.js';
import { blocksOf, extend, extendTo, type Fingerprint } from '../../store/fingerprint.js';
import { type LastLine, type Position, UnreadableFile } from '../cursor.js';
import { codePageGuess, guessCodePage } from '../formats/code-pages/guess-code-page.js';
import { TextView, unitOf } from '../formats/encoding.js';
import type { SourceHints } from '../formats/format.js';
import type { Reshaped } from '../formats/json/frame-reshaped.js';
import type { Layout } from '../formats/layout.js';
import {
  CUT_OFF,
  type Framed,
  type FrameInput,
  firstIndex,
  LineCounter,
  lineAt,
  positionAt,
} from '../formats/records.js';
import { formatOfLayout } from '../formats/registry.js';
import type { Guess } from '../guess.js';
import { MAX_RECORD_BYTES, OVERSIZED_RAW_LENGTH, SAMPLE_BYTES } from '../limits.js';
import type { Content } from './content.js';
import { readWindow } from './padding.js';

const OVERSIZED = `It is longer than ${MAX_RECORD_BYTES / 2 ** 20} MB.`;

/** The next records of a file. */
export interface Chunk extends Framed {
  readonly view: TextView;
  readonly layout: Layout;
  /** The offset after the last byte that was used. It is past `to` if a last line with no newline was taken. */
  readonly end: number;
  /** Nothing more can be read from the file as it is now. */
  readonly atEnd: boolean;
  /** The bytes end neither inside a character nor inside a packed stream. */
  readonly endsWhole: boolean;
  readonly endsInNewline: boolean;
  /** Nothing but NULs follows the bytes, up to the end of the file. */
  readonly isPadded: boolean;
  /** What was guessed about these bytes, such as their encoding. */
  readonly guesses: readonly Guess[];
  /** Extends a file's fingerprint to `end`. It hashes the bytes that were framed, in case the file has changed. */
  extend(seen: Fingerprint): Fingerprint;
}

/** Reads about `budget` bytes of records, or more if it takes more to get one. */
export function readChunk(
  content: Content,
  given: Layout,
  position: Position,
  { budget, hints }: { readonly budget: number; readonly hints?: SourceHints },
  takesLastLine: (line: Pick<LastLine, 'offset' | 'text' | 'looksCut'>) => boolean,
): Chunk {
  const format = formatOfLayout(given);
  const from = { ...position, line: position.line ?? lineNumberAt(content, given, position.offset) };
  for (let size = Math.max(budget, 64); ; size = Math.min(size * 4, MAX_RECORD_BYTES + 4)) {
    const { bytes, atEnd, isPadded, holeEnd } = readWindow(content, from.offset, size, unitOf(given.encoding));
    const codePage =
      given.encoding || from.isUtf8 || isUtf8(bytes) ? undefined : lateCodePage(content, given, bytes, hints);
    const layout = codePage ? { ...given, encoding: codePage } : given;
    const view = new TextView(bytes, layout.encoding, from.isUtf8);
    const hasWholeUnits = (atEnd ? content.size - from.offset : bytes.length) % view.unit === 0;
    const endsWhole = content.isComplete && hasWholeUnits && !view.endsInsideCharacter;
    const takesTail: FrameInput['takesTail'] = ({ start, looksCut }) =>
      atEnd &&
      endsWhole &&
      takesLastLine({
        offset: from.offset + start * view.unit,
        text: view.text.slice(start),
        looksCut: looksCut || isPadded,
      });
    const input = { view, from, atEnd, takesTail };
    let framed: Framed & Partial<Reshaped> = from.skipping ? skipLine(input) : format.frame(input, layout);
    // Not even one record fits into these bytes, so more are read, up to the limit on a record.
    const isStuck = framed.records.length === 0 && framed.to.offset <= from.offset + view.unit && !from.skipping;
    if (isStuck && holeEnd !== undefined) framed = crossHole(input, layout, holeEnd);
    else if (isStuck && bytes.length > MAX_RECORD_BYTES) framed = rejectOversized(input, layout);
    else if (isStuck && !atEnd) continue;

    const end = framed.end ?? (framed.rest === 'taken' ? from.offset + bytes.length : framed.to.offset);
    const extendToEnd = (seen: Fingerprint): Fingerprint => {
      if (content.packed) return content.packed;
      if (end <= seen.length) return seen;
      const framedBytes = bytes.subarray(Math.max(0, seen.length - from.offset), end - from.offset);
      return extendTo(extend(extendTo(seen, content.fd, from.offset), framedBytes), content.fd, end);
    };
    const hasMoreAfterSkip = (from.skipping || framed.to.skipping) && end < from.offset + bytes.length;
    const encoding = view.guessedWindows1252 ? 'windows-1252' : codePage;
    return {
      view,
      ...framed,
      layout,
      nextLayout: framed.nextLayout ?? (codePage ? layout : undefined),
      end,
      endsWhole,
      isPadded,
      // With no new text, the file ends where a record begins. In a table or in plain text, that is after a newline.
      endsInNewline: view.text === '' || /[\r\n]\x1a?$/.test(view.text.slice(-2)),
      atEnd: atEnd && !framed.nextLayout && !hasMoreAfterSkip && framed.to.rowsTaken === undefined,
      guesses: [...(framed.guesses ?? []), ...(encoding ? [codePageGuess(encoding)] : [])],
      extend: extendToEnd,
    };
  }
}

/** Guesses the code page when bytes that are not UTF-8 first come late in a file. The words of its header count too. */
function lateCodePage(
  content: Content,
  layout: Layout,
  bytes: Buffer,
  hints: SourceHints | undefined,
): Encoding | undefined {
  const header = content.read(Math.max(0, layout.start - SAMPLE_BYTES), layout.start);
  return guessCodePage(`${header.toString('latin1')}\n${bytes.toString('latin1')}`, hints);
}

/** Moves past a long run of NULs. What stands before it will not grow any more, so it is a record or a reject. */
function crossHole(input: FrameInput, layout: Layout, holeEnd: number): Framed {
  // Nothing shows whether a row of a table is whole without its newline: "21" may have been "21.5".
  const takesTail = (): boolean => layout.format !== 'csv';
  const framed = formatOfLayout(layout).frame({ ...input, atEnd: true, takesTail }, layout);
  const cut = { line: input.from.line, start: 0, end: input.view.text.length, values: [], problem: CUT_OFF };
  const { names, records, shortRows = 0 } = framed.rest === 'half' ? { names: [], records: [cut] } : framed;
  return { names, records, shortRows, to: { ...framed.to, offset: holeEnd, afterCr: undefined }, rest: 'none' };
}

/** Passes over the rest of an oversized line, which may take several chunks. */
function skipLine(input: FrameInput): Framed {
  const found = lineAt(input.view.text, 0);
  const to = positionAt(input, found?.next ?? input.view.text.length, input.from.line + (found ? 1 : 0));
  return { names: [], records: [], to: { ...to, skipping: found ? undefined : true }, rest: 'none' };
}

/** Rejects a record that is too long, keeping only its start, and sets the position to skip the rest of its line. */
function rejectOversized(input: FrameInput, layout: Layout): Framed {
  const { line } = input.from;
  const hint = formatOfLayout(layout).hintForOversized?.(layout);
  if (hint) throw new UnreadableFile('held', `A record is too long to read. ${OVERSIZED}`, hint, line);
  const start = firstIndex(input);
  const record = { line, start, end: start + OVERSIZED_RAW_LENGTH, values: [], problem: OVERSIZED };
  return { names: [], records: [record], to: { ...positionAt(input, start + 1, line), skipping: true }, rest: 'none' };
}

/** Counts the lines from the start of the file, for a cursor that does not know its line. */
function lineNumberAt(content: Content, { encoding }: Layout, offset: number): number {
  const lines = new LineCounter();
  for (const block of blocksOf(content.fd, 0, offset))
    lines.add(encoding?.startsWith('utf-16') ? Buffer.from(new TextView(block, encoding).text) : block);
  return 1 + lines.count;
}

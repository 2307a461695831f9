// Cuts the next chunk of bytes from a file, and has its format divide them into records.

import { blocksOf, extend, type Fingerprint } from '../../store/fingerprint.js';
import { type LastLine, type Position, UnreadableFile } from '../cursor.js';
import { TextView } from '../formats/encoding.js';
import type { Layout } from '../formats/layout.js';
import { type Framed, type FrameInput, firstIndex, LineCounter, lineAt, positionAt } from '../formats/records.js';
import { formatOfLayout } from '../formats/registry.js';
import { MAX_RECORD_BYTES, OVERSIZED_RAW_LENGTH } from '../limits.js';
import type { Content } from './content.js';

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
  /** Extends a file's fingerprint to `end`. It hashes the bytes that were framed, in case the file has changed. */
  extend(seen: Fingerprint): Fingerprint;
}

/** Reads about `budget` bytes of records, or more if it takes more to get one. */
export function readChunk(
  content: Content,
  layout: Layout,
  position: Position,
  budget: number,
  takesLastLine: (line: Pick<LastLine, 'offset' | 'text' | 'looksCut'>) => boolean,
): Chunk {
  const format = formatOfLayout(layout);
  const from = { ...position, line: position.line ?? lineNumberAt(content, layout, position.offset) };
  for (let size = Math.max(budget, 64); ; size = Math.min(size * 4, MAX_RECORD_BYTES + 4)) {
    const bytes = content.read(from.offset, Math.min(content.size, from.offset + size));
    const atEnd = bytes.length < size || from.offset + size >= content.size;
    const view = new TextView(bytes, layout.encoding, from.isUtf8);
    const endsWhole = content.isComplete && bytes.length % view.unit === 0 && !view.endsInsideCharacter;
    const takesTail: FrameInput['takesTail'] = ({ start, looksCut }) =>
      atEnd &&
      endsWhole &&
      takesLastLine({ offset: from.offset + start * view.unit, text: view.text.slice(start), looksCut });
    const input = { view, from, atEnd, takesTail };
    let framed = from.skipping ? skipLine(input) : format.frame(input, layout);
    // Not even one record fits into these bytes, so more are read, up to the limit on a record.
    const isStuck = framed.records.length === 0 && framed.to.offset <= from.offset + view.unit && !from.skipping;
    if (isStuck && bytes.length > MAX_RECORD_BYTES) framed = rejectOversized(input, layout);
    else if (isStuck && !atEnd) continue;

    const end = framed.rest === 'taken' ? from.offset + bytes.length : framed.to.offset;
    const extendToEnd = (seen: Fingerprint): Fingerprint => {
      if (content.packed) return content.packed;
      if (end <= seen.length) return seen;
      const skipped = content.read(Math.min(seen.length, from.offset), from.offset);
      return extend(extend(seen, skipped), bytes.subarray(Math.max(0, seen.length - from.offset), end - from.offset));
    };
    const hasMoreAfterSkip = (from.skipping || framed.to.skipping) && end < content.size;
    return {
      ...framed,
      view,
      layout,
      end,
      endsWhole,
      atEnd: atEnd && !framed.nextLayout && !hasMoreAfterSkip,
      extend: extendToEnd,
    };
  }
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

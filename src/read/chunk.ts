import { blocksOf, extend, type Fingerprint } from '../store/fingerprint.js';
import type { Content } from './content.js';
import { type Layout, type Position, Stop } from './cursor.js';
import { View } from './encoding.js';
import { frameCsv } from './formats/csv/frame-csv.js';
import { frameJsonDocument, frameNdjson } from './formats/json/frame-json.js';
import { frameText } from './formats/text.js';
import { MAX_RECORD_BYTES, OVERSIZED_RAW_LENGTH } from './limits.js';
import { type Framed, type FrameInput, firstIndex, LineCounter, lineAt, positionAt } from './records.js';

const OVERSIZED = `It is longer than ${MAX_RECORD_BYTES / 2 ** 20} MB.`;

/** The next records of a file. */
export interface Chunk extends Framed {
  readonly view: View;
  readonly layout: Layout;
  /** The offset up to which bytes were taken: past `to`, if the last line was. */
  readonly end: number;
  readonly atEnd: boolean;
  /** Extends a file's fingerprint to `end`, with the very bytes that were read. */
  extend(seen: Fingerprint): Fingerprint;
}

export function frame(input: FrameInput, layout: Layout): Framed {
  switch (layout.format) {
    case 'csv':
      return frameCsv(input, layout);
    case 'ndjson':
      return frameNdjson(input);
    case 'json':
      return frameJsonDocument(input, layout);
    case 'text':
      return frameText(input);
  }
}

/** Reads about `budget` bytes of records, or more if it takes more to get one. */
export function readChunk(
  content: Content,
  layout: Layout,
  position: Position,
  budget: number,
  isQuiet: () => boolean,
): Chunk {
  const from = { ...position, line: position.line ?? lineNumberAt(content, layout, position.offset) };
  for (let size = Math.max(budget, 64); ; size = Math.min(size * 4, MAX_RECORD_BYTES + 4)) {
    const bytes = content.read(from.offset, Math.min(content.size, from.offset + size));
    const atEnd = bytes.length < size || from.offset + size >= content.size;
    const view = new View(bytes, layout.encoding, from.isUtf8);
    const endsWhole = content.isComplete && bytes.length % view.unit === 0 && !view.endsInsideCharacter;
    const input = { view, from, atEnd, takesTail: () => atEnd && endsWhole && isQuiet() };
    let framed = from.skipping ? skipLine(input) : frame(input, layout);
    const isStuck = framed.records.length === 0 && framed.to.offset <= from.offset + view.unit && !from.skipping;
    if (isStuck && bytes.length > MAX_RECORD_BYTES) framed = rejectOversized(input, layout);
    else if (isStuck && !atEnd) continue;

    const end = framed.rest === 'taken' ? from.offset + bytes.length : framed.to.offset;
    const extendToEnd = (seen: Fingerprint): Fingerprint => {
      if (content.packed || end <= seen.length) return content.packed ?? seen;
      const skipped = content.read(Math.min(seen.length, from.offset), from.offset);
      return extend(extend(seen, skipped), bytes.subarray(Math.max(0, seen.length - from.offset), end - from.offset));
    };
    const resumesAfterSkip = from.skipping && !framed.to.skipping && end < content.size;
    return {
      ...framed,
      view,
      layout,
      end,
      atEnd: atEnd && !framed.nextLayout && !resumesAfterSkip && !(framed.to.skipping && end < content.size),
      extend: extendToEnd,
    };
  }
}

function skipLine(input: FrameInput): Framed {
  const found = lineAt(input.view.text, 0);
  const to = positionAt(input, found?.next ?? input.view.text.length, input.from.line + (found ? 1 : 0));
  return { names: [], records: [], to: { ...to, skipping: found ? undefined : true }, rest: 'none' };
}

function rejectOversized(input: FrameInput, layout: Layout): Framed {
  const { line } = input.from;
  if (layout.format === 'json') {
    const hint = 'If this is a wrapper round many records, name its array with "records".';
    throw new Stop('held', `A record is too long to read. ${OVERSIZED}`, hint, line);
  }
  const start = firstIndex(input);
  const record = { line, start, end: start + OVERSIZED_RAW_LENGTH, values: [], problem: OVERSIZED };
  return { names: [], records: [record], to: { ...positionAt(input, start + 1, line), skipping: true }, rest: 'none' };
}

function lineNumberAt(content: Content, { encoding }: Layout, offset: number): number {
  const lines = new LineCounter();
  for (const block of blocksOf(content.fd, 0, offset))
    lines.add(encoding?.startsWith('utf-16') ? Buffer.from(new View(block, encoding).text) : block);
  return 1 + lines.count;
}

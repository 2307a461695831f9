// Judges by the end of a file whether its writer has finished.

import type { Cursor, Ending } from '../cursor.js';
import { TextView } from '../formats/encoding.js';
import type { Chunk } from './chunk.js';
import type { Content } from './content.js';

/** Programs write through buffers of this size or a multiple of it, so an upload that stalls often ends at one. */
const WRITE_BUFFER_BYTES = 4096;

export function endsAtWriteBuffer({ size, packed }: Pick<Content, 'size' | 'packed'>): boolean {
  return !packed && size % WRITE_BUFFER_BYTES === 0;
}

/** What a cursor remembers of a file whose last whole record is followed by a newline and nothing else. */
export function endingAtNewline(
  content: Pick<Content, 'isComplete' | 'size' | 'packed'>,
): Pick<Cursor, 'ending' | 'endsLines'> {
  if (!content.isComplete) return { ending: 'open' };
  return { ending: endsAtWriteBuffer(content) ? 'doubtful' : 'whole', endsLines: true };
}

/** What the cursor should remember about the end of a file, once `chunk` has been read from `before`. */
export function endingOf(content: Content, before: Cursor, chunk: Chunk): Pick<Cursor, 'ending' | 'endsLines'> {
  if (!chunk.atEnd) return { endsLines: before.endsLines };
  const isAtNewline = chunk.endsInNewline && chunk.rest === 'none' && chunk.endsWhole;
  return {
    ending: judge(content, before, chunk),
    endsLines: before.endsLines || isAtNewline || undefined,
  };
}

/** Whether an earlier read ended in a line with no newline, and the next thing that the writer added was that newline. */
export function wasLastLineWhole(before: Cursor | undefined, content: Content): boolean {
  const end = before?.tail?.end ?? before?.leftLine?.size;
  if (!before || end === undefined || content.packed) return false;
  if (end >= content.size) return before.leftLine?.followsWholeLine === true;
  const next = content.read(end, Math.min(content.size, end + 2));
  return /^[\r\n]/.test(new TextView(next, before.layout?.encoding).text);
}

function judge(content: Content, before: Cursor, chunk: Chunk): Ending {
  const { layout, records, isPadded, endsInNewline } = chunk;
  // Some programs give a file its full size first, filled with NULs, and write its content afterwards.
  if (chunk.rest === 'half' || !chunk.endsWhole || isPadded) return 'open';
  if (chunk.ending) return chunk.ending;
  if (content.packed || layout.format === 'json') return 'whole';
  const isHeaderAlone = records.length === 0 && before.offset <= layout.start;
  const mayLackNewline = layout.format === 'ndjson' && !before.endsLines;
  return isHeaderAlone || endsAtWriteBuffer(content) || !(endsInNewline || mayLackNewline) ? 'doubtful' : 'whole';
}

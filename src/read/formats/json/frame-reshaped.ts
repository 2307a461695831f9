// Frames documents whose rows do not stand in the text one after another, as with parallel arrays.

import { OVERSIZED_RAW_LENGTH } from '../../limits.js';
import { TextView } from '../encoding.js';
import {
  countLines,
  type Framed,
  type FrameInput,
  firstIndex,
  NOT_TEXT,
  positionAt,
  type RawRecord,
  type Value,
} from '../records.js';
import { follow, rowsAt } from './document-rows.js';
import { skipFiller } from './frame-json.js';
import type { JsonLayout } from './json-layout.js';
import { endOfValue, KeyedRows, parseJson } from './json-values.js';

/** Rows repeat their names, so they may be far longer than their document. One chunk takes about this much of them. */
const PAGE_LENGTH = 8 * 2 ** 20;

/** Records that were made from the text rather than cut out of it. */
export interface Reshaped extends Framed {
  /** The records written out as objects, which is how a reject shows them. Their indexes refer to this view. */
  readonly view: TextView;
  /** The offset after the last document that was used. It is past `to` while that document has rows left. */
  readonly end: number;
}

/** Gathers rows as records, and writes each out. */
class Page {
  readonly rows = new KeyedRows();
  readonly records: RawRecord[] = [];
  text = '';
  shortRows = 0;

  /** `documentText` stands in for a row that cannot be written out. */
  add(line: number, row: Value, documentText: string, problemOfText?: string): void {
    const { values, problem } = this.rows.rowOf(row);
    const start = this.text.length;
    const isWritable = !problem || (row !== undefined && typeof row !== 'object');
    this.text += isWritable ? JSON.stringify(row) : documentText.slice(0, OVERSIZED_RAW_LENGTH);
    this.records.push({ line, start, end: this.text.length, values, problem: problemOfText ?? problem });
  }

  get isFull(): boolean {
    return this.text.length >= PAGE_LENGTH;
  }
}

/** A document gives no rows until it is whole. All its rows have the line on which it begins. */
export function frameReshaped(input: FrameInput, { path }: JsonLayout): Reshaped {
  const { view } = input;
  const page = new Page();
  let { line, rowsTaken } = input.from;
  let index = firstIndex(input);
  let used = index;
  let rest: Framed['rest'] = 'none';
  while (index < view.text.length && !page.isFull) {
    const start = skipFiller(view.text, index);
    const end = start < view.text.length ? endOfValue(view.text, start) : start;
    if (end < 0) {
      rest = 'half';
      break;
    }
    const firstLine = line + countLines(view.text.slice(index, start));
    const raw = view.text.slice(start, end);
    used = end;
    rowsTaken = raw ? addDocument(page, { view, raw, line: firstLine }, path, rowsTaken ?? 0) : undefined;
    if (rowsTaken !== undefined) break;
    line = firstLine + countLines(raw);
    index = end;
  }
  return {
    names: page.rows.names,
    records: page.records,
    // A position with `rowsTaken` has more to read. If the page ends between two documents, it is 0.
    to: {
      ...positionAt(input, index, line),
      rowsTaken: page.isFull && index < view.text.length ? (rowsTaken ?? 0) : undefined,
    },
    rest,
    shortRows: page.shortRows,
    view: new TextView(Buffer.from(page.text, 'utf16le'), 'utf-16le'),
    end: input.from.offset + used * view.unit,
  };
}

/** Adds the rows after the first `skipped`. If the page fills up first, returns how many rows have then been taken. */
function addDocument(
  page: Page,
  { view, raw, line }: { view: TextView; raw: string; line: number },
  path: readonly string[],
  skipped: number,
): number | undefined {
  const text = view.decoderFor(raw)?.(raw);
  const document = text === undefined ? undefined : parseJson(text);
  if (text === undefined || document === undefined) {
    page.add(line, undefined, view.lossy(raw), text === undefined ? NOT_TEXT : undefined);
    return undefined;
  }
  let above = 0;
  for (const end of follow(document, path)) {
    const table = rowsAt(end, path);
    for (let index = Math.max(0, skipped - above); index < table.length; index++) {
      if (page.isFull) return above + index;
      page.add(line, table.row(index), text);
      if (index >= table.length - (table.shortRows ?? 0)) page.shortRows++;
    }
    above += table.length;
  }
  return undefined;
}

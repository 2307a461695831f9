import { plural } from '../../../errors.js';
import type { RowEnd } from '../../cursor.js';
import { MAX_RECORD_BYTES } from '../../limits.js';
import { nameKey } from '../../schema/column-names.js';
import {
  countLines,
  type Framed,
  type FrameInput,
  firstIndex,
  lineAt,
  NOT_TEXT,
  positionAt,
  type RawRecord,
} from '../records.js';
import { type Fields, splitFields } from './csv-fields.js';
import type { CsvLayout } from './csv-layout.js';

const MISQUOTED = 'A quoted field is not closed, or has text after its closing quote.';
/** An empty field, or a number that stops at its decimal mark. */
const UNFINISHED_FIELD = /^\s*([-+]?\d+[.,])?$/;

/** Divides CSV into records. It passes over blank lines, comments and repeated headers, and stops at a new header. */
export function frameCsv(input: FrameInput, layout: CsvLayout): Framed {
  const { view } = input;
  const { text } = view;
  const width = layout.names.length;
  const named = layout.names.findLastIndex(Boolean) + 1;
  const preamble = new Set(layout.preamble.map(comparable));
  const preambleStarts = new Set(layout.preamble.map((fields) => comparable(fields.slice(0, 1))));
  const records: RawRecord[] = [];
  let index = firstIndex(input);
  let line = input.from.line;
  let shortRows = 0;

  /** Adds the record at `index`. Returns false if it is a line to pass over. */
  const addRecord = ({ fields, end }: Fields): boolean => {
    const raw = text.slice(index, end);
    const decode = view.decoderFor(raw);
    const values = decode ? fields.map(decode) : fields;
    const isComment = raw.startsWith('#') && values.length < named;
    const isRepeat = preambleStarts.has(comparable(values.slice(0, 1))) && preamble.has(comparable(values));
    if (isComment || isRepeat || values.every((value) => value === '') || /^[\s\x1a]*$/.test(raw)) return false;
    const problem = !decode || raw.includes('\0') ? NOT_TEXT : tooWide(values, width);
    if (!problem && values.length < named) shortRows++;
    records.push({ line, start: index, end, values, problem });
    return true;
  };

  const known = new Set(layout.names.map(nameKey));
  /** A row is a new header if it differs from the old one, but has at least two, and at least half, of its names. */
  const headerIn = ({ fields }: Fields): CsvLayout | undefined => {
    if (!known.has(nameKey(fields[0] ?? '')) && !known.has(nameKey(fields[1] ?? ''))) return undefined;
    const names = fields.map((field) => view.lossy(field).trim());
    const shared = new Set(names.map(nameKey).filter((name) => name && known.has(name))).size;
    const isHeader = shared >= Math.max(2, named / 2) && !preamble.has(comparable(names));
    return isHeader ? { ...layout, names, preamble: [names], isLater: true } : undefined;
  };

  let rest: Framed['rest'] = 'none';
  let ending: Framed['ending'];
  let usualRowEnd: RowEnd | undefined;
  let nextLayout: CsvLayout | undefined;
  while (index < text.length && !nextLayout) {
    const record = splitFields(text, index, layout);
    const firstLine = lineAt(text, index);
    const spansLines = firstLine !== undefined && record.end > firstLine.end;
    if (
      firstLine &&
      (record.state === 'misquoted' || (spansLines && isStrayQuote(input, record, firstLine.next, layout)))
    ) {
      // Only its first line is rejected: the lines after a stray quote are records of their own.
      records.push({ line, start: index, end: firstLine.end, values: [], problem: MISQUOTED });
      if (record.state === 'open') ending = 'doubtful';
      index = firstLine.next;
      line++;
    } else if (record.state === 'whole') {
      nextLayout = headerIn(record);
      if (!nextLayout) addRecord(record);
      line += spansLines ? countLines(text.slice(index, record.next)) : 1;
      index = record.next;
    } else {
      // The text ends in this record.
      const end = rowEndOf(record.fields);
      const isOdd = end.fields < named || end.isUnfinished;
      if (isOdd && isUsual(end, input, records)) usualRowEnd = end;
      const looksCut = isOdd && !usualRowEnd;
      rest = record.state !== 'open' && input.takesTail({ start: index, looksCut }) ? 'taken' : 'half';
      if (rest === 'taken' && record.state === 'misquoted')
        records.push({ line, start: index, end: text.length, values: [], problem: MISQUOTED });
      else if (rest === 'taken' && !addRecord(record)) rest = 'none';
      if (rest === 'taken' && looksCut && end.fields < named) ending = 'open';
      break;
    }
  }
  const to = { ...positionAt(input, index, line), usualRowEnd };
  return { names: layout.names, records, to, rest, ending, shortRows, nextLayout };
}

/** How a row ends: after how many fields, and whether in one that looks unfinished. */
function rowEndOf(values: RawRecord['values']): RowEnd {
  return { fields: values.length, isUnfinished: UNFINISHED_FIELD.test(`${values.at(-1)}`) };
}

/** Whether an earlier row ends in this way too. That makes it the writer's habit, and no sign that a line is cut. */
function isUsual(end: RowEnd, { from }: FrameInput, above: readonly RawRecord[]): boolean {
  const isSame = (other: RowEnd | undefined): boolean =>
    other?.fields === end.fields && (other.isUnfinished || !end.isUnfinished);
  return isSame(from.usualRowEnd) || above.some(({ values, problem }) => !problem && isSame(rowEndOf(values)));
}

/** A row in a form that ignores letter case, spaces, empty last fields, and the byte-order mark of a joined file. */
function comparable(fields: readonly string[]): string {
  return fields
    .map((field) =>
      field
        .replace(/^\ufeff"?|"$/g, '')
        .trim()
        .toLowerCase(),
    )
    .join('\n')
    .trimEnd();
}

/** The problem of a record that has more values than the file has columns. Empty fields at its end do not count. */
function tooWide(values: readonly string[], width: number): string | undefined {
  const filled = values.findLastIndex((value) => value.trim() !== '') + 1;
  return filled > width ? `It has ${plural(filled, 'field')}, but the file has ${plural(width, 'column')}.` : undefined;
}

/** Whether a quoted field over several lines is more likely a stray quote, followed by ordinary records. */
function isStrayQuote({ view, atEnd }: FrameInput, record: Fields, secondLine: number, layout: CsvLayout): boolean {
  const width = layout.names.length;
  // The closing quote may be in the next chunk, so the quote is trusted until the field is too long to be real.
  if (record.state === 'open' && !atEnd)
    return (view.text.length - secondLine) * view.unit > MAX_RECORD_BYTES / 2 && secondLine < 1 << 20;
  if (record.state !== 'open' && record.fields.length === width) return false;
  if (record.state !== 'open' && tooWide(record.fields, width)) return true;
  // The quote is stray if most of the lines inside it would be records of the right width.
  const inside = view.text
    .slice(secondLine, Math.min(record.end, secondLine + 10_000))
    .split(/\r\n?|\n/)
    .slice(0, -1)
    .filter(Boolean);
  return width > 1 && inside.filter((text) => text.split(layout.delimiter).length === width).length * 2 > inside.length;
}

import type { RowEnd } from '../../cursor.js';
import { MAX_RECORD_BYTES } from '../../limits.js';
import {
  afterNuls,
  CUT_OFF,
  countLines,
  type Framed,
  type FrameInput,
  firstIndex,
  lineAt,
  paddingIn,
  positionAt,
  type RawRecord,
} from '../records.js';
import { type Fields, splitFields } from './csv-fields.js';
import type { CsvLayout } from './csv-layout.js';
import { isFooterLine } from './footer.js';
import { endsInPadding } from './padded-lines.js';
import { cutTime, tooWide } from './row-problems.js';
import { TableRows } from './table-rows.js';

const MISQUOTED = 'A quoted field is not closed, or has text after its closing quote.';
/** An empty field, or a number that stops at its decimal mark. */
const UNFINISHED_FIELD = /^\s*([-+]?\d+[.,])?$/;

/**
 * Divides CSV into records. It passes over blank lines, comments, footers, NUL padding and repeated headers,
 * and stops at a new header.
 */
export function frameCsv(input: FrameInput, layout: CsvLayout): Framed {
  const { view } = input;
  const { text } = view;
  const table = new TableRows(input, layout);
  const { named, records } = table;
  let index = firstIndex(input);
  let line = input.from.line;
  let rest: Framed['rest'] = 'none';
  let ending: Framed['ending'];
  let usualRowEnd: RowEnd | undefined;
  let nextLayout: CsvLayout | undefined;
  /** The number of the last line that had NULs before its newline. */
  let paddedLine = input.from.afterPaddedLine ? line - 1 : undefined;
  const hasNuls = text.includes('\0');
  while (!nextLayout) {
    // Padding is passed only together with the line after it, since a preallocated file may yet be written there.
    const start = hasNuls ? afterNuls(text, index) : index;
    if (start >= text.length) break;
    const firstLine = lineAt(text, start);
    const padding = hasNuls ? paddingIn(text.slice(start, firstLine?.end)) : -1;
    if (padding >= 0) {
      const end = start + padding;
      const resumesAt = afterNuls(text, end);
      if (resumesAt === text.length) {
        rest = 'half';
        break;
      }
      const { fields, state } = splitFields(text.slice(start, end), 0, layout);
      const endsLine = resumesAt === firstLine?.end;
      // "21" may have been "21.5", unless its field is closed or the logger pads the lines beside it too.
      const isClosed = fields.length > named || text[end - 1] === '"';
      const isUncut = endsLine && (isClosed || paddedLine === line - 1 || endsInPadding(text, firstLine.next));
      const isWhole =
        isUncut && state === 'no newline' && fields.length >= named && !/\d[.,]$/.test(text.slice(start, end));
      table.add({ line, start }, { fields, end }, isWhole ? undefined : CUT_OFF);
      index = endsLine ? firstLine.next : end;
      if (endsLine) {
        paddedLine = line;
        line++;
      }
      continue;
    }
    const record = splitFields(text, start, layout);
    // The padding may have taken the place of this row's first fields.
    const damage = start > index && record.fields.length < named ? CUT_OFF : undefined;
    const spansLines = firstLine !== undefined && record.end > firstLine.end;
    if (
      firstLine &&
      (record.state === 'misquoted' || (spansLines && isStrayQuote(input, record, firstLine.next, layout)))
    ) {
      // Only its first line is rejected: the lines after a stray quote are records of their own.
      records.push({ line, start, end: firstLine.end, values: [], problem: MISQUOTED });
      if (record.state === 'open') ending = 'doubtful';
      index = firstLine.next;
      line++;
    } else if (record.state === 'whole') {
      nextLayout = table.layoutFrom(record.fields);
      if (!nextLayout) table.add({ line, start }, record, damage ?? cutTime(record.fields, layout));
      line += spansLines ? countLines(text.slice(start, record.next)) : 1;
      index = record.next;
    } else {
      // The text ends in this record. The cursor stays before it, so it must leave no trace in the position.
      const { afterBreak } = table;
      const end = rowEndOf(record.fields);
      const isOdd = end.fields < named || end.isUnfinished;
      if (isOdd && isUsual(end, input, records)) usualRowEnd = end;
      const looksCut =
        isOdd &&
        !usualRowEnd &&
        !isFooterLine(
          record.fields.map((it) => view.lossy(it)),
          layout,
          { afterBreak },
        );
      rest = record.state !== 'open' && input.takesTail({ start: index, looksCut }) ? 'taken' : 'half';
      if (rest === 'taken' && record.state === 'misquoted')
        records.push({ line, start, end: text.length, values: [], problem: MISQUOTED });
      else if (rest === 'taken' && !table.add({ line, start }, record, damage)) rest = 'none';
      if (rest === 'taken' && looksCut && end.fields < named) ending = 'open';
      table.afterBreak = afterBreak;
      break;
    }
  }
  const to = {
    ...positionAt(input, index, line),
    usualRowEnd,
    afterBreak: table.afterBreak || undefined,
    afterPaddedLine: paddedLine === line - 1 || undefined,
  };
  const { shortRows, omitsOptionalFields, guesses } = table;
  return { names: layout.names, records, to, rest, ending, shortRows, omitsOptionalFields, nextLayout, guesses };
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

import { plural } from '../../../errors.js';
import type { RowEnd } from '../../cursor.js';
import { MAX_RECORD_BYTES } from '../../limits.js';
import { nameKey } from '../../schema/column-names.js';
import {
  afterNuls,
  countLines,
  type Framed,
  type FrameInput,
  firstIndex,
  lineAt,
  NOT_TEXT,
  paddingIn,
  positionAt,
  type RawRecord,
} from '../records.js';
import { type Fields, splitFields } from './csv-fields.js';
import { type CsvLayout, WHITESPACE } from './csv-layout.js';
import { FOOTER_GUESS, isFooterLine } from './footer.js';

const MISQUOTED = 'A quoted field is not closed, or has text after its closing quote.';
const CUT_OFF = 'It is cut off by NUL bytes, as a power failure leaves them.';
/** An empty field, or a number that stops at its decimal mark. */
const UNFINISHED_FIELD = /^\s*([-+]?\d+[.,])?$/;

/**
 * Divides CSV into records. It passes over blank lines, comments, footers, NUL padding and repeated headers,
 * and stops at a new header.
 */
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
  let afterBreak = input.from.afterBreak === true;
  let hasFooter = false;

  /** Adds the record that begins at `start`. Returns false if it is a line to pass over. */
  const addRecord = (start: number, { fields, end }: Fields, damage?: string): boolean => {
    const raw = text.slice(start, end);
    const decode = view.decoderFor(raw);
    const values = decode ? fields.map(decode) : fields;
    const isComment = raw.startsWith('#') && (values.length < named || layout.delimiter === WHITESPACE);
    const isRepeat = preambleStarts.has(comparable(values.slice(0, 1))) && preamble.has(comparable(values));
    if (isComment || isRepeat) return false;
    if (values.every((value) => value === '') || /^[\s\x1a]*$/.test(raw)) {
      afterBreak = true;
      return false;
    }
    const unreadable = !decode || raw.includes('\0') ? NOT_TEXT : damage;
    if (!unreadable && isFooterLine(values, layout, { afterBreak })) {
      afterBreak = true;
      hasFooter = true;
      return false;
    }
    afterBreak = false;
    const problem = unreadable ?? tooWide(values, width) ?? tooNarrow(values, layout);
    if (!problem && values.length < named) shortRows++;
    records.push({ line, start, end, values, problem });
    return true;
  };

  const known = new Set(layout.names.map(nameKey));
  /** A row is a new header if it differs from the old one, but has at least two, and at least half, of its names. */
  const headerIn = ({ fields }: Fields): CsvLayout | undefined => {
    if (!known.has(nameKey(fields[0] ?? '')) && !known.has(nameKey(fields[1] ?? ''))) return undefined;
    const names = fields.map((field) => view.lossy(field).trim());
    const shared = new Set(names.map(nameKey).filter((name) => name && known.has(name))).size;
    const isHeader = shared >= Math.max(2, named / 2) && !preamble.has(comparable(names));
    if (!isHeader) return undefined;
    const anchor = movedAnchor(layout, names);
    return { ...layout, names, preamble: [names], anchor, extents: undefined, isLater: true };
  };

  let rest: Framed['rest'] = 'none';
  let ending: Framed['ending'];
  let usualRowEnd: RowEnd | undefined;
  let nextLayout: CsvLayout | undefined;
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
      // Only a newline after the padding can show that the row was whole. Without one, "21" may have been "21.5".
      const { fields, state } = splitFields(text.slice(start, end), 0, layout);
      const endsLine = resumesAt === firstLine?.end;
      const isWhole =
        endsLine && state === 'no newline' && fields.length >= named && !/\d[.,]$/.test(text.slice(start, end));
      addRecord(start, { fields, state, end, next: end }, isWhole ? undefined : CUT_OFF);
      index = endsLine ? firstLine.next : end;
      if (endsLine) line++;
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
      nextLayout = headerIn(record);
      if (!nextLayout) addRecord(start, record, damage);
      line += spansLines ? countLines(text.slice(start, record.next)) : 1;
      index = record.next;
    } else {
      // The text ends in this record. The cursor stays before it, so it must leave no trace in the position.
      const wasAfterBreak: boolean = afterBreak;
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
      else if (rest === 'taken' && !addRecord(start, record, damage)) rest = 'none';
      if (rest === 'taken' && looksCut && end.fields < named) ending = 'open';
      afterBreak = wasAfterBreak;
      break;
    }
  }
  const to = { ...positionAt(input, index, line), usualRowEnd, afterBreak: afterBreak || undefined };
  const guesses = hasFooter ? [FOOTER_GUESS] : undefined;
  return { names: layout.names, records, to, rest, ending, shortRows, nextLayout, guesses };
}

/** The anchor of a table under a new header, in which its column may have moved or gone. */
function movedAnchor({ anchor, names }: CsvLayout, newNames: readonly string[]): CsvLayout['anchor'] {
  const column = anchor ? newNames.map(nameKey).indexOf(nameKey(names[anchor.column] ?? '')) : -1;
  return anchor && column >= 0 ? { ...anchor, column } : undefined;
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

/** The problem of an aligned row that lacks fields. Filling it up at its end could put values in the wrong columns. */
function tooNarrow(values: readonly string[], { delimiter, names }: CsvLayout): string | undefined {
  if (delimiter !== WHITESPACE || values.length >= names.length) return undefined;
  return `It has ${plural(values.length, 'field')} for ${plural(names.length, 'column')}, and its spaces do not show which are empty.`;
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

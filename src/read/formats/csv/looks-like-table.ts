import type { TextView } from '../encoding.js';
import { cellKind, isBlank, isComment, isValue } from './cell-kind.js';
import { WHITESPACE } from './csv-layout.js';
import { bestTable, isSeries } from './sniff-delimiter.js';
import type { Table } from './table.js';

/** How many lines of prose may follow the last record of a short table. More of them make it an example in a longer text. */
const FOOTER_LINES = 8;

/** Whether a file such as `a.txt`, whose name does not give its format, is a table rather than prose or a log. */
export function looksLikeTable(view: TextView, isWhole: boolean): boolean {
  const table = bestTable({ view, from: 0, isWhole }, undefined);
  const { rows, dialect } = table.sample;
  if (table.width < 2) return false;
  if (dialect.delimiter === WHITESPACE) return fillsTheRest(table);
  // In a log line like "10:00:00,123 INFO started", the comma only comes before the milliseconds.
  const divided = rows.filter((row) => row.length > 1);
  const logLines = divided.filter(
    (row) => /\d:\d\d$/.test(row[0] ?? '') && /^\d{3}\D/.test(row[1] ?? '') && cellKind(row[1]) === 'word',
  );
  if (logLines.length * 2 > divided.length) return false;
  return isRegular(table) || (isSeries(table) && (table.body?.density ?? 0) >= 0.3 && fillsTheRest(table));
}

/** Whether nearly all lines have the same number of fields. */
function isRegular({ sample: { rows, width, agreeing } }: Table): boolean {
  const lines = rows.filter((row) => !isBlank(row));
  if (lines.length < 2 || agreeing < Math.max(1, (lines.length - 3) * 0.9, lines.length / 2)) return false;
  const cells = lines.filter((row) => row.length === width).flat();
  const hasTypedColumn = cells.filter((cell) => isValue(cellKind(cell))).length * width * 2 >= cells.length;
  if (hasTypedColumn) return true;
  // A table of text alone must be perfectly regular, and have no cell that reads like part of a sentence.
  return agreeing === lines.length && !cells.some((cell) => /^ |\S+ \S+ \S+ /.test(cell));
}

/** Whether the file has little but records from the first one on, however much stands above it. */
function fillsTheRest({ sample, body }: Table): boolean {
  if (!body) return false;
  const [first = 0] = body.rows;
  const last = body.rows.at(-1) ?? 0;
  const isText = (index: number): boolean => {
    const row = sample.row(index);
    return !isBlank(row) && !isComment(row) && sample.kinds(index)[body.anchor.column] !== body.anchor.kind;
  };
  const textLines = sample.rows.flatMap((_, index) => (isText(index) ? [index] : []));
  const among = textLines.filter((index) => index > first && index < last).length;
  const below = textLines.filter((index) => index > last && sample.line(index).trim().includes(' ')).length;
  // A few bare rows of numbers at the end of a long text are more likely a part of that text.
  const isBelievable = body.hasNames || body.rows.length >= Math.min(10, textLines.length);
  return isBelievable && among * 4 <= body.rows.length && below <= Math.max(FOOTER_LINES, body.rows.length);
}

// Finds the delimiter of a table: the first rows are split with each candidate, and the most regular result wins.

import { classify } from '../../schema/classify.js';
import type { TextView } from '../encoding.js';
import { lineAt } from '../records.js';
import { type Dialect, splitFields } from './csv-fields.js';
import type { Row } from './sniff-header.js';

/** The comma comes last and loses a tie, because it also stands inside numbers and text. */
const DELIMITERS = ['\t', ';', '|', ','];
const SAMPLE_ROWS = 120;

/** The first rows of a file, split with one delimiter. */
export interface Table {
  readonly dialect: Dialect;
  readonly rows: Row[];
  /** Where each row begins, and then where the last one ends. */
  readonly starts: number[];
  /** The most common number of fields, and how many rows have it. */
  readonly width: number;
  readonly agreeing: number;
}

/** Splits the first rows. A last line with no newline is left out, unless the view holds the whole file (`isWhole`). */
export function tabulate(view: TextView, from: number, delimiter: string, isWhole: boolean): Table {
  const dialect = { delimiter, padded: isPadded(view.text.slice(from, from + 4096), delimiter) };
  const rows: Row[] = [];
  const starts = [from];
  for (let index = from; index < view.text.length && rows.length < SAMPLE_ROWS; ) {
    const record = splitFields(view.text, index, dialect);
    const isBroken = record.state === 'misquoted' || record.state === 'open';
    const line = lineAt(view.text, index);
    if (!isWhole && (isBroken ? !line : record.state !== 'whole')) break;
    rows.push((isBroken ? [view.text.slice(index, line?.end)] : record.fields).map((field) => view.lossy(field)));
    index = isBroken ? (line?.next ?? view.text.length) : record.next;
    starts.push(index);
  }
  const widths = new Map<number, number>();
  for (const { length } of rows) if (length > 1) widths.set(length, (widths.get(length) ?? 0) + 1);
  const [width, agreeing] = [...widths].reduce((best, next) => (next[1] > best[1] ? next : best), [1, 0]);
  return { dialect, rows, starts, width, agreeing };
}

/** Whether the first lines have a space after every delimiter, as in `a, b, c`. A quoted field may do without. */
function isPadded(text: string, delimiter: string): boolean {
  const lines = text.split(/[\r\n]+/, 4).filter((line) => line.includes(delimiter));
  const hasSpace = (line: string): boolean => line.replace(/"[^"]*"/g, '').includes(`${delimiter} `);
  const hasSpaceThroughout = (line: string): boolean =>
    line
      .replace(/"[^"]*"/g, '"')
      .split(delimiter)
      .slice(1)
      .every((field) => /^[ "]/.test(field));
  return lines.some(hasSpace) && lines.every(hasSpaceThroughout);
}

/** The rows under `delimiter` if it is given, and otherwise under the delimiter that fits them best. */
export function bestTable(view: TextView, from: number, delimiter: string | undefined, isWhole: boolean): Table {
  if (delimiter !== undefined) return tabulate(view, from, delimiter, isWhole);
  const tables = DELIMITERS.filter((it) => it === ',' || view.text.includes(it)).map((it) =>
    tabulate(view, from, it, isWhole),
  );
  const withCommas = tables.at(-1) as Table;
  // Rows count if they split at all, and again if they have the usual width. With few rows, more columns count too.
  const score = ({ rows, agreeing, width, dialect }: Table): number =>
    agreeing +
    rows.filter((row) => row.length > 1).length +
    (dialect.delimiter === ',' ? 0 : 0.5) +
    (rows.length < 3 ? width / 4 : 0);
  const best = tables.reduce(
    (a, b) => (score(b) > score(a) || (a.agreeing === 0 && b.agreeing > 0) ? b : a),
    withCommas,
  );
  if (best.agreeing === 0) return withCommas;

  const lines = best.rows.filter((row) => row.some(Boolean));
  const split = lines.filter((row) => row.length > 1);
  const [first] = lines;
  // The file has a single column if few lines split, or if those that do are numbers with a decimal comma.
  const hasDecimalCommas = best.dialect.delimiter === ',' && split.every((row) => /^-?\d+,\d+$/.test(row.join(',')));
  const isSingle =
    first?.length === 1 &&
    lines.length > 1 &&
    (hasDecimalCommas || (split.length * 2 < lines.length && lines.at(-1)?.length === 1));
  if (!isSingle) return best;
  return { ...tabulate(view, from, hasDecimalCommas ? ';' : ',', isWhole), width: 1 };
}

/** Whether a file such as `a.txt`, whose name does not give its format, is a table rather than prose or a log. */
export function looksLikeTable(view: TextView, isWhole: boolean): boolean {
  const { rows, width, agreeing, dialect } = bestTable(view, 0, undefined, isWhole);
  const lines = rows.filter((row) => row.some(Boolean));
  if (width < 2 || lines.length < 2 || agreeing < Math.max(1, (lines.length - 3) * 0.9, lines.length / 2)) return false;
  const cells = lines.filter((row) => row.length === width).flat();
  const typed = cells.filter((cell) =>
    ['whole', 'fraction', 'moment', 'time'].includes(classify(cell, dialect.delimiter === ',' ? '.' : ',')),
  );
  // In a log line like "10:00:00,123 INFO started", the comma only comes before the milliseconds.
  const isLog = lines.every((row) => /\d:\d\d$/.test(row[0] ?? '') && /^\d{3}\D/.test(row[1] ?? ''));
  if (isLog) return false;
  const hasTypedColumn = typed.length * width * 2 >= cells.length;
  if (hasTypedColumn) return true;
  // A table of text alone must be perfectly regular, and have no cell that reads like part of a sentence.
  return agreeing === lines.length && !cells.some((cell) => /^ |\S+ \S+ \S+ /.test(cell));
}

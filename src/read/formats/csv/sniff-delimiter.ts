import { classify } from '../../schema/classify.js';
import type { TextView } from '../encoding.js';
import { lineAt } from '../records.js';
import { type Dialect, splitFields } from './csv-fields.js';
import type { Row } from './sniff-header.js';

/** On a tie the comma loses: it also stands inside numbers and text. */
const DELIMITERS = ['\t', ';', '|', ','];
const SAMPLE_ROWS = 120;

export interface Table {
  readonly dialect: Dialect;
  readonly rows: Row[];
  /** Where each row begins, and then where the last one ends. */
  readonly starts: number[];
  /** The most common number of fields, and how many rows have it. */
  readonly width: number;
  readonly agreeing: number;
}

/** `isWhole` says that the view has all of the file, so that a last line with no newline is not one that was cut. */
export function tabulate(view: TextView, from: number, delimiter: string, isWhole: boolean): Table {
  const firstLines = view.text
    .slice(from, from + 4096)
    .split(/[\r\n]+/, 4)
    .filter((line) => line.includes(delimiter));
  const isPadded = (line: string): boolean =>
    line
      .replace(/"[^"]*"/g, '"')
      .split(delimiter)
      .slice(1)
      .every((field) => /^[ "]/.test(field));
  const dialect = {
    delimiter,
    padded:
      firstLines.some((line) => line.replace(/"[^"]*"/g, '').includes(`${delimiter} `)) && firstLines.every(isPadded),
  };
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

export function bestTable(view: TextView, from: number, delimiter: string | undefined, isWhole: boolean): Table {
  if (delimiter !== undefined) return tabulate(view, from, delimiter, isWhole);
  const tables = DELIMITERS.filter((it) => it === ',' || view.text.includes(it)).map((it) =>
    tabulate(view, from, it, isWhole),
  );
  const score = ({ rows, agreeing, width, dialect }: Table): number =>
    agreeing +
    rows.filter((row) => row.length > 1).length +
    (dialect.delimiter === ',' ? 0 : 0.5) +
    (rows.length < 3 ? width / 4 : 0);
  const best = tables.reduce(
    (a, b) => (score(b) > score(a) || (a.agreeing === 0 && b.agreeing > 0) ? b : a),
    tables.at(-1) as Table,
  );
  const lines = best.rows.filter((row) => row.some(Boolean));
  const split = lines.filter((row) => row.length > 1);
  const [first] = lines;
  // One column: hardly any line splits, or those that do are numbers with a decimal comma.
  const hasDecimalCommas = best.dialect.delimiter === ',' && split.every((row) => /^-?\d+,\d+$/.test(row.join(',')));
  const isSingle =
    first?.length === 1 &&
    lines.length > 1 &&
    (hasDecimalCommas || (split.length * 2 < lines.length && lines.at(-1)?.length === 1));
  return best.agreeing === 0
    ? (tables.at(-1) as Table)
    : isSingle
      ? { ...tabulate(view, from, hasDecimalCommas ? ';' : ',', isWhole), width: 1 }
      : best;
}

/** Whether a file with no telling name is a table rather than prose or a log. */
export function looksLikeTable(view: TextView, isWhole: boolean): boolean {
  const { rows, width, agreeing, dialect } = bestTable(view, 0, undefined, isWhole);
  const lines = rows.filter((row) => row.some(Boolean));
  if (width < 2 || lines.length < 2 || agreeing < Math.max(1, (lines.length - 3) * 0.9, lines.length / 2)) return false;
  const cells = lines.filter((row) => row.length === width).flat();
  const typed = cells.filter((cell) =>
    ['whole', 'fraction', 'moment', 'time'].includes(classify(cell, dialect.delimiter === ',' ? '.' : ',')),
  );
  const isLog = lines.every((row) => /\d:\d\d$/.test(row[0] ?? '') && /^\d{3}\D/.test(row[1] ?? ''));
  return (
    !isLog &&
    (typed.length * width * 2 >= cells.length ||
      (agreeing === lines.length && !cells.some((cell) => /^ |\S+ \S+ \S+ /.test(cell))))
  );
}

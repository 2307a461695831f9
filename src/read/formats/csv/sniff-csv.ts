import { plural } from '../../../errors.js';
import type { ReadOptions } from '../../../project/types.js';
import { type CsvLayout, Stop } from '../../cursor.js';
import type { View } from '../../encoding.js';
import { MAX_COLUMNS } from '../../limits.js';
import { countLines, lineAt } from '../../records.js';
import { classify } from '../../schema/classify.js';
import { type Dialect, splitFields } from './csv-fields.js';
import { findHeading, type Heading, type Row } from './sniff-header.js';

/** On a tie the comma loses: it also stands inside numbers and text. */
const DELIMITERS = ['\t', ';', '|', ','];
const DELIMITER_NAMES: Record<string, string> = { '\t': 'tabs', ';': 'semicolons', '|': 'bars' };
const SAMPLE_ROWS = 120;

interface Table {
  readonly dialect: Dialect;
  readonly rows: Row[];
  /** Where each row begins, and then where the last one ends. */
  readonly starts: number[];
  /** The most common number of fields, and how many rows have it. */
  readonly width: number;
  readonly agreeing: number;
}

export interface Sniffed<Layout> {
  readonly layout: Layout;
  /** What was guessed, each with the setting that overrides it. */
  readonly guesses: readonly string[];
}

/** `isWhole` says that the view has all of the file, so that a last line with no newline is not one that was cut. */
function tabulate(view: View, from: number, delimiter: string, isWhole: boolean): Table {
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

function bestTable(view: View, from: number, delimiter: string | undefined, isWhole: boolean): Table {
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
export function looksLikeTable(view: View, isWhole: boolean): boolean {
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

/** `knownNames` gives names for a file with no header, if the source has some for that many columns. */
export function sniffCsv(
  view: View,
  isWhole: boolean,
  options: ReadOptions,
  knownNames: (width: number) => readonly string[] | undefined,
): Sniffed<Omit<CsvLayout, 'encoding'>> | undefined {
  const announced = options.skip === undefined ? /^"?sep=([^\r\n"])"?[,;\t]*(\r\n?|\n)/i.exec(view.text) : null;
  let from = announced?.[0].length ?? 0;
  for (let skipped = 0; skipped < (options.skip ?? 0); skipped++)
    from = lineAt(view.text, from)?.next ?? view.text.length;
  const delimiter = options.delimiter ?? announced?.[1];
  // Under the name of the source's only column, a semicolon is part of a value.
  const isLoneColumn = view.text.slice(from, lineAt(view.text, from)?.end) === knownNames(1)?.[0];
  const best = bestTable(view, from, delimiter, isWhole);
  const table =
    isLoneColumn && !delimiter && best.width > 1 && best.dialect.delimiter !== ','
      ? { ...tabulate(view, from, ',', isWhole), width: 1 }
      : best;
  const { rows, starts, dialect } = table;
  if (!rows.some((row) => row.some(Boolean))) return undefined;

  const { header, data } = headingOf(table, options);
  const written =
    header === undefined
      ? undefined
      : rows[header]?.map((name, index) => (index === 0 ? name.replace(/^#\s+/, '') : name).trim());
  const { names, guess } = written
    ? completeNames(written, table, data, view)
    : { names: knownNames(table.width) ?? numbered(table.width), guess: '' };
  if (names.length > MAX_COLUMNS)
    throw new Stop('held', `It has more than ${plural(MAX_COLUMNS, 'column')}.`, 'Check "delimiter".');
  const start = starts[data] ?? from;
  // A header with no newline may yet grow, so nothing is settled until one comes.
  const isOpen = written !== undefined && start === view.text.length && !/[\r\n]$/.test(view.text);
  if (isOpen) return undefined;

  const above = rows.slice(0, header ?? data).filter((row) => row.some(Boolean)).length;
  const guesses = [
    options.delimiter === undefined &&
      names.length > 1 &&
      DELIMITER_NAMES[dialect.delimiter] &&
      `fields are separated by ${DELIMITER_NAMES[dialect.delimiter]} ("delimiter")`,
    above > 0 && `${plural(above, 'line')} above the table ${above === 1 ? 'is' : 'are'} skipped ("skip")`,
    header !== undefined &&
      data > header + 1 &&
      `the units under the header are skipped ("skip" with "header: true" keeps them)`,
    options.header === undefined && !written && `there is no header, so the columns are ${names.join(', ')} ("header")`,
    guess,
  ].filter((it): it is string => Boolean(it));
  const preamble = rows
    .slice(0, data)
    .filter((row) => row.some(Boolean))
    .slice(-20);
  const startLine = 1 + countLines(view.text.slice(0, start));
  return { layout: { format: 'csv', ...dialect, names, preamble, start: start * view.unit, startLine }, guesses };
}

function headingOf({ rows, width }: Table, { skip, header }: ReadOptions): Heading {
  const first = rows.findIndex((row) => row.some(Boolean));
  if (header === false) return { header: undefined, data: first };
  if (header && skip !== undefined) return { header: first, data: first + 1 };
  const found = findHeading(rows, width);
  if (found.header !== undefined && (skip === undefined || found.header === first)) return found;
  if (found.header === undefined && !header && found.data < rows.length)
    return skip === undefined ? found : { header: undefined, data: first };
  const index = skip === undefined && found.data < rows.length ? found.data : first;
  return { header: index, data: index + 1 };
}

function numbered(width: number): string[] {
  return Array.from({ length: width }, (_, index) => `column${index}`);
}

/** R's write.table gives no name to its first column, which holds row names. */
function completeNames(
  written: string[],
  { rows, starts, width }: Table,
  data: number,
  view: View,
): { names: string[]; guess: string } {
  const records = rows.slice(data).filter((row) => row.some(Boolean));
  const longer = records.filter((row) => row.length === written.length + 1 && row.at(-1) !== '');
  const firsts = longer.map((row) => row[0] ?? '');
  const isQuoted = view.text[starts[data] ?? 0] === '"' && view.text[starts[data - 1] ?? 0] === '"';
  const counts = firsts.length > 1 && firsts.every((name, index) => Number(name) === Number(firsts[0]) + index);
  if (longer.length * 2 > records.length && new Set(firsts).size === firsts.length && (isQuoted || counts)) {
    return {
      names: ['row_name', ...written],
      guess: 'the header is one name short, so the first column is taken as row_name',
    };
  }
  const usual = records.length > 2 ? width : 0;
  return { names: [...written, ...Array<string>(Math.max(0, usual - written.length)).fill('')], guess: '' };
}

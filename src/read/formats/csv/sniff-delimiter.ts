// Finds the delimiter of a table: the first rows are split with each candidate, and the clearest table wins.

import { filled, isBlank, isValue } from './cell-kind.js';
import { splitFields } from './csv-fields.js';
import { WHITESPACE } from './csv-layout.js';
import { findBody } from './find-body.js';
import { alignedTable, isConvincing } from './sniff-aligned.js';
import type { Table } from './table.js';
import { type SampleText, TableSample } from './table-sample.js';

/** The comma comes last and loses a tie, because it also stands inside numbers and text. */
const DELIMITERS = ['\t', ';', '|', ','];
/** How many rows are sampled at first, and how many if those may all stand above the table. */
const SAMPLE_ROWS = { usual: 120, most: 5000 };

/** The table under `delimiter` if that is given, and otherwise under the delimiter that fits best. */
export function bestTable(text: Omit<SampleText, 'maxRows'>, delimiter: string | undefined): Table {
  const tableIn = (maxRows: number): Table => {
    const source = { ...text, maxRows };
    if (delimiter === WHITESPACE) return alignedTable(source);
    return delimiter === undefined ? guessTable(source) : tableOf(split(source, delimiter));
  };
  const table = tableIn(SAMPLE_ROWS.usual);
  return mayBeAllPreamble(table) ? tableIn(SAMPLE_ROWS.most) : table;
}

/** A table of one column, in which `delimiter` does not occur. */
export function singleColumn(source: SampleText, delimiter: string): Table {
  const sample = split(source, delimiter);
  return { sample, body: findBody(sample, 1), width: 1 };
}

function split(source: SampleText, delimiter: string): TableSample {
  const padded = isPadded(source.view.text.slice(source.from, source.from + 4096), delimiter);
  return new TableSample(source, { delimiter, padded });
}

function tableOf(sample: TableSample): Table {
  const body = findBody(sample);
  // A few stray values do not make a body in a table of text.
  const isStray =
    body !== undefined &&
    !(body.hasNames && sample.rows.slice(0, body.rows[0]).some((row) => row.length >= body.width)) &&
    body.width !== sample.width &&
    body.rows.length < 3 &&
    body.rows.length < sample.agreeing;
  if (!body || isStray || (body.width === 1 && sample.agreeing > body.rows.length))
    return { sample, body: undefined, width: sample.width };
  return { sample, body, width: body.width };
}

/** Whether the sampled rows may all stand above the real table. They may if the last lines of the text have another form. */
function mayBeAllPreamble({ sample, body, width }: Table): boolean {
  const { text } = sample.source.view;
  if (sample.rows.length < SAMPLE_ROWS.usual || (sample.starts.at(-1) ?? 0) >= text.length) return false;
  const isShort = (body?.rows.length ?? 0) < SAMPLE_ROWS.usual / 4;
  const isTimed = body !== undefined && !isShort && width > 1 && !body.isList && body.columns.includes('time');
  if (isTimed && isValue(body.columns[0])) return false;
  // Prose and logs have no records further down either, and are spared the larger sample.
  const lastLines = text
    .slice(-8192)
    .split(/[\r\n]+/)
    .slice(-30, -1);
  const lastLine = lastLines.findLast(mayHoldValues);
  if (lastLine === undefined) return false;
  if (body && isShort) return true;
  const { fields } = splitFields(lastLine, 0, sample.dialect);
  const beginsWithValue = /^\s*"?[-+]?\d/.test(lastLine);
  if (isTimed) return beginsWithValue;
  return width === 1 || fields.length !== width || beginsWithValue !== isValue(body?.columns[0]);
}

function mayHoldValues(line: string): boolean {
  const isNumeric = (cell: string): boolean => /^[\s"]*[-+]?\d[\d\s.:/TZ"+-]*$/.test(cell);
  const words = line.trim().split(/[\s,;|]+/);
  return line.split(/[\t,;|]/).filter(isNumeric).length > 1 || words.filter(isNumeric).length * 2 >= words.length;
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

function guessTable(source: SampleText): Table {
  const samples = DELIMITERS.filter((it) => it === ',' || source.view.text.includes(it))
    .map((it) => split(source, it))
    .filter((it) => !onlyIndents(it));
  const mostRegular = mostRegularOf(samples);
  const lines = mostRegular.rows.filter((row) => !isBlank(row));
  const usual = tableOf(mostRegular);
  const isPlain = mostRegular.agreeing === lines.length && usual.body?.density === 1 && usual.body.hasNames;
  if (isPlain) return usual;

  // Titles and notes may outnumber the records, and have delimiters of their own. The body is not misled by them.
  const margin = (table: Table): number => clarity(table) * (table === usual ? 1.25 : 1);
  const others = samples.filter((it) => it !== mostRegular && it.agreeing > 0).map(tableOf);
  const isRegularText = !usual.body && mostRegular.agreeing >= lines.length * 0.9;
  const rivals = isRegularText ? [] : others.filter(isSeries);
  const best = rivals.reduce((a, b) => (margin(b) > margin(a) ? b : a), usual);

  const isClear = isSeries(best) && best.body?.hasNames && best.body.rows.length * 2 > lines.length;
  if (!isClear) {
    const isHeaderRegular = mostRegular.agreeing === lines.length && lines.length > 0;
    const aligned = !isHeaderRegular && /\S[ \t]+[-+]?\.?\d/.test(source.view.text) ? alignedTable(source) : undefined;
    if (aligned && clarity(aligned) > clarity(best) * 1.25 && isConvincing(aligned)) return aligned;
  }
  if (mostRegular.agreeing === 0) return singleColumn(source, ',');

  const divided = lines.filter((row) => row.length > 1);
  // The file has a single column if few lines split, or if those that do are numbers with a decimal comma.
  const hasDecimalCommas =
    mostRegular.dialect.delimiter === ',' && divided.every((row) => /^-?\d+,\d+$/.test(row.join(',')));
  const fewSplit = divided.length * 2 < lines.length && lines.at(-1)?.length === 1 && !isSeries(best);
  const isSingle = lines[0]?.length === 1 && lines.length > 1 && (hasDecimalCommas || fewSplit);
  if (isSingle) return singleColumn(source, hasDecimalCommas ? ';' : ',');
  return withOwnPadding(best);
}

/** Whether tabs only stand at the start of lines, where some services put them so that a spreadsheet keeps a date as text. */
function onlyIndents({ dialect, rows }: TableSample): boolean {
  return (
    dialect.delimiter === '\t' && rows.every((row) => row.length === 1 || (row[0] === '' && filled(row).length <= 1))
  );
}

function mostRegularOf(samples: readonly TableSample[]): TableSample {
  // Rows count if they split at all, and again if they have the usual width. With few rows, more columns count too.
  const score = ({ rows, agreeing, width, dialect }: TableSample): number =>
    agreeing +
    rows.filter((row) => row.length > 1).length +
    (dialect.delimiter === ',' ? 0 : 0.5) +
    (rows.length < 3 ? width / 4 : 0);
  const withCommas = samples.at(-1) as TableSample;
  const best = samples.reduce(
    (a, b) => (score(b) > score(a) || (a.agreeing === 0 && b.agreeing > 0) ? b : a),
    withCommas,
  );
  return best.agreeing === 0 ? withCommas : best;
}

/** Whether a table has enough form to be believed among many lines that are no part of it. */
export function isSeries({ body }: Table): boolean {
  if (!body || body.width < 2) return false;
  if (body.hasNames) return body.rows.length > 1 || body.density === 1;
  return body.rows.length >= 3 && !body.isList && (body.columns.includes('time') || body.width > 2);
}

/** How many records a table has, each weighted by how much of it is values. A header counts as two more. */
function clarity({ body }: Table): number {
  if (!body || body.width < 2) return 0;
  const rows = body.isList && !body.hasNames ? 1 : body.rows.length;
  return (rows + (body.hasNames ? 2 : 0)) * body.density * (body.isList ? 0.5 : 1);
}

/** Below a preamble, the table's own rows show whether a space follows each delimiter. */
function withOwnPadding(table: Table): Table {
  const { source, dialect, starts } = table.sample;
  const first = table.body?.rows[0] ?? 0;
  if (dialect.padded || first < 2) return table;
  const from = starts[first - 1] ?? 0;
  const isBodyPadded = isPadded(source.view.text.slice(from, from + 4096), dialect.delimiter);
  return isBodyPadded ? tableOf(new TableSample(source, { ...dialect, padded: true })) : table;
}

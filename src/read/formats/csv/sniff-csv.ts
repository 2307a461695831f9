// Works out the layout of a CSV file: its delimiter, the names of its columns, and where its records begin.

import { plural } from '../../../errors.js';
import { UnreadableFile } from '../../cursor.js';
import type { Guess } from '../../guess.js';
import { MAX_COLUMNS, MAX_NAME_LENGTH } from '../../limits.js';
import type { FileStart, Sniffed } from '../format.js';
import { countLines, lineAt } from '../records.js';
import { isBlank, type Row } from './cell-kind.js';
import { type CsvLayout, WHITESPACE } from './csv-layout.js';
import { headingOf } from './heading.js';
import { metadataOf, namesInLegend } from './metadata.js';
import { firstOptionalColumn } from './optional-columns.js';
import { skippedTableDoubt, unusedHeaderDoubt } from './skipped-lines.js';
import { bestTable, singleColumn } from './sniff-delimiter.js';
import type { Table } from './table.js';

const DELIMITER_NAMES: Record<string, string> = {
  '\t': 'tabs',
  ';': 'semicolons',
  '|': 'bars',
  [WHITESPACE]: 'spaces',
};

/** `knownNames` gives names for a file with no header, if the source has some for that many columns. */
export function sniffCsv(
  { view, isWhole, hints }: FileStart,
  knownNames: (width: number) => readonly string[] | undefined,
): Sniffed<CsvLayout> | undefined {
  const { options } = hints;
  // Excel's first line may name the delimiter, as in "sep=;".
  const announced = options.skip === undefined ? /^"?sep=([^\r\n"])"?[,;\t]*(\r\n?|\n)/i.exec(view.text) : null;
  let from = announced?.[0].length ?? 0;
  for (let skipped = 0; skipped < (options.skip ?? 0); skipped++)
    from = lineAt(view.text, from)?.next ?? view.text.length;
  const delimiter = options.delimiter ?? announced?.[1];
  // If the first line is the name of the source's only column, a semicolon below it is part of a value.
  const isLoneColumn = view.text.slice(from, lineAt(view.text, from)?.end) === knownNames(1)?.[0];
  const best = bestTable({ view, from, isWhole }, delimiter);
  const table =
    isLoneColumn && !delimiter && best.width > 1 && best.sample.dialect.delimiter !== ','
      ? singleColumn(best.sample.source, ',')
      : best;
  const { rows, starts, dialect } = table.sample;
  if (!rows.some((row) => row.some(Boolean))) return undefined;

  const { header, data } = headingOf(table, options, hints.isColumn);
  const written =
    header === undefined
      ? undefined
      : rows[header]?.map((name, index) => (index === 0 ? name.replace(/^#\s+/, '') : name).trim());
  const top = starts[header ?? data] ?? from;
  const metadata = metadataOf(view, announced?.[0].length ?? 0, top, dialect.delimiter);
  const records = rows.slice(data).filter((row) => row.some(Boolean));
  const lent = written ? undefined : (knownNames(table.width) ?? namesInLegend(metadata, table.width));
  const { names, guess } = written
    ? completeNames(written, table, { data, records })
    : { names: lent ?? numbered(table.width), guess: '' };
  if (names.length > MAX_COLUMNS)
    throw new UnreadableFile('held', `It has more than ${plural(MAX_COLUMNS, 'column')}.`, 'Check "delimiter".');
  if (names.some((name) => name.length > MAX_NAME_LENGTH)) {
    const message = `Its header has a name of more than ${plural(MAX_NAME_LENGTH, 'character')}.`;
    throw new UnreadableFile('held', message, 'Check "delimiter" and "header".');
  }
  const start = starts[data] ?? from;
  // A header with no newline may yet grow, so the layout waits until the newline comes.
  const isOpen = written !== undefined && start === view.text.length && !/[\r\n]$/.test(view.text);
  if (isOpen) return undefined;

  // The count is the one that "skip" would need, so it includes blank lines.
  const above = rows.slice(0, header ?? data).every(isBlank) ? 0 : countLines(view.text.slice(0, top));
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
    options.header === undefined && !written && names[0] === 'column0' && unusedHeaderDoubt(table, data),
    options.skip === undefined && skippedTableDoubt(table, header ?? data),
  ].filter((it): it is Guess => Boolean(it));
  const preamble = rows
    .slice(0, data)
    .filter((row, index) => row.some(Boolean) && (index === header || !hasAnchorValue(table, index)))
    .slice(-20);
  const startLine = 1 + countLines(view.text.slice(0, start));
  const hasRecords = (table.body?.rows.at(-1) ?? -1) >= data;
  const anchor = names.length > 1 && hasRecords ? table.body?.anchor : undefined;
  const optionalFrom = dialect.delimiter === WHITESPACE ? undefined : firstOptionalColumn(names, records);
  const layout = { ...dialect, names, optionalFrom, preamble, anchor, metadata, start: start * view.unit, startLine };
  return { layout: { format: 'csv', ...layout }, guesses };
}

/**
 * Whether a line above the table begins like a record. Repeats of the lines above a table are skipped, so such a line
 * is not remembered: a real record with the same values would be lost.
 */
function hasAnchorValue({ sample, body }: Table, index: number): boolean {
  return (
    body?.anchor.column === 0 && sample.row(index).length === body.width && sample.kinds(index)[0] === body.anchor.kind
  );
}

function numbered(width: number): string[] {
  return Array.from({ length: width }, (_, index) => `column${index}`);
}

/**
 * Fills up a header that is shorter than its rows. The nameless columns are the last ones, except in the output of
 * R's write.table, whose first column holds row names that are quoted or count upwards.
 */
function completeNames(
  written: string[],
  { sample, width }: Table,
  { data, records }: { data: number; records: readonly Row[] },
): { names: string[]; guess: string } {
  const longer = records.filter((row) => row.length === written.length + 1 && row.at(-1) !== '');
  const firsts = longer.map((row) => row[0] ?? '');
  const isQuoted = sample.line(data).startsWith('"') && sample.line(data - 1).startsWith('"');
  const countsUp = firsts.length > 1 && firsts.every((name, index) => Number(name) === Number(firsts[0]) + index);
  if (longer.length * 2 > records.length && new Set(firsts).size === firsts.length && (isQuoted || countsUp)) {
    return {
      names: ['row_name', ...written],
      guess: 'the header is one name short, so the first column is taken as row_name',
    };
  }
  const usual = records.length > 2 ? width : 0;
  return { names: [...written, ...Array<string>(Math.max(0, usual - written.length)).fill('')], guess: '' };
}

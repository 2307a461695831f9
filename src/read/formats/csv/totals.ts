// Recognises the rows of totals that footer.ts cannot tell from records. Read as one, such a row doubles every sum.

import { identifier, literal } from '../../../store/quote.js';
import type { Doubt } from '../../guess.js';
import { columnNames } from '../../schema/column-names.js';
import { plainNumber } from '../../schema/numbers.js';
import type { RawRecord, Value } from '../records.js';
import { cellKind, filled, type Row } from './cell-kind.js';
import type { CsvLayout } from './csv-layout.js';

const TOTAL_WORD =
  '(?:grand |sub[- ]?)?totals?|totale|(?:sub)?totaal|sous-total|sum|(?:zwischen)?summe|somme|suma|gesamt|[合小][計计]|总计|합계|소계|итого';
/** DuckDB is given this pattern too. */
const TOTAL_LABEL = new RegExp(String.raw`^\s*(?:${TOTAL_WORD}):?\s*$`, 'i');
/** A label that also names its group, as "Hall Total" or "Subtotal March" do. It may as well be the name of a meter. */
const GROUP_LABEL = new RegExp(`^(?<before>(?:${TOTAL_WORD}):? )|(?<after> (?:${TOTAL_WORD}):?)$`, 'i');
/** How many of the last rows may be the totals of all. An average and a maximum may follow the totals. */
const LAST_ROWS = 3;

/** Whether a row of a table with times has no time, and nothing but numbers. */
export function isBareNumbers(row: Row, { anchor }: Pick<CsvLayout, 'anchor'>): boolean {
  if (anchor?.kind !== 'time' || row[anchor.column]?.trim() !== '') return false;
  return filled(row).every((cell) => cellKind(cell) === 'number');
}

/** Whether a row is worth comparing with the sums of the others. */
export function mayBeTotals(row: readonly Value[], layout: Pick<CsvLayout, 'anchor'>): boolean {
  const { anchor } = layout;
  const lacksAnchor = anchor !== undefined && `${row[anchor.column]}`.trim() === '';
  if (anchor?.kind === 'time' && !lacksAnchor) return false;
  const label = `${row[0]}`;
  if (TOTAL_LABEL.test(label) || GROUP_LABEL.test(label)) return true;
  return anchor?.kind === 'time' ? isBareNumbers(row.map(String), layout) : anchor?.column === 0 && lacksAnchor;
}

/** The SQL condition that a text is nothing but a word for totals. */
export function isTotalLabelSql(text: string): string {
  return `regexp_matches(${text}, ${literal(TOTAL_LABEL.source)}, 'i')`;
}

/** Whether a row has, in some column, the sum of two or more values of the other rows. */
export function addsUp(row: readonly Value[], others: readonly RawRecord[]): boolean {
  return row.some((cell, column) => isSumOf(numberIn(cell), others, column));
}

/** Whether at least half of a row's numbers are sums. A few rows may add up by chance in one column of many. */
function mostlyAddsUp(row: readonly Value[], others: readonly RawRecord[]): boolean {
  const numbers = row.map(numberIn);
  const sums = numbers.filter((number, column) => isSumOf(number, others, column)).length;
  return sums > 0 && sums * 2 >= numbers.filter((number) => number !== 0).length;
}

function isSumOf(total: number, records: readonly RawRecord[], column: number): boolean {
  if (total === 0) return false;
  const terms = records.map(({ values }) => numberIn(values[column])).filter((term) => term !== 0);
  const sum = terms.reduce((a, b) => a + b, 0);
  return terms.length > 1 && Math.abs(sum - total) <= Math.abs(total) * 1e-4;
}

/** Warns of records that look like totals or subtotals. They are kept, because they stand among the other rows. */
export function keptTotalsDoubt(records: readonly RawRecord[], layout: CsvLayout): Doubt | undefined {
  const totals = totalsAmong(records, layout);
  const [first] = totals;
  if (!first) return undefined;
  const names = columnNames(layout.names);
  const filters = new Set(totals.map(({ values }) => filterFor(`${values[0]}`, names, layout)));
  return {
    line: first.line,
    message: 'This row looks like a row of totals, but it is read as a record, so a sum would count its values twice.',
    hint: `Leave it out of your queries with WHERE ${[...filters].join(' AND ')}, or take it out of the file.`,
  };
}

/** A row may sum up those since the last such row. The first row and the last few may also sum up all the others. */
function totalsAmong(records: readonly RawRecord[], layout: CsvLayout): RawRecord[] {
  const suspects = records.flatMap(({ problem, values }, index) =>
    !problem && mayBeTotals(values, layout) ? [index] : [],
  );
  const suspected = new Set(suspects);
  return suspects.flatMap((index, place) => {
    const record = records[index];
    if (!record) return [];
    const group = records.slice((suspects[place - 1] ?? -1) + 1, index);
    if (TOTAL_LABEL.test(`${record.values[0]}`) || mostlyAddsUp(record.values, group)) return [record];
    if (index > 0 && index < records.length - LAST_ROWS) return [];
    const others = records.filter((other) => other !== record);
    const plain = records.filter((_, other) => !suspected.has(other));
    return addsUp(record.values, others) || addsUp(record.values, plain) ? [record] : [];
  });
}

/** The SQL condition that leaves out the rows of totals which begin like this label. */
function filterFor(label: string, names: readonly string[], { anchor }: CsvLayout): string {
  const hasValue = `${identifier(names[anchor?.column ?? 0] ?? '')} IS NOT NULL`;
  if (anchor?.kind === 'time' || label.trim() === '') return hasValue;
  const column = identifier(names[0] ?? '');
  const { before, after } = GROUP_LABEL.exec(label)?.groups ?? {};
  if (TOTAL_LABEL.test(label)) return `${column} IS DISTINCT FROM ${literal(label)}`;
  return `coalesce(${column}, '') NOT LIKE ${literal(before ? `${before}%` : `%${after}`)}`;
}

/** The number in a cell, or 0 if it has none. */
function numberIn(cell: Value): number {
  const text = `${cell}`.trim();
  return Number(plainNumber(text, '.') ?? plainNumber(text, ',') ?? 0);
}

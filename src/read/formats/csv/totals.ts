// Recognises the rows of totals that footer.ts cannot tell from records. Read as one, such a row doubles every sum.

import { identifier, literal } from '../../../store/quote.js';
import type { Doubt } from '../../guess.js';
import { columnNames } from '../../schema/column-names.js';
import { plainNumber } from '../../schema/numbers.js';
import type { RawRecord, Value } from '../records.js';
import { cellKind, filled, type Row } from './cell-kind.js';
import type { CsvLayout } from './csv-layout.js';

const TOTAL_LABEL =
  /^\s*(?:(?:grand |sub)?total[es]?|totaal|sum|summe|somme|suma|gesamt|合計|合计|总计|합계|итого):?\s*$/i;
/** How many of the last rows are looked at. An average and a maximum may follow the totals. */
const LAST_ROWS = 3;

/** Whether a row of a table with times has no time, and nothing but numbers. */
export function isBareNumbers(row: Row, { anchor }: Pick<CsvLayout, 'anchor'>): boolean {
  if (anchor?.kind !== 'time' || row[anchor.column]?.trim() !== '') return false;
  return filled(row).every((cell) => cellKind(cell) === 'number');
}

/** Whether a row is worth comparing with the sums of the others. */
export function mayBeTotals(row: Row, layout: Pick<CsvLayout, 'anchor'>): boolean {
  const { anchor } = layout;
  if (anchor?.kind === 'time') return isBareNumbers(row, layout);
  return TOTAL_LABEL.test(row[0] ?? '') || (anchor?.column === 0 && row[0]?.trim() === '');
}

/** Whether a row has, in some column, the sum of two or more values of the other rows. */
export function addsUp(row: Row, others: readonly RawRecord[]): boolean {
  return row.some((cell, column) => {
    const total = numberIn(cell);
    if (total === 0) return false;
    const terms = others.map(({ values }) => numberIn(values[column])).filter((term) => term !== 0);
    const sum = terms.reduce((a, b) => a + b, 0);
    return terms.length > 1 && Math.abs(sum - total) <= Math.abs(total) * 1e-4;
  });
}

/** Warns of a first or last record that looks like totals. It is kept, because it stands among the other rows. */
export function keptTotalsDoubt(records: readonly RawRecord[], layout: CsvLayout): Doubt | undefined {
  const totals = [...records.slice(-LAST_ROWS), ...records.slice(0, 1)].find((record) => {
    const row = record.values.map(String);
    if (record.problem || !mayBeTotals(row, layout)) return false;
    return (
      TOTAL_LABEL.test(row[0] ?? '') ||
      addsUp(
        row,
        records.filter((other) => other !== record),
      )
    );
  });
  if (!totals) return undefined;
  const label = `${totals.values[0]}`;
  const names = columnNames(layout.names);
  const filter = TOTAL_LABEL.test(label)
    ? `${identifier(names[0] ?? '')} IS DISTINCT FROM ${literal(label)}`
    : `${identifier(names[layout.anchor?.column ?? 0] ?? '')} IS NOT NULL`;
  return {
    line: totals.line,
    message: 'This row looks like a row of totals, but it is read as a record, so a sum would count its values twice.',
    hint: `Leave it out of your queries with WHERE ${filter}, or take it out of the file.`,
  };
}

/** The number in a cell, or 0 if it has none. */
function numberIn(cell: Value): number {
  const text = `${cell}`.trim();
  return Number(plainNumber(text, '.') ?? plainNumber(text, ',') ?? 0);
}

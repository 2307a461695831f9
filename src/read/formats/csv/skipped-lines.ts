// Looks through the lines that are skipped above a table for what the user would miss: names, or other records.

import { plural } from '../../../errors.js';
import type { Doubt } from '../../guess.js';
import { countLines } from '../records.js';
import { cellKind, filled, isBlank, isComment, isRule, isValue, withoutCommentMark } from './cell-kind.js';
import { WHITESPACE } from './csv-layout.js';
import type { Table } from './table.js';
import type { TableSample } from './table-sample.js';

const SETTING_OR_BANNER = /=|:$|^[>*=-]{3}/;
/** How many of the last lines of text above the records may be a header that was not understood. */
const HEADER_LINES = 3;
/** How many rows of one form make a table, if they have times and if they have only numbers. */
const TABLE_ROWS = { timed: 3, plain: 10 };

/** For a table whose columns are numbered: warns of a line above the row `data` that may have their names. */
export function unusedHeaderDoubt({ sample, width }: Table, data: number): Doubt | undefined {
  const separators = sample.dialect.delimiter === WHITESPACE ? [/[,;|\t]/, /\s+/] : [/[,;|\t]/, /\s{2,}/];
  const mayBeNames = (cells: readonly string[]): boolean =>
    cells.length >= Math.max(2, width * 0.6) &&
    cells.length <= width * 2 &&
    !cells.some((cell) => SETTING_OR_BANNER.test(cell)) &&
    cells.filter((cell) => cellKind(cell) === 'word').length >= cells.length * 0.8;
  const index = indexesBelow(data)
    .filter((it) => !isBlank(sample.row(it)) && !isRule(sample.row(it)))
    .slice(-HEADER_LINES)
    .findLast((it) => separators.some((mark) => mayBeNames(filled(withoutCommentMark(sample.line(it)).split(mark)))));
  if (index === undefined) return undefined;
  return {
    line: linesAbove(sample, index) + 1,
    message: 'This line may be the header, but it does not have one name for each column, so the columns are numbered.',
    hint: `To name them, list all ${width} in their order under "columns" for the source. To keep the numbers, set header: false and skip: ${linesAbove(sample, data)}.`,
  };
}

/** Warns of rows that look like records, but stand above the row `top` at which the chosen table begins. */
export function skippedTableDoubt({ sample }: Table, top: number): Doubt | undefined {
  const forms = new Map<string, number[]>();
  for (const index of indexesBelow(top)) {
    const form = formOfRecord(sample, index);
    if (form === undefined) continue;
    const rows = forms.get(form) ?? [];
    rows.push(index);
    forms.set(form, rows);
  }
  const isTable = (rows: readonly number[]): boolean =>
    rows.length >= (sample.kinds(rows[0] ?? 0).includes('time') ? TABLE_ROWS.timed : TABLE_ROWS.plain);
  const rows = [...forms.values()].find(isTable);
  const first = rows?.[0];
  if (!rows || first === undefined) return undefined;
  return {
    line: linesAbove(sample, first) + 1,
    message: `The table that is read has ${plural(rows.length, 'line')} above it that look like records, from this one on. They are skipped.`,
    hint: `If that is right, set skip: ${linesAbove(sample, top)} for the source. To read them too, move them and their header to a file of their own.`,
  };
}

/** What the rows of one table have in common. Undefined for a row that is more likely a setting or a remark. */
function formOfRecord(sample: TableSample, index: number): string | undefined {
  const row = sample.row(index);
  const kinds = sample.kinds(index);
  const values = kinds.filter(isValue).length;
  const isLabelled = isComment(row) || /[:=]$/.test(row[0]?.trim() ?? '') || row.includes('=');
  if (isLabelled || values < 2 || values * 2 <= filled(row).length || !kinds.includes('number')) return undefined;
  return `${row.length} ${kinds.indexOf('time')}`;
}

function indexesBelow(end: number): number[] {
  return Array.from({ length: end }, (_, index) => index);
}

/** The value of `skip` that makes the table begin at a row. */
function linesAbove({ source, starts }: TableSample, index: number): number {
  return countLines(source.view.text.slice(0, starts[index]));
}

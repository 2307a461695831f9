// Decides where a table's header and first record are, from the settings, the body, and the source's columns.

import type { ReadOptions } from '../../../project/types.js';
import { filled, isBlank, isComment, isValue, type Row } from './cell-kind.js';
import { WHITESPACE } from './csv-layout.js';
import { isKnownHeader, namesATime } from './header-score.js';
import { type Heading, HeadingFinder } from './sniff-header.js';
import type { Table } from './table.js';
import type { TableSample } from './table-sample.js';

/** How many of a file's last rows may be a header and its units, while no record has been written. */
const LAST_HEADING_ROWS = 4;

/** Finds the header and the first record, as far as the `header` and `skip` settings leave them open. */
export function headingOf(table: Table, { skip, header }: ReadOptions, isColumn: (name: string) => boolean): Heading {
  const { sample, body, width } = table;
  const { rows, dialect } = sample;
  const first = rows.findIndex((row) => row.some(Boolean));
  if (header === false) return { header: undefined, data: first };
  if (header && skip !== undefined) return { header: first, data: first + 1 };
  const alone = skip === undefined && dialect.delimiter !== WHITESPACE ? headingAlone(table, isColumn) : undefined;
  if (alone) return alone;
  const finder = body && new HeadingFinder(sample, body, isColumn);
  const found = finder?.find() ?? headingOfText(sample, width);
  if (found.header !== undefined) {
    // With `skip`, the table begins at the first row that is left, so a header further down is not accepted.
    if (skip !== undefined) return { header: first, data: finder?.dataBelow(first) ?? first + 1 };
    // Between spaces, too few or too many names cannot be matched to their columns.
    const isUnmatched = dialect.delimiter === WHITESPACE && sample.row(found.header).length !== width;
    return isUnmatched && !header ? { header: undefined, data: found.data } : found;
  }
  const hasRecords = found.data < rows.length;
  if (!header && hasRecords) return skip === undefined ? found : { header: undefined, data: first };
  // A header is required, or no row looks like a record, so the table's first row is taken as the header.
  const index = skip === undefined && hasRecords ? found.data : first;
  return { header: index, data: index + 1 };
}

/** The heading of a file that has its metadata and its header, but no record yet. The metadata is then no body. */
function headingAlone({ sample, body }: Table, isColumn: (name: string) => boolean): Heading | undefined {
  const { rows } = sample;
  if (!body) return undefined;
  if (!body.isList && (body.rows.length > 1 || body.columns.includes('time'))) return undefined;
  if (rows.length >= sample.source.maxRows || isKnownHeader(sample.row(0), isColumn)) return undefined;
  const last = rows.findLastIndex((row) => !isBlank(row));
  for (let index = last; index > 0 && index > last - LAST_HEADING_ROWS; index--) {
    if (sample.kinds(index).some(isValue)) return undefined;
    const row = sample.row(index);
    const isTimedHeader = index === last && filled(row).length > 1 && namesATime(row[0] ?? '');
    if (isKnownHeader(row, isColumn) || isTimedHeader) return { header: index, data: last + 1 };
  }
  return undefined;
}

/** The heading of a table of text alone, whose header is its first row that is about as full as the others. */
function headingOfText({ rows }: TableSample, width: number): Heading {
  const candidates = rows.filter((row) => row.length >= Math.min(width, 2) && !isComment(row));
  const usualFill = Math.min(width, Math.max(0, ...candidates.map((row) => filled(row).length)));
  const couldName = (row: Row): boolean =>
    row.length >= width - 1 &&
    filled(row).length * 2 > usualFill - (width > 3 ? 1 : 0) &&
    (width > 1 || row.length === 1) &&
    !row[0]?.trim().endsWith(':') &&
    !isComment(row);
  const header = rows.findIndex(couldName);
  return header < 0 ? { header: undefined, data: rows.length } : { header, data: header + 1 };
}

// The reasons for which a row of a table is rejected whatever the types of its columns.

import { plural } from '../../../errors.js';
import type { Row } from './cell-kind.js';
import { type CsvLayout, WHITESPACE } from './csv-layout.js';

export const MAY_BE_TOTALS = 'It has no time and stands apart from the rows above it, so it may be a row of totals.';
export const OF_OTHER_TABLE = 'It belongs to a second table, which has other columns than the first.';

/** The end of a date or a time that lacks its last digit, as in 2026-01-1 or 10:2. */
const CUT_TIME = /^\d{4}-\d\d-\d$|\d\d:\d$/;

/** The problem of a record that has more values than the file has columns. Empty fields at its end do not count. */
export function tooWide(values: readonly string[], width: number): string | undefined {
  const filled = values.findLastIndex((value) => value.trim() !== '') + 1;
  return filled > width ? `It has ${plural(filled, 'field')}, but the file has ${plural(width, 'column')}.` : undefined;
}

/** The problem of an aligned row that lacks fields. Filling it up at its end could put values in the wrong columns. */
export function tooNarrow(values: readonly string[], { delimiter, names }: CsvLayout): string | undefined {
  if (delimiter !== WHITESPACE || values.length >= names.length) return undefined;
  return `It has ${plural(values.length, 'field')} for ${plural(names.length, 'column')}, and its spaces do not show which are empty.`;
}

/** The problem of a row that stops inside its time, which would otherwise pass for another time. */
export function cutTime(values: Row, { anchor, names }: CsvLayout): string | undefined {
  const stopsAtTime = anchor?.kind === 'time' && values.length === anchor.column + 1 && values.length < names.length;
  return stopsAtTime && CUT_TIME.test(values.at(-1) ?? '') ? 'It is cut off inside its time.' : undefined;
}

import type { LayoutBase } from '../layout-base.js';

/** The `delimiter` of a table whose columns are aligned with spaces. */
export const WHITESPACE = 'whitespace';

/** The place in a line at which something begins, and the place after its end, counted in characters. */
export type Extent = readonly [start: number, end: number];

/** How a line is divided into fields. */
export interface Dialect {
  readonly delimiter: string;
  /** Each delimiter is followed by a space that is not part of the value. */
  readonly padded: boolean;
  /** In an aligned table, a date and the time after it are one field. */
  readonly joinsTimes?: boolean | undefined;
  /** In an aligned table whose values stand under their names: where each name stands. */
  readonly extents?: readonly Extent[] | undefined;
}

/** The column that tells records from other lines, because a record has a time or a number in it. */
export interface Anchor {
  readonly column: number;
  readonly kind: 'number' | 'time';
}

export interface CsvLayout extends LayoutBase, Dialect {
  readonly format: 'csv';
  /** Without an anchor, as in a table of text alone, no line is taken for a footer. */
  readonly anchor?: Anchor | undefined;
  /** The names of the columns, in order. A column with no name has an empty string. */
  readonly names: readonly string[];
  /** The index of the first of the last columns that a row may leave out, such as a comment. */
  readonly optionalFrom?: number | undefined;
  /** The fields of each line above the first record. They are skipped wherever they come again. */
  readonly preamble: readonly (readonly string[])[];
  /** The names are from a header further down the file. */
  readonly isLater?: boolean;
  /** A table with other columns has begun. Its rows are rejected, until these names come again. */
  readonly isInOtherTable?: boolean | undefined;
}

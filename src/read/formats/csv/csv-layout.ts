import type { LayoutBase } from '../layout-base.js';

export interface CsvLayout extends LayoutBase {
  readonly format: 'csv';
  readonly delimiter: string;
  /** Each delimiter is followed by a space that is not part of the value. */
  readonly padded: boolean;
  /** The names of the columns, in order. A column with no name has an empty string. */
  readonly names: readonly string[];
  /** The fields of each line above the first record. They are skipped wherever they come again. */
  readonly preamble: readonly (readonly string[])[];
  /** The names are from a header further down the file. */
  readonly isLater?: boolean;
}

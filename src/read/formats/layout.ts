// Layouts are stored as JSON in the state, so their fields keep their spelling.

import type { CsvLayout } from './csv/csv-layout.js';
import type { JsonLayout } from './json/json-layout.js';
import type { LayoutBase } from './layout-base.js';

export interface TextLayout extends LayoutBase {
  readonly format: 'text';
}

export interface SheetMark {
  /** The text was written from a workbook: its text cells are in quotes, and its numbers have a decimal point. */
  readonly isSheet?: boolean | undefined;
}

/** Says only what kind of file this is. Its bytes are not divided into records, so no `RecordFormat` reads it. */
export interface BinaryLayout extends LayoutBase {
  readonly format: 'parquet' | 'zip';
}

/** How a file's bytes are divided into records. */
export type Layout = (CsvLayout & SheetMark) | JsonLayout | TextLayout | BinaryLayout;

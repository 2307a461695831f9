// Layouts are stored as JSON in the state, so their fields keep their spelling.

import type { CsvLayout } from './csv/csv-layout.js';
import type { JsonLayout } from './json/json-layout.js';
import type { LayoutBase } from './layout-base.js';

export interface TextLayout extends LayoutBase {
  readonly format: 'text';
}

/** How a file's bytes are divided into records. */
export type Layout = CsvLayout | JsonLayout | TextLayout;

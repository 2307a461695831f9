import type { LayoutBase } from '../layout-base.js';

export interface JsonLayout extends LayoutBase {
  readonly format: 'ndjson' | 'json';
  /** The keys that lead to the array of records in a document. */
  readonly path: readonly string[];
}

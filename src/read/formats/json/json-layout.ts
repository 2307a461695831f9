import type { LayoutBase } from '../layout-base.js';

export interface JsonLayout extends LayoutBase {
  readonly format: 'ndjson' | 'json';
  /** The keys that lead to the records in a document. */
  readonly path: readonly string[];
  /** The records are not the items of one array, so each document is parsed as a whole and rearranged into rows. */
  readonly isReshaped?: true | undefined;
}

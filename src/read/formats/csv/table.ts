import type { Body } from './find-body.js';
import type { TableSample } from './table-sample.js';

/** The start of a file, as one way of dividing its lines shows it. */
export interface Table {
  readonly sample: TableSample;
  /** Undefined if the table has only text. */
  readonly body: Body | undefined;
  /** How many fields a record has. */
  readonly width: number;
}

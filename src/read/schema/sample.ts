import type { Value } from '../formats/records.js';
import type { DecimalMark } from './numbers.js';

/** One file's values for a column. */
export interface Sample {
  /** The name of the column, or of the field in it. */
  readonly name: string;
  readonly values: readonly Value[];
  readonly decimal: DecimalMark;
  /** The file pads its decimals with zeros, as in 004.5, so its whole numbers may be padded too. */
  readonly padsNumbers?: boolean;
}

import type { Encoding } from '../../project/types.js';

/** What the layouts of all formats have. */
export interface LayoutBase {
  /** If it is not set, each record is read as UTF-8 if that is valid, and otherwise as Windows-1252. */
  readonly encoding?: Encoding | undefined;
  /** The byte offset and line number of the first record. */
  readonly start: number;
  readonly startLine: number;
  /** The names and values that stand above the table, such as a serial number. Queries see them as `_preamble`. */
  readonly metadata?: Readonly<Record<string, string>> | undefined;
  /** The edition of the rules that worked this layout out. Release 1 did not note it. */
  readonly rules?: number | undefined;
}

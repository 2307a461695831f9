import type { Staged, Withdrawal } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { Outcome, Slice } from './cursor.js';
import type { ContentOpener } from './file/content.js';
import type { Guess } from './guess.js';
import type { Sizes } from './limits.js';
import type { Reject, RejectInvalidation } from './rejects.js';
import type { Schema, Settings } from './schema/schema.js';
import type { Field } from './schema/shapes.js';

/** What one batch has read from one source. None of it takes effect until the batch commits. */
export interface ReadResult {
  readonly schema: Schema;
  /** The new cursor of each slice that was looked at. A slice that is missing waits for the next batch. */
  readonly outcomes: ReadonlyMap<Slice, Outcome>;
  /** The new rows, if there are any. */
  readonly staged: Staged | undefined;
  /** Earlier rows to take back, because their bytes have been read again. */
  readonly withdrawals: readonly Withdrawal[];
  readonly invalidations: readonly RejectInvalidation[];
  readonly rejects: readonly Reject[];
  /** What was guessed about each file, by its name. */
  readonly guesses: readonly (readonly [file: string, guess: Guess])[];
  /** The files that have just shown rows shorter than their header, for the first time. */
  readonly short: readonly string[];
  /** The `metadata` of each file that has some and has given rows. */
  readonly preambles: readonly FilePreamble[];
  readonly bytes: number;
}

/** A batch with no rows, and nothing to tell. */
export const NOTHING_READ: Omit<ReadResult, 'schema'> = {
  outcomes: new Map(),
  staged: undefined,
  withdrawals: [],
  invalidations: [],
  rejects: [],
  guesses: [],
  short: [],
  preambles: [],
  bytes: 0,
};

/** What stands above the table of the rows that have this file generation and this `_file`. */
export interface FilePreamble {
  readonly fileGeneration: number;
  readonly file: string;
  readonly metadata: Readonly<Record<string, string>>;
}

/** What reading in bulk and reading record by record both need. */
export interface ReadContext {
  readonly store: Store;
  readonly source: number;
  readonly settings: Settings;
  readonly contents: ContentOpener;
  readonly sizes: Sizes;
  /** The types that a Parquet file in or after this batch has for columns that may be new. */
  readonly given?: readonly Field[] | undefined;
  /** Takes the next unused number for a file generation. */
  newGeneration(): number;
}

import type { Staged, Withdrawal } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { Contents } from './content.js';
import type { Outcome, Slice } from './cursor.js';
import type { Sizes } from './limits.js';
import type { Reject, RejectInvalidation } from './rejects.js';
import { allFields, fieldNamed, NOBODY, type Schema, type Settings } from './schema/schema.js';
import type { Neighbours } from './sniff.js';

/** What one batch takes from one source. Nothing of it counts until the batch commits. */
export interface ReadResult {
  readonly schema: Schema;
  readonly outcomes: ReadonlyMap<Slice, Outcome>;
  readonly staged: Staged | undefined;
  readonly withdrawals: readonly Withdrawal[];
  readonly invalidations: readonly RejectInvalidation[];
  readonly rejects: readonly Reject[];
  /** What was guessed about each file, by its name. */
  readonly guesses: readonly (readonly [file: string, guess: string])[];
  /** The files that have just shown rows shorter than their header, for the first time. */
  readonly short: readonly string[];
  readonly bytes: number;
}

/** What both ways of reading work with. */
export interface ReadContext {
  readonly store: Store;
  readonly source: number;
  readonly settings: Settings;
  readonly contents: Contents;
  readonly sizes: Sizes;
  newGeneration(): number;
}

export function neighboursOf(schema: Schema, settings: Settings, slice: Slice): Neighbours {
  // What a file itself has brought says nothing about it.
  const others = schema.fields.filter(
    ({ owner }) => owner === undefined || (owner > 0 && owner !== slice.cursor?.fileGeneration),
  );
  const known = allFields({ ...schema, fields: others }, settings);
  const layout = slice.cursor?.layout;
  const hadNames = layout?.format === 'csv' && layout.preamble.length === 0 ? layout.names : undefined;
  // A log that is emptied may go on with no header.
  const released = schema.fields.filter(({ owner }) => owner === NOBODY).map(({ name }) => name);
  const lists = [hadNames, settings.declared.map(({ name }) => name), known.map(({ name }) => name), released];
  return {
    options: settings.options,
    isText: schema.isText && others.length > 0,
    isColumn: (name) => fieldNamed(known, name) !== undefined,
    namesFor: (width) => lists.find((names) => names?.length === width),
  };
}

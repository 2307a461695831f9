// The net under all checks of records: if DuckDB still refuses a batch because of its data, this finds out which
// records are at fault, so that the rest can be read.

import { messageOf } from '../errors.js';
import { SqlError } from '../store/sql-error.js';
import { UnreadableFile } from './cursor.js';
import type { RecordSet } from './schema/column-set.js';

/** Each search takes about twenty trials, so a file is held if more records of one batch than this are at fault. */
const MAX_SEARCHES_PER_FILE = 3;
/** The classes of DuckDB's errors that a name or a value can cause. */
const DATA_ERROR_KINDS = ['Parser', 'Binder', 'Conversion', 'Invalid Input', 'Out of Range', 'Mismatch Type'];

/** Whether an error may come from what a file holds. A RangeError is a string or a nesting that is too large for Node. */
export function isDataError(error: unknown): boolean {
  return error instanceof SqlError ? DATA_ERROR_KINDS.includes(error.kind) : error instanceof RangeError;
}

export function unreadableBecauseOf(error: unknown): UnreadableFile {
  const hint = 'Look in it for very unusual names or values. It is read again when it changes.';
  return new UnreadableFile('held', `Its records cannot be stored: ${describe(error)}`, hint);
}

/**
 * Calls `work` until it succeeds. After each failure, the first record that makes `trial` fail is given a `problem`,
 * which rejects it. If a file fails even without records, or has too many such records, `work` is told to hold it.
 */
export async function isolateFaults<T>(
  recordSets: readonly RecordSet[],
  work: (unfit: ReadonlyMap<RecordSet, UnreadableFile>) => Promise<T>,
  trial: (recordSets: readonly RecordSet[]) => Promise<unknown>,
): Promise<T> {
  const unfit = new Map<RecordSet, UnreadableFile>();
  const searches = new Map<RecordSet, number>();
  const fails = async (some: readonly RecordSet[]): Promise<boolean> => {
    try {
      await trial(some);
      return false;
    } catch (error) {
      if (!isDataError(error)) throw error;
      return true;
    }
  };

  for (;;) {
    try {
      return await work(unfit);
    } catch (error) {
      const suspects = recordSets.filter((recordSet) => !unfit.has(recordSet));
      if (!isDataError(error) || (await fails([]))) throw error;
      const index = await firstAtFault(suspects.length, (count) => fails(suspects.slice(0, count)));
      const culprit = suspects[index];
      if (!culprit) throw error;

      const failsWith = (count: number): Promise<boolean> =>
        fails([...suspects.slice(0, index), { ...culprit, records: culprit.records.slice(0, count) }]);
      const searched = searches.get(culprit) ?? 0;
      searches.set(culprit, searched + 1);
      const isWholeFile = searched >= MAX_SEARCHES_PER_FILE || (await failsWith(0));
      const record = isWholeFile ? undefined : culprit.records[await firstAtFault(culprit.records.length, failsWith)];
      if (record) record.problem = `It cannot be stored: ${describe(error)}`;
      else unfit.set(culprit, unreadableBecauseOf(error));
    }
  }
}

/** By binary search, the index of the item that makes the first so many fail. It is `length` if they never do. */
async function firstAtFault(length: number, failsWith: (count: number) => Promise<boolean>): Promise<number> {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (await failsWith(middle + 1)) high = middle;
    else low = middle + 1;
  }
  return low;
}

function describe(error: unknown): string {
  return (error instanceof SqlError ? error.firstLine : messageOf(error)).slice(0, 200);
}

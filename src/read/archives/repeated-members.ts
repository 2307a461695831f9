import { History } from '../../store/history.js';
import { list, literal } from '../../store/quote.js';
import type { Slice } from '../cursor.js';
import type { ReadContext, ReadResult } from '../read-result.js';

/**
 * Warns of the members of archives whose names have been read beside their archive, as when old logs are zipped in
 * place. `slices` are the files that a batch has read.
 */
export async function repeatedMemberDoubts(
  { store, source }: ReadContext,
  slices: readonly Slice[],
): Promise<ReadResult['guesses']> {
  const members = slices.filter(({ isMember, cursor }) => isMember && !cursor?.layout).map(({ name }) => name);
  if (members.length === 0) return [];
  const unpacked = (name: string): string => name.replace(/[^/]*\.zip\//i, '');
  const earlier = await store.db.rows<[string]>(
    `SELECT DISTINCT _file FROM ${new History(store, source).current([])} WHERE _file IN (${list(members.map((name) => literal(unpacked(name))))})`,
  );
  const known = new Set([...earlier.flat(), ...slices.filter(({ isMember }) => !isMember).map(({ name }) => name)]);
  const message =
    'A file of this name has also been read outside the archive. If it is the same one, its rows count twice.';
  const hint = 'Give the source a "key", so that repeated records count once. "exclude" passes over later archives.';
  return members.filter((name) => known.has(unpacked(name))).map((name) => [name, { message, hint, line: 1 }]);
}

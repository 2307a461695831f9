import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Database } from '../store/database.js';
import { identifier, list } from '../store/quote.js';
import type { Rendering, Result } from './result.js';

export type Op = 'insert' | 'update' | 'delete';

/**
 * What `changedRows` gives, for a change of a few rows. Pairing them up here takes a third of the time that DuckDB
 * needs to set up a GROUP BY, a window and a sort. Undefined if the rows are not few.
 */
export async function fewChangedRows(
  db: Database,
  result: Result,
  change: Change,
  key: readonly number[] | undefined,
  { body }: Rendering,
): Promise<[body: string, op: Op][] | undefined> {
  // Setting up an expression costs more than running it here, so the key is not rendered a second time.
  const texts = key?.map((index) => `${identifier(result.stored[index] ?? '')}::VARCHAR`) ?? [];
  const id = texts.length > 0 ? `json_array(${list(texts)})::VARCHAR` : `''`;
  const order = list(
    result.order.map(({ column, direction }) => `${identifier(column)} ${direction}`),
    POSITION,
  );
  const rows = await db.fewRows<[string, string, number]>(
    `SELECT ${body}, ${id}, ${WEIGHT}::INTEGER FROM ${change.rows} ORDER BY ${order}`,
  );
  if (!rows) return undefined;

  const net = new Map<string, number>();
  for (const [text, , weight] of rows) net.set(text, (net.get(text) ?? 0) + weight);
  const standing = rows.filter(([text, , weight]) => {
    const left = net.get(text) ?? 0;
    net.set(text, left * weight > 0 ? left - weight : left);
    return left * weight > 0;
  });
  const [removed, added] = [standing.filter((row) => row[2] < 0), standing.filter((row) => row[2] > 0)];
  const idsOf = (some: typeof rows): Set<string> => new Set(key ? some.map((row) => row[1]) : []);
  const [were, are] = [idsOf(removed), idsOf(added)];
  return [
    ...removed.filter((row) => !are.has(row[1])).map(([text]): [string, Op] => [text, 'delete']),
    ...added.map(([text, own]): [string, Op] => [text, were.has(own) ? 'update' : 'insert']),
  ];
}

import { type Change, WEIGHT } from '../store/change.js';
import type { Database } from '../store/database.js';
import { identifier, list } from '../store/quote.js';
import { orderBy, type Rendering, type Result } from './result.js';

export type Op = 'insert' | 'update' | 'delete';

/** A rendered row of a change. Its weight is 1 if it was added, and -1 if it was withdrawn. */
interface WeightedRow {
  readonly body: string;
  /** The values of its key, as text. */
  readonly id: string;
  readonly weight: number;
}

/**
 * Works out the same rows as `changedRows`, but in JavaScript. For a small change, that takes a third of the time that
 * DuckDB needs to set up a GROUP BY, a window and a sort. Returns undefined if the change is too large for this.
 */
export async function changedRowsInMemory(
  db: Database,
  result: Result,
  change: Change,
  key: readonly number[] | undefined,
  rendering: Rendering,
): Promise<[body: string, op: Op][] | undefined> {
  // The key is only compared, so a plain cast will do. DuckDB sets that up faster than a second rendering.
  const keyTexts = key?.map((index) => `${identifier(result.stored[index] ?? '')}::VARCHAR`) ?? [];
  const idSql = keyTexts.length > 0 ? `json_array(${list(keyTexts)})::VARCHAR` : `''`;
  const fetched = await db.rowsInMemory<[string, string, number]>(
    `SELECT ${rendering.body}, ${idSql}, ${WEIGHT}::INTEGER FROM ${change.rows} ${orderBy(result)}`,
  );
  if (!fetched) return undefined;

  const rows = cancelOpposites(fetched.map(([body, id, weight]) => ({ body, id, weight })));
  const removed = rows.filter(({ weight }) => weight < 0);
  const added = rows.filter(({ weight }) => weight > 0);
  // A key that is both removed and added is an update. Without a key, no two rows are paired.
  const removedIds = new Set(key ? removed.map(({ id }) => id) : []);
  const addedIds = new Set(key ? added.map(({ id }) => id) : []);
  return [
    ...removed.filter(({ id }) => !addedIds.has(id)).map(({ body }): [string, Op] => [body, 'delete']),
    ...added.map(({ body, id }): [string, Op] => [body, removedIds.has(id) ? 'update' : 'insert']),
  ];
}

/** Drops each pair of an added and a withdrawn row that have the same key and read the same, and keeps the order of the rest. */
function cancelOpposites(rows: readonly WeightedRow[]): WeightedRow[] {
  const netWeights = new Map<string, number>();
  for (const { id, body, weight } of rows) netWeights.set(id + body, (netWeights.get(id + body) ?? 0) + weight);

  const kept: WeightedRow[] = [];
  for (const row of rows) {
    const remaining = netWeights.get(row.id + row.body) ?? 0;
    if (Math.sign(remaining) !== Math.sign(row.weight)) continue;
    kept.push(row);
    netWeights.set(row.id + row.body, remaining - row.weight);
  }
  return kept;
}

import type { Result } from '../../sinks/result.js';
import { type Change, POSITION, WEIGHT } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';
import type { RowOrder } from './row-order.js';

/** Of a larger change, only the rows that could come onto the screen are looked at. */
const MOST_ROWS = 500;

/** Which rows some batches have changed. */
export interface RowChanges {
  /** By the value of `rowIdSql`. */
  readonly ops: ReadonlyMap<string, 'insert' | 'update'>;
  readonly removed: number;
  /** False if there were too many changes to note them all. The counts then say nothing. */
  readonly isComplete: boolean;
}

export const NO_CHANGES: RowChanges = { ops: new Map(), removed: 0, isComplete: true };

/** SQL for a number that identifies a row: by its key, or else by its values and its position. */
export function rowIdSql(result: Result): string {
  return result.key ? keySql(result) : `hash(${valuesSql(result)}, ${POSITION})`;
}

function valuesSql({ stored }: Result): string {
  return `hash(${list(stored.map(identifier))})`;
}

function keySql(result: Result): string {
  const columns = result.key?.map((index) => identifier(result.stored[index] ?? ''));
  return columns ? `hash(${list(columns, '0')})` : valuesSql(result);
}

/** A change can be read only while its batch waits, so this fetches hashes and renders no value. */
export async function readChanges(db: Database, result: Result, order: RowOrder, change: Change): Promise<RowChanges> {
  const fetch = (clauses: string): Promise<[id: string, values: string, weight: number][]> =>
    db.rows(`SELECT ${rowIdSql(result)}, ${valuesSql(result)}, ${WEIGHT}::INTEGER FROM ${change.rows} ${clauses}`);
  let rows = await fetch(`LIMIT ${MOST_ROWS + 1}`);
  const isComplete = rows.length <= MOST_ROWS;
  if (!isComplete) {
    const first = `WHERE ${WEIGHT} > 0 ORDER BY ${order.choice} LIMIT ${MOST_ROWS}`;
    const key = keySql(result);
    const withOldVersions = `WHERE ${key} IN (SELECT ${key} FROM ${change.rows} ${first}) LIMIT ${4 * MOST_ROWS}`;
    rows = await fetch(change.withdraws ? withOldVersions : first);
  }

  // A row that is withdrawn and added again with the same values has not changed.
  const net = new Map<string, number>();
  for (const [, values, weight] of rows) net.set(values, (net.get(values) ?? 0) + weight);
  const idsWith = (sign: number): string[] =>
    rows.filter(([, values, weight]) => weight * sign > 0 && (net.get(values) ?? 0) * sign > 0).map(([id]) => id);
  const withdrawn = new Set(idsWith(-1));
  const ops = new Map(idsWith(1).map((id) => [id, withdrawn.has(id) ? 'update' : 'insert'] as const));
  return { ops, removed: [...withdrawn].filter((id) => !ops.has(id)).length, isComplete };
}

/** The changes of batches that come too quickly to be shown one by one. A row that was new stays new. */
export function combineChanges(earlier: RowChanges, later: RowChanges): RowChanges {
  if (earlier.ops.size > 2 * MOST_ROWS) return { ...later, isComplete: false };
  return {
    ops: new Map([...later.ops, ...earlier.ops]),
    removed: earlier.removed + later.removed,
    isComplete: earlier.isComplete && later.isComplete,
  };
}

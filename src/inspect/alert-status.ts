import { alertRecords, firingResult, keyIndexes } from '../catalog/alerts.js';
import { environmentOf } from '../catalog/open-state.js';
import { Formats } from '../sinks/formats.js';
import { firstRows, withFiringTime } from '../sinks/result.js';
import { fold } from '../sql/text.js';
import type { Store } from '../store/store.js';

export interface FiringKey {
  /** The values of the key's columns, as text. */
  readonly key: Readonly<Record<string, string | null>>;
  readonly since: string;
}

export interface AlertStatus {
  readonly firing: number;
  /** The keys that are in the result, and have not yet been there for as long as `@for` says. */
  readonly pending: number;
  /** The firing keys, oldest first, up to a limit. */
  readonly keys: readonly FiringKey[];
}

/** Undefined if the query is not an alert. */
export async function alertStatus(store: Store, query: string, limit: number): Promise<AlertStatus | undefined> {
  const record = alertRecords(store.journal).get(fold(query));
  if (!record) return undefined;
  const { firing, pending, columns } = record;
  if (firing === 0) return { firing, pending, keys: [] };
  const formats = new Formats(store.db, environmentOf(store));
  const select = await formats.whole(withFiringTime(firstRows(firingResult(record), limit)), 'cells');
  const keys = (await store.db.rows<[string]>(select)).map(([line]): FiringKey => {
    const cells = JSON.parse(line) as (string | null)[];
    const key = Object.fromEntries(keyIndexes(record).map((index) => [columns[index]?.name, cells[index]]));
    return { key, since: cells.at(-1) ?? '' };
  });
  return { firing, pending, keys };
}

/** A key as `site=North, room=Fish`. It is empty for an alert that has only one row. */
export function describeKey({ key }: FiringKey): string {
  return Object.entries(key)
    .map(([name, value]) => `${name}=${value ?? 'NULL'}`)
    .join(', ');
}

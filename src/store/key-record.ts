import { POSITION } from './change.js';
import type { Column } from './database.js';
import type { Collection, Journal } from './journal.js';
import { type Bounds, boundsOf, haveSameKey, RECORD, storedNames } from './key-sql.js';
import { identifier, identifiers, list, literal } from './quote.js';
import { convertColumns } from './segments.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';

/** What the journal stores about a source whose `key` is in force. Its fields are part of the state format. */
export interface KeyRecord {
  /** The table with the latest row for each key. */
  readonly table: string;
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  /** How many of the table's rows `retain` has dropped. */
  readonly expiredRows: number;
  /** For each column of the key, the bounds of the records that `retain` has dropped. */
  readonly expiredBounds?: readonly Bounds[] | undefined;
  /** How many rows have come or gone whose key is within those bounds, so that an earlier record may have had it. */
  readonly uncheckedRows: number;
}

/** The records, by the ids of their sources. */
export function keyRecords(journal: Journal): Collection<KeyRecord> {
  return journal.collection('key');
}

/** SQL for the rows of a key's table, cast to `columns`, with PROVENANCE, FILE_GENERATION, RECORD and POSITION. */
export function readLatest(record: KeyRecord, columns: readonly Column[]): string {
  const own = list(convertColumns(record.columns, columns), storedNames([]), `_seq AS ${POSITION}`);
  return `(SELECT ${own} FROM ${record.table})`;
}

/** SQL that tests whether a record that `retain` has dropped may have had the key of a row in `table`. */
export function mayHaveExpired({ key, expiredBounds }: KeyRecord, table: string): string {
  if (!expiredBounds) return 'false';
  const conditions = key.map(({ name, type }, index) => {
    const [least, greatest] = castBounds(expiredBounds[index], type);
    const value = `${table}.${identifier(name)}`;
    return `(${value} IS NULL OR ${value} BETWEEN ${least} AND ${greatest})`;
  });
  return conditions.join(' AND ');
}

/**
 * Follows `retain`, just before it drops the records up to `seq`. A row stays for as long as history has any record of
 * its key, so a key that is repeated often enough is never forgotten. `historyWith` gives SQL for the records that count.
 */
export async function expireKeys(
  { db, journal }: Store,
  source: number,
  seq: number,
  historyWith: (columns: readonly Column[]) => string,
): Promise<void> {
  const record = keyRecords(journal).get(`${source}`);
  if (!record) return;
  const { table, key } = record;
  const history = `(SELECT *, _seq AS ${RECORD} FROM ${historyWith(key.filter(({ name }) => name !== '_file'))})`;
  const names = list(identifiers(key));
  const earlier = [0, 1].map((side) =>
    list(key.map(({ type }, index) => castBounds(record.expiredBounds?.[index], type)[side] ?? '')),
  );
  // The table is asked as well as history, because it also has the rows of a lost part.
  const found = await boundsOf(
    db,
    key,
    `(SELECT ${names} FROM ${history} WHERE _seq <= ${varying(seq)}
      UNION ALL SELECT ${names} FROM ${table} WHERE ${RECORD} <= ${varying(seq)}
      UNION ALL SELECT ${earlier[0]} UNION ALL SELECT ${earlier[1]})`,
  );
  const deleted = await db.run(
    `DELETE FROM ${table} AS latest WHERE ${RECORD} <= ${varying(seq)} AND NOT EXISTS (
       FROM ${history} AS kept WHERE kept._seq > ${varying(seq)} AND ${haveSameKey(key, 'latest', 'kept')})`,
  );
  const bounds = found.map((it) => it.bounds);
  const expiredBounds = bounds.some(([least]) => least !== null) ? bounds : undefined;
  keyRecords(journal).set(`${source}`, { ...record, expiredBounds, expiredRows: record.expiredRows + deleted });
}

function castBounds(bounds: Bounds | undefined, type: string): string[] {
  return (bounds ?? [null, null]).map((bound) => `TRY_CAST(${bound === null ? 'NULL' : literal(bound)} AS ${type})`);
}

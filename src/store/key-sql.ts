// The SQL with which a source's `key` picks the latest record for each key, and compares it with the row before it.

import type { DuckDBValue } from '@duckdb/node-api';
import { WEIGHT } from './change.js';
import type { Column, Database } from './database.js';
import { identifier, identifiers, list } from './quote.js';
import { FILE_GENERATION, NO_TYPE } from './segments.js';
import { varying } from './statement-cache.js';

/** The column with the `_seq` of the record that a row stands for. It differs from `_seq` after a takeover. */
export const RECORD = '__record';

/**
 * The column that says why a row is in a change. In a takeover, a row's record is withdrawn and an identical record
 * takes its place, so only hidden columns can change. The row has `moved` if that record has another `_file`, and is
 * otherwise `renewed`.
 */
export const CAUSE = '__cause';
export const CAUSES = { values: 0, moved: 1, renewed: 2 } as const;

/** The least and the greatest value of a column, as text. Both are null if it has only NULL. */
export type Bounds = readonly [least: string | null, greatest: string | null];

/** A condition, with the values of its parameters. */
export interface Filter {
  readonly sql: string;
  readonly parameters: DuckDBValue[];
}

/** The types whose values come back exactly from text. */
const HAS_BOUNDS =
  /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DOUBLE|DECIMAL\(\d+, ?\d+\)|VARCHAR|DATE|TIME|TIMESTAMP\w*)$/;

/** Columns as they are stored. One that has no type yet holds text, which must not be lost when rows are copied. */
export function asStored(columns: readonly Column[]): Column[] {
  return columns.map(({ name, type }) => ({ name, type: type === NO_TYPE ? 'VARCHAR' : type }));
}

/** All columns of a table of latest rows. */
export function storedNames(columns: readonly Column[]): string[] {
  return [...identifiers(columns), '_file', '_seq', '_batch', FILE_GENERATION, RECORD];
}

/** SQL that tests whether a row has no value in any of its key's columns. `_file` always has one, and does not count. */
export function lacksKey(key: readonly Column[], table: string): string {
  const own = identifiers(key.filter(({ name }) => name !== '_file'));
  return own.map((name) => `${table}.${name} IS NULL`).join(' AND ') || 'false';
}

/** The values that identify a row. One that lacks a key, or whose source has none, is identified by its number. */
function identityOf(key: readonly Column[], table: string): string[] {
  if (key.length === 0) return [`${table}._seq`];
  const values = identifiers(key).map((name) => `${table}.${name}`);
  return [...values, `CASE WHEN ${lacksKey(key, table)} THEN ${table}.${RECORD} END`];
}

export function haveSameKey(key: readonly Column[], left: string, right: string): string {
  const others = identityOf(key, right);
  return identityOf(key, left)
    .map((value, index) => `(${value}) IS NOT DISTINCT FROM (${others[index]})`)
    .join(' AND ');
}

/** The bounds of each column over some rows, and whether it has a NULL. */
export async function boundsOf(
  db: Database,
  columns: readonly Column[],
  rows: string,
): Promise<{ bounds: Bounds; hasNull: boolean }[]> {
  const figures = identifiers(columns).map(
    (name) => `[min(${name})::VARCHAR, max(${name})::VARCHAR], count(${name}) < count(*)`,
  );
  const found = await db.row(`SELECT ${list(figures)} FROM ${rows}`);
  return columns.map((_, index) => ({ bounds: found[2 * index] as Bounds, hasNull: found[2 * index + 1] === true }));
}

/** A condition that all rows meet whose key is among those of `rows`. It lets DuckDB skip the rest of a large table. */
export async function nearKeysOf(db: Database, key: readonly Column[], rows: string): Promise<Filter> {
  const columns = key.filter(({ type }) => HAS_BOUNDS.test(type));
  const found = columns.length > 0 ? await boundsOf(db, columns, rows) : [];
  const parameters: DuckDBValue[] = [];
  const conditions = columns.map(({ name, type }, index) => {
    const { bounds = [null, null], hasNull } = found[index] ?? {};
    const isNull = `${identifier(name)} IS NULL`;
    if (bounds[0] === null) return isNull;
    const [least, greatest] = bounds.map((bound) => `CAST($${parameters.push(bound)}::VARCHAR AS ${type})`);
    const isBetween = `${identifier(name)} BETWEEN ${least} AND ${greatest}`;
    return hasNull ? `(${isBetween} OR ${isNull})` : isBetween;
  });
  return { sql: conditions.join(' AND ') || 'true', parameters };
}

export interface Comparison {
  readonly key: readonly Column[];
  readonly columns: readonly Column[];
  /** The rows that queries have seen so far, for the keys in question. */
  readonly before: string;
  /** The records from which the latest for each of those keys is taken. */
  readonly records: string;
  /** A query for the `_seq` of the records that this batch withdraws. */
  readonly withdrawn: string;
  /** The records up to this one have been dropped by `retain`. They still count, although `records` lacks them. */
  readonly expiredSeq: number;
}

/**
 * SQL for the change from `before` to the latest records, with WEIGHT and CAUSE. Of identical records that follow one
 * another, the first stands for all, so that `_file` and `_seq` do not depend on how the input was split into batches.
 */
export function changeToLatest({ key, columns, before, records, withdrawn, expiredSeq }: Comparison): string {
  const valuesOf = (table: string): string => `row(${list(identifiers(columns).map((name) => `${table}.${name}`))})`;
  const identity = list(identityOf(key, 'given'));
  const names = storedNames(columns);
  const ofOld = names.map((name) => `old.${name}`);
  const takenOver = names.map((name) => (['_seq', '_batch'].includes(name) ? `old.${name}` : `new.${name}`));
  const takeovers = `pairs JOIN old ON old._seq = pairs.old_seq JOIN new ON new._seq = pairs.new_seq WHERE pairs.is_withdrawn`;
  const cause = `CASE WHEN old._file = new._file THEN ${CAUSES.renewed} ELSE ${CAUSES.moved} END`;
  return `WITH old AS MATERIALIZED (SELECT ${list(names)} FROM ${before}),
    given AS MATERIALIZED (SELECT ${list(names)} FROM ${records}),
    new AS MATERIALIZED (FROM given WHERE _seq IN (
      SELECT max(_seq) FROM (
        FROM given
        QUALIFY ${valuesOf('given')} IS DISTINCT FROM lag(${valuesOf('given')}) OVER (PARTITION BY ${identity} ORDER BY _seq)
          OR row_number() OVER (PARTITION BY ${identity} ORDER BY _seq) = 1) AS given
      GROUP BY ${identity})),
    pairs AS MATERIALIZED (
      SELECT min(old._seq) AS old_seq, new._seq AS new_seq, arg_min(old.${RECORD}, old._seq) IN (${withdrawn}) AS is_withdrawn
      FROM old JOIN new ON ${haveSameKey(key, 'old', 'new')} AND ${valuesOf('old')} IS NOT DISTINCT FROM ${valuesOf('new')}
      GROUP BY new._seq)
    SELECT *, 1 AS ${WEIGHT}, ${CAUSES.values} AS ${CAUSE} FROM new WHERE _seq NOT IN (SELECT new_seq FROM pairs)
    UNION ALL SELECT *, -1, ${CAUSES.values} FROM old WHERE _seq NOT IN (SELECT old_seq FROM pairs)
      AND (${RECORD} > ${varying(expiredSeq)} OR EXISTS (FROM new WHERE ${haveSameKey(key, 'old', 'new')}))
    UNION ALL SELECT ${list(ofOld)}, -1, ${cause} FROM ${takeovers}
    UNION ALL SELECT ${list(takenOver)}, 1, ${cause} FROM ${takeovers}`;
}

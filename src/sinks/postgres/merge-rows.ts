// Applies changes to a table. They are copied into a temporary table, whose rows have a weight: so many copies come
// or, if it is negative, go. One statement then finds the rows that go. Each is updated to a row that comes with the
// same key, or else deleted, and the rest of those that come are inserted.

import type { Column } from '../../store/database.js';
import { identifier, identifiers, list } from '../../store/quote.js';
import type { Bytes } from '../spool.js';
import type { Connection } from './connection.js';
import { hashSql, identifyingColumns } from './row-index.js';
import type { TableEntry } from './table-sink.js';

const STAGE = 'pg_temp.freshet_changes';

export interface Merged {
  /** How many rows were to go, and were not there. */
  readonly missing: number;
  /** By how many rows the table has grown. */
  readonly growth: number;
}

/** The table must have its row index. The rows of a snapshot take the place of those with the same keys, if there are any. */
export async function mergeRows(
  connection: Connection,
  table: string,
  entry: TableEntry,
  lines: Bytes,
): Promise<Merged> {
  const { columns } = entry.shape;
  const staged = columns.map((_, index) => `c${index}`);
  const definitions = columns.map(({ type }, index) => `${staged[index]} ${type}`);
  // The planner knows nothing of the hashes in a new index, and would take a scan of the table for the cheaper way.
  await connection.run(`CREATE TABLE ${STAGE} (${list('weight bigint DEFAULT 1', definitions)}) ON COMMIT DROP;
    SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL work_mem = '32MB'`);
  await connection.copy(entry.kind === 'snapshot' ? `${STAGE} (${list(staged)})` : STAGE, lines);
  const merged = await connection.json<Merged>(mergeSql(table, entry, staged));
  if (!merged) throw new Error('A query that must give one row gave none.');
  return merged;
}

function mergeSql(table: string, { shape, kind }: TableEntry, staged: readonly string[]): string {
  const inStage = (column: Column): string => `s.${staged[shape.columns.indexOf(column)]}`;
  const inTable = ({ name }: Column): string => `t.${identifier(name)}`;
  // Rows are compared as text, which finds NULL, and tells 0 from -0 and one day from 24 hours. A change is compared
  // in full, because two keys may have become equal here, such as two times that differ by a nanosecond.
  const compared = kind === 'snapshot' ? identifyingColumns(shape) : shape.columns;
  const assignments = shape.columns.map(({ name }, index) => `${identifier(name)} = pairs.${staged[index]}`);
  return `WITH wanted AS (
      SELECT ${hashSql(shape, inStage)} AS hash, ROW(${list(compared.map(inStage))})::text AS text, sum(abs(weight))::bigint AS copies
      FROM ${STAGE} s ${kind === 'snapshot' ? '' : 'WHERE weight < 0'} GROUP BY 1, 2
    ), going AS (
      SELECT found.place, hash, row_number() OVER (PARTITION BY hash) AS turn FROM wanted, LATERAL (
        SELECT t.ctid AS place FROM ${table} t
        WHERE ${hashSql(shape, inTable)} = wanted.hash AND ROW(${list(compared.map(inTable))})::text = wanted.text
        LIMIT wanted.copies) found
    ), coming AS (
      SELECT *, row_number() OVER (PARTITION BY hash) AS turn FROM (
        SELECT s.*, ${hashSql(shape, inStage)} AS hash, generate_series(1, weight) FROM ${STAGE} s WHERE weight > 0) copies
    ), pairs AS (
      SELECT * FROM going FULL JOIN coming USING (hash, turn)
    ), deleted AS (
      DELETE FROM ${table} WHERE ctid = ANY (ARRAY(SELECT place FROM pairs WHERE weight IS NULL)) RETURNING 1
    ), updated AS (
      UPDATE ${table} t SET ${list(assignments)} FROM pairs WHERE t.ctid = pairs.place AND pairs.weight > 0 RETURNING 1
    ), inserted AS (
      INSERT INTO ${table} (${list(identifiers(shape.columns))}) SELECT ${list(staged)} FROM pairs WHERE place IS NULL RETURNING 1
    )
    SELECT json_build_object(
      'missing', (SELECT coalesce(sum(copies), 0) FROM wanted) - (SELECT count(*) FROM deleted) - (SELECT count(*) FROM updated),
      'growth', (SELECT count(*) FROM inserted) - (SELECT count(*) FROM deleted))::text`;
}

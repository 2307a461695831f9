import type { Column } from '../../store/database.js';
import { identifier } from '../../store/quote.js';
import { BOOKKEEPING, markOf, qualified, readRecord, type TableName, type TableRecord } from './bookkeeping.js';
import { type Connection, sqlText } from './connection.js';
import { Refusal } from './failure-of.js';
import { digestOf } from './table-shape.js';

/** A table that Freshet has created, as it is now. */
export interface OwnTable {
  readonly oid: string;
  readonly columns: readonly Column[];
  readonly indexes: readonly string[];
}

export interface Found {
  readonly table: OwnTable | undefined;
  readonly record: TableRecord | undefined;
  readonly hasBookkeeping: boolean;
}

interface CatalogEntry extends OwnTable {
  /** Null if nothing has the name, and `r` for an ordinary table. */
  readonly kind: string | null;
  readonly comment: string | null;
  readonly hasChildren: boolean;
  readonly bookkeepingColumns: readonly string[] | null;
}

/**
 * Looks a table up, and refuses one that Freshet has not created. Until the transaction ends, nobody can drop or empty
 * the table, and no other Freshet can write it. So this also waits for a commit of ours whose reply has been lost.
 */
export async function findTable(connection: Connection, name: TableName): Promise<Found> {
  const label = qualified(name);
  const entry = await connection.json<CatalogEntry>(
    `SELECT pg_advisory_xact_lock(${Number.parseInt(digestOf(label), 16)}); ${catalogSql(name)}`,
  );
  if (!entry) {
    const schema = identifier(name.schema);
    const cure = `Make it with CREATE SCHEMA ${schema} AUTHORIZATION and the role's name, or correct "schema".`;
    throw new Refusal(`the schema ${schema} does not exist`, cure);
  }
  const hasBookkeeping = entry.bookkeepingColumns !== null;
  if (name.name === BOOKKEEPING)
    throw new Refusal(`Freshet needs the name ${BOOKKEEPING} for a table of its own`, 'Rename the query.');
  if (hasBookkeeping && !entry.bookkeepingColumns?.includes('lineage')) throw notOurs({ ...name, name: BOOKKEEPING });
  const record = hasBookkeeping ? await readRecord(connection, name) : undefined;
  if (entry.kind === null) return { table: undefined, record, hasBookkeeping };

  if (entry.kind !== 'r' || (entry.oid !== record?.oid && entry.comment !== markOf(name.name))) throw notOurs(name);
  if (entry.hasChildren)
    throw new Refusal(`other tables inherit from ${label}`, 'Detach them with ALTER TABLE … NO INHERIT, or drop them.');
  const lockedOid = await connection.json<string>(
    `LOCK TABLE ${label} IN ROW EXCLUSIVE MODE; SELECT to_json(${sqlText(label)}::regclass::oid::text)::text`,
  );
  if (lockedOid !== entry.oid) throw notOurs(name);
  return { table: entry, record, hasBookkeeping };
}

function notOurs(name: TableName): Refusal {
  const cure = name.name === BOOKKEEPING ? 'Give the sink' : 'Rename the query, or give the sink';
  return new Refusal(
    `${qualified(name)} exists and was not created by Freshet, so it is left as it is`,
    `${cure} another "schema". If nobody needs what has that name, you can drop it instead.`,
  );
}

/** It gives no row if the schema does not exist. */
function catalogSql({ schema, name }: TableName): string {
  const columnsOf = (relation: string): string =>
    `FROM pg_attribute WHERE attrelid = ${relation}.oid AND attnum > 0 AND NOT attisdropped`;
  return `SELECT to_json(entry)::text FROM (
    SELECT t.oid::text, t.relkind AS kind, obj_description(t.oid, 'pg_class') AS comment,
      EXISTS (SELECT FROM pg_inherits WHERE inhparent = t.oid) AS "hasChildren",
      ARRAY(SELECT json_build_object('name', attname, 'type', format_type(atttypid, atttypmod)) ${columnsOf('t')}) AS columns,
      ARRAY(SELECT relname FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid) AS indexes,
      CASE WHEN b.oid IS NOT NULL THEN ARRAY(SELECT attname ${columnsOf('b')}) END AS "bookkeepingColumns"
    FROM pg_namespace n
      LEFT JOIN pg_class t ON t.relnamespace = n.oid AND t.relname = ${sqlText(name)}
      LEFT JOIN pg_class b ON b.relnamespace = n.oid AND b.relname = '${BOOKKEEPING}'
    WHERE n.nspname = ${sqlText(schema)}) entry`;
}

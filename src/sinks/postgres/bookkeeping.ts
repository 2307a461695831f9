// The table `freshet_tables`, in the schema of the tables that it describes. Later releases read it, so its columns
// and the comment that marks a table as ours keep their spelling.

import type { Column } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';
import { type Connection, sqlText } from './connection.js';
import type { TableEntry } from './table-sink.js';

export const BOOKKEEPING = 'freshet_tables';

export interface TableName {
  readonly schema: string;
  readonly name: string;
}

/** Who writes a table. A project that has been moved keeps its `state`, and one that has been reset its `project`. */
export interface Writer {
  readonly state: string;
  /** The machine and the path of the settings. A user sets it to NULL to let any project take the table over. */
  readonly project: string | null;
  readonly sink: string;
}

/** What was true of a table when it was last written. */
export interface TableRecord extends Writer {
  /** The table's OID. Its type is regclass, which a dump stores by name, so it is still right after a restore. */
  readonly oid: string;
  readonly batch: number;
  readonly entry: string;
  readonly lineage: string;
  readonly rows: number;
  /** Whether the table may have windows that `retain` has dropped from the result. It outlasts a reset of the state. */
  readonly hasOldWindows: boolean;
  readonly columns: readonly Column[];
  /** In seconds, by the server's clock. */
  readonly writtenAt: number;
}

export function qualified({ schema, name }: TableName): string {
  return `${identifier(schema)}.${identifier(name)}`;
}

export function bookkeepingIn(schema: string): string {
  return qualified({ schema, name: BOOKKEEPING });
}

/** The comment of a table that Freshet has created. It identifies one that has been restored without its record. */
export function markOf(name: string): string {
  return `Freshet keeps ${identifier(name)} equal to the result of a query.`;
}

export async function createBookkeeping(connection: Connection, schema: string): Promise<void> {
  await connection.run(`CREATE TABLE ${bookkeepingIn(schema)} (
      table_name text PRIMARY KEY, batch bigint NOT NULL, written_at timestamptz NOT NULL, row_count bigint NOT NULL,
      project text, sink text NOT NULL, state text NOT NULL, entry text NOT NULL, lineage text NOT NULL,
      relation regclass NOT NULL, columns jsonb NOT NULL, has_old_windows boolean NOT NULL);
    COMMENT ON TABLE ${bookkeepingIn(schema)} IS 'Freshet records here which batch each of its tables has.'`);
}

export function readRecord(connection: Connection, { schema, name }: TableName): Promise<TableRecord | undefined> {
  return connection.json(`SELECT to_json(record)::text FROM (
    SELECT relation::oid::text AS oid, batch, entry, lineage, row_count AS rows, columns, state, project, sink,
      has_old_windows AS "hasOldWindows", extract(epoch FROM written_at) AS "writtenAt"
    FROM ${bookkeepingIn(schema)} WHERE table_name = ${sqlText(name)}) record`);
}

/** Records that an entry has been applied, and has left the table with so many rows. Gives `writtenAt`. */
export function writeRecord(
  connection: Connection,
  table: TableName,
  { id, batch, lineage, shape }: TableEntry,
  { rows, hasOldWindows, state, project, sink }: Writer & Pick<TableRecord, 'rows' | 'hasOldWindows'>,
): Promise<number | undefined> {
  const fields = {
    batch: `${batch}`,
    written_at: 'clock_timestamp()',
    row_count: `${rows}`,
    project: project === null ? 'NULL' : sqlText(project),
    sink: sqlText(sink),
    state: sqlText(state),
    entry: sqlText(id),
    lineage: sqlText(lineage),
    relation: sqlText(qualified(table)),
    columns: sqlText(JSON.stringify(shape.columns)),
    has_old_windows: `${hasOldWindows}`,
  };
  const names = Object.keys(fields);
  return connection.json(`INSERT INTO ${bookkeepingIn(table.schema)} (${list('table_name', names)})
    VALUES (${list(sqlText(table.name), Object.values(fields))})
    ON CONFLICT (table_name) DO UPDATE SET ${list(names.map((name) => `${name} = excluded.${name}`))}
    RETURNING extract(epoch FROM written_at)::text`);
}

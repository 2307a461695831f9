// Under `retain`, a table is the only place that has the windows which have left the result. If a refill cannot keep
// them in the table, as after a reset or an edit of the key, the table is copied first.

import type { Column } from '../../store/database.js';
import { identifiers, list } from '../../store/quote.js';
import { qualified, type TableName } from './bookkeeping.js';
import { type Connection, sqlText } from './connection.js';
import { digestOf, fitName } from './table-shape.js';
import type { TableEntry } from './table-sink.js';

/** Copies a table's rows to a new table beside it, such as `hourly_copy_20260115_3fa2b1c4`, and gives its name. */
export async function copyTable(connection: Connection, table: TableName, refill: TableEntry): Promise<TableName> {
  const day = new Date().toISOString().slice(0, 'YYYY-MM-DD'.length).replaceAll('-', '');
  const copy = { ...table, name: fitName(`${table.name}_copy_${day}_${digestOf(refill.id)}`) };
  const comment = `The rows that ${qualified(table)} had before Freshet filled it again. Drop this when you no longer need them.`;
  await connection.run(`CREATE TABLE ${qualified(copy)} AS TABLE ${qualified(table)};
    COMMENT ON TABLE ${qualified(copy)} IS ${sqlText(comment)}`);
  return copy;
}

/** Whether a copy with these `columns` has a row or a column that the table, which has been refilled since, lacks. */
export async function copyHasMore(
  connection: Connection,
  copy: TableName & { readonly columns: readonly Column[] },
  table: TableName & { readonly columns: readonly Column[] },
): Promise<boolean> {
  // Rows are compared as text, since a column may have changed its type.
  const rowsOf = (name: TableName): string =>
    `SELECT ROW(${list(identifiers(copy.columns))})::text FROM ${qualified(name)}`;
  const hasAllColumns = copy.columns.every(({ name }) => table.columns.some((column) => column.name === name));
  const lost = hasAllColumns ? `${rowsOf(copy)} EXCEPT ALL ${rowsOf(table)}` : rowsOf(copy);
  return (await connection.json<boolean>(`SELECT EXISTS (${lost})::text`)) === true;
}

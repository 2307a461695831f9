import { freeRelations } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { type Column, list, noRows, POSITION, withTables } from '../sql/text.js';
import { type Context, namedColumns } from './context.js';
import { RANK, type Step } from './steps.js';

/** The columns of a query, as DuckDB binds it. */
export async function describeQuery(node: Query, context: Context): Promise<Column[]> {
  const tables: [string, string][] = [];
  for (const name of freeRelations(node)) tables.push([name, noRows(namedColumns(await context.relation(name)))]);
  return context.parser.describe(withTables(tables, await context.parser.print(node)));
}

/** Asks DuckDB for the columns of `SELECT items FROM input rest`, where `rest` may be a join, WHERE or GROUP BY. */
export async function describeOver(
  input: Step,
  items: readonly string[],
  context: Context,
  rest = '',
): Promise<Column[]> {
  const rows = noRows([...input.columns, { name: POSITION, type: 'BIGINT' }, { name: RANK, type: 'BIGINT' }]);
  return (await context.parser.describe(`SELECT ${list('1', items)} FROM ${rows} ${rest}`)).slice(1);
}

export function renamed(columns: readonly Column[], names: readonly string[]): Column[] {
  return columns.map((column, index) => ({ type: column.type, name: names[index] ?? column.name }));
}

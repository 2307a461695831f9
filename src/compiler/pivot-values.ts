import { fillOpenPivots, openPivotQueries } from '../sql/open-pivots.js';
import type { Parser } from '../sql/parser.js';
import type { Query } from '../sql/syntax.js';
import { withTables } from '../sql/text.js';
import type { Database } from '../store/database.js';

type ParsedQuery = { readonly node: Query; readonly sql: string };

/**
 * Gives each open pivot, which is a PIVOT with no IN list, the values that its input has at present, in the order in
 * which DuckDB would list them.
 */
export async function withPivotValues(
  db: Database,
  parser: Parser,
  query: ParsedQuery,
  tables: () => [string, string][],
): Promise<ParsedQuery & { readonly values: readonly string[][] }> {
  const lookUps = [...openPivotQueries(query.node).values()];
  if (lookUps.length === 0) return { ...query, values: [] };
  const values: string[][] = [];
  for (const lookUp of lookUps) {
    const distinct = `SELECT DISTINCT value::VARCHAR AS text FROM (${await parser.print(lookUp)}) AS found(value) WHERE value IS NOT NULL`;
    values.push((await db.rows<[string]>(`${withTables(tables(), distinct)} ORDER BY text`)).map(([text]) => text));
  }
  const node = fillOpenPivots(query.node, values);
  return { node, sql: await parser.print(node), values };
}

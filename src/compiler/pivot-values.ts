import { fillOpenPivots, openPivotQueries } from '../sql/open-pivots.js';
import type { Parser } from '../sql/parser.js';
import type { Query } from '../sql/syntax.js';
import { list, literal, withTables } from '../sql/text.js';
import type { Database } from '../store/database.js';

type ParsedQuery = { readonly node: Query; readonly sql: string };

/**
 * Gives each open pivot of a query the values that its input has now, as DuckDB would. `knownValues` are added to them:
 * they are values that were found earlier, in rows that `retain` may have dropped since.
 */
export async function withPivotValues(
  db: Database,
  parser: Parser,
  query: ParsedQuery,
  tables: () => [string, string][],
  knownValues: readonly (readonly string[])[] = [],
): Promise<ParsedQuery & { readonly values: readonly string[][] }> {
  const lookUps = [...openPivotQueries(query.node).values()];
  if (lookUps.length === 0) return { ...query, values: [] };
  const values: string[][] = [];
  for (const [index, lookUp] of lookUps.entries()) {
    const distinct = `SELECT DISTINCT value::VARCHAR AS text FROM (${await parser.print(lookUp)}) AS found(value) WHERE value IS NOT NULL
      UNION SELECT unnest([${list((knownValues[index] ?? []).map(literal))}]::VARCHAR[])`;
    values.push((await db.rows<[string]>(`${withTables(tables(), distinct)} ORDER BY text`)).map(([text]) => text));
  }
  const node = fillOpenPivots(query.node, values);
  return { node, sql: await parser.print(node), values };
}

import { fillOpenPivots, hasValueQuery, openPivotQueries } from '../sql/open-pivots.js';
import type { Parser } from '../sql/parser.js';
import { isSorted } from '../sql/relations.js';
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
  const lookUps = [...openPivotQueries(query.node)];
  if (lookUps.length === 0) return { ...query, values: [] };
  const values: string[][] = [];
  for (const [index, [column, lookUp]] of lookUps.entries()) {
    const keepsOrder = hasValueQuery(column) && isSorted(lookUp);
    const found = `SELECT value::VARCHAR AS text, ${keepsOrder ? 'row_number() OVER ()' : '0'} AS place
      FROM (${await parser.print(lookUp)}) AS found(value) WHERE value IS NOT NULL`;
    const known = `SELECT unnest([${list((knownValues[index] ?? []).map(literal))}]::VARCHAR[]), ${keepsOrder ? 'NULL' : '0'}`;
    const distinct = `SELECT text FROM (${found} UNION ALL ${known}) GROUP BY text ORDER BY min(place), text`;
    values.push((await db.rows<[string]>(withTables(tables(), distinct))).map(([text]) => text));
  }
  const node = fillOpenPivots(query.node, values);
  return { node, sql: await parser.print(node), values };
}

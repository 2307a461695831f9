import type { Query } from '../sql/syntax.js';
import { everythingIn } from '../sql/walk.js';
import { type Context, NotIncremental } from './context.js';
import { withPrintableCrossJoins } from './cross-joins.js';

/** The fields of a star that DuckDB keeps as sets. */
const STAR_OPTIONS = ['exclude_list', 'qualified_exclude_list', 'replace_list', 'rename_list'];

/** Throws NotIncremental if it is not safe to take a query apart into steps at all. `sql` is the query as text. */
export async function checkPlannable(node: Query, sql: string, context: Context): Promise<void> {
  const { parser, functions } = context.catalog;
  for (const it of everythingIn(node).expressions) {
    // A column's type does not show its collation, so a later step would compare the values without it.
    if (it.class === 'COLLATE') throw new NotIncremental('it has COLLATE');
    if (it.class === 'FUNCTION' && functions.traitsOf(it.function_name).opaque) {
      throw new NotIncremental(`the macro ${it.function_name} has OVER or COLLATE`);
    }
  }
  // Steps hold SQL that is printed from the syntax tree, so printing must not change what this query means.
  const again = await parser.parse(await parser.print(node));
  const written = withPrintableCrossJoins(await parser.parse(sql), context);
  if (meaningOf(written, context) !== meaningOf(again, context))
    throw new NotIncremental('DuckDB cannot print it back faithfully');
}

/** A text that is equal for trees which differ only in ways that have no meaning. */
function meaningOf(tree: unknown, context: Context): string {
  return JSON.stringify(tree, (key, value: unknown) => {
    if (key === 'syntax_type') return undefined;
    const isUnordered = Array.isArray(value) && STAR_OPTIONS.includes(key) && context.has('unordered star options');
    return isUnordered ? value.map((item) => meaningOf(item, context)).sort() : value;
  });
}

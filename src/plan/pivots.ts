import { cast, columnRef, select, selectAll } from '../sql/build.js';
import type { Expression, PivotColumn, Select, TableRef, Value } from '../sql/syntax.js';
import { sameName } from '../sql/text.js';
import { bareName, expressionsIn, substitute } from '../sql/walk.js';
import { isAggregate } from './bind-select.js';
import { type Context, NotIncremental, namedColumns } from './context.js';
import { describeQuery } from './describe.js';
import { type FromItem, relationItem } from './from-item.js';
import type { Scope } from './scope.js';
import { type PivotOrUnpivot, unpivotItem } from './unpivot.js';

/** Up to this many combinations of values, DuckDB itself defines PIVOT by filtered aggregates. */
const MOST_COMBINATIONS = 20;

/**
 * Plans PIVOT or UNPIVOT in FROM, or gives undefined if it has to be recomputed. `planSource` plans the table that it
 * reads.
 */
export async function pivotItem(
  table: PivotOrUnpivot,
  planSource: (source: TableRef) => Promise<FromItem>,
  context: Context,
): Promise<FromItem | undefined> {
  if (!context.has('unpivot') || table.column_name_alias?.length) return undefined;
  try {
    const columns = await describeQuery(selectAll(table), context);
    const source = await planSource(table.source);
    if (table.unpivot_names?.length) return await unpivotItem(table, source, columns, context);
    const query = asGroupBy(table, source.scope, context);
    if (!query) return undefined;
    const relation = await context.plan(query);
    const types = namedColumns(relation).map(({ type }) => type);
    if (types.join() !== columns.map(({ type }) => type).join()) return undefined;
    return relationItem({ ...relation, names: columns.map(({ name }) => name) }, table.alias, [], context);
  } catch (error) {
    if (error instanceof NotIncremental) return undefined;
    throw error;
  }
}

/** `PIVOT t ON k IN ('a', 'b') USING sum(v) GROUP BY g` as `SELECT g, sum(v) FILTER (k = 'a'), … FROM t GROUP BY g`. */
function asGroupBy(table: PivotOrUnpivot, scope: Scope, context: Context): Select | undefined {
  const { pivots, aggregates } = table;
  const combinations = pivots.reduce((count, { entries }) => count * entries.length, 1);
  if (combinations === 0 || combinations > MOST_COMBINATIONS) return undefined;
  if (pivots.some(({ entries }) => entries.some((entry) => entry.star_expr))) return undefined;
  const calls = expressionsIn(aggregates).filter((node) => isAggregate(node, context));
  if (calls.length !== aggregates.length || calls.some((node) => node.class === 'FUNCTION' && node.filter))
    return undefined;

  const read = expressionsIn(aggregates, pivots).flatMap((node) => bareName(node) ?? []);
  const others = scope.visible.map(({ name }) => name).filter((name) => !read.some((it) => sameName(it, name)));
  const keys = (table.groups.length > 0 ? table.groups : others).map((name) => columnRef(name));
  const cells = filtersOf(pivots).flatMap((filter) =>
    aggregates.map((aggregate) =>
      substitute({ ...aggregate, alias: '' }, (node) =>
        node.class === 'FUNCTION' && isAggregate(node, context) ? { ...node, filter } : undefined,
      ),
    ),
  );
  return {
    ...select([...keys, ...cells], table.source),
    group_expressions: keys,
    group_sets: keys.length > 0 ? [keys.map((_, index) => index)] : [],
  };
}

/** The condition for each combination of values, in the order of the result's columns. */
function filtersOf([first, ...rest]: readonly PivotColumn[]): Expression[] {
  const own = (first?.entries ?? []).map(({ values }) =>
    values.flatMap((value, index) =>
      first?.pivot_expressions[index] ? hasValue(first.pivot_expressions[index], value) : [],
    ),
  );
  const all = rest.length === 0 ? own : own.flatMap((terms) => filtersOf(rest).map((later) => [...terms, later]));
  return all.map((children) => ({ class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children }));
}

/** PIVOT compares values as text, and NULL matches NULL. */
function hasValue(expression: Expression, value: Value): Expression {
  const left = cast({ ...expression, alias: '' }, 'VARCHAR');
  const right = cast({ class: 'CONSTANT', type: 'VALUE_CONSTANT', alias: '', value }, 'VARCHAR');
  return { class: 'COMPARISON', type: 'COMPARE_NOT_DISTINCT_FROM', alias: '', left, right };
}

import { selectAll } from '../sql/build.js';
import type { Join, TableFunction, TableRef } from '../sql/syntax.js';
import { fold, identifier, list } from '../sql/text.js';
import { conjuncts, expressionsIn } from '../sql/walk.js';
import { asWindowTable, withArguments } from '../sql/window-call.js';
import { type Context, NotIncremental } from './context.js';
import { describeOver } from './describe.js';
import { type FromItem, idsOf, scopeColumns } from './from-item.js';
import { columnsIn, mapStep, printCondition } from './projection.js';
import { resolve } from './scope.js';
import type { Step } from './steps.js';

const ROW_BY_ROW = ['unnest', 'range', 'generate_series', 'json_each', 'json_tree', 'regexp_split_to_table'];

/** Whether a table is a function of the row to its left, like the second in `FROM orders, unnest(products)`. */
export function isLateral(table: TableRef): table is TableFunction {
  if (table.type !== 'TABLE_FUNCTION' || asWindowTable(table)) return false;
  const readsColumn = expressionsIn(table.function).some((node) => node.class === 'COLUMN_REF');
  return readsColumn && ROW_BY_ROW.includes(fold(table.function.function_name));
}

/** Plans such a join as a map step. It needs no state, since each row on the left gives its rows on its own. */
export async function lateralItem(
  join: Join,
  left: FromItem,
  table: TableFunction,
  context: Context,
): Promise<FromItem> {
  const { functions, parser } = context.catalog;
  if (!['INNER', 'LEFT'].includes(join.join_type) || join.using_columns.length > 0 || join.ref_type === 'NATURAL') {
    throw new NotIncremental('it has this kind of lateral join');
  }
  const args = table.function.children.map((child) => ({
    ...resolve(child, left.scope, functions),
    alias: child.alias,
  }));
  const rowsSql = `(${await parser.print(selectAll(withArguments(table, args)))})`;
  const produced = await describeOver(
    await left.build(columnsIn(args), []),
    ['produced.*'],
    context,
    `, ${rowsSql} produced`,
  );
  const own = scopeColumns(
    table.alias || table.function.function_name,
    produced.map(({ name }) => name),
    context,
  );
  const ownIds = idsOf(own);
  const scope = { visible: [...left.scope.visible, ...own], qualified: [...left.scope.qualified, ...own] };
  const on = conjuncts(join.condition).map((term) => resolve(term, scope, functions));
  if (expressionsIn(args, on).some((node) => node.class === 'SUBQUERY'))
    throw new NotIncremental('a join has a subquery');

  return {
    scope,
    async build(used, filters): Promise<Step> {
      const input = await left.build(new Set([...used, ...columnsIn(args, on)]), filters);
      const kept = input.columns.map(({ name }) => name).filter((name) => used.has(name));
      const isPlainUnnest = fold(table.function.function_name) === 'unnest' && args.length === 1 && ownIds.length === 1;
      // In the select list, unnest streams; as a join it costs DuckDB a hash table.
      if (isPlainUnnest && join.join_type === 'INNER' && on.length === 0) {
        const selectSql = [...kept.map(identifier), `unnest(${await parser.printExpressions(args)})`];
        return mapStep(input, [...kept, ...ownIds], { selectSql }, context);
      }
      const onSql = (await printCondition(on, context)) ?? 'true';
      const lateralSql = `${join.join_type} JOIN LATERAL ${rowsSql} AS produced(${list(ownIds.map(identifier))}) ON ${onSql}`;
      const names = [...kept, ...ownIds];
      return mapStep(input, names, { selectSql: names.map(identifier), lateralSql }, context);
    },
  };
}

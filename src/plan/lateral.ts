import { selectAll } from '../sql/build.js';
import type { Expression, Join, Select, SubqueryTable, TableFunction, TableRef } from '../sql/syntax.js';
import { fold, identifier, list, sameName } from '../sql/text.js';
import { bareName, conjuncts, expressionsIn, mapChildren } from '../sql/walk.js';
import { asWindowTable, withArguments } from '../sql/window-call.js';
import { isAggregate } from './bind-select.js';
import { type Context, NotIncremental } from './context.js';
import { isTrue } from './cross-joins.js';
import { describeOver } from './describe.js';
import { type FromItem, idsOf, scopeColumns } from './from-item.js';
import { columnsIn, mapStep, printCondition } from './projection.js';
import { volatileName } from './recompute.js';
import { resolve, type Scope } from './scope.js';
import type { Step } from './steps.js';

const ROW_BY_ROW = ['unnest', 'range', 'generate_series', 'json_each', 'json_tree', 'regexp_split_to_table'];

type LateralTable = TableFunction | (SubqueryTable & { readonly subquery: { readonly node: Select } });

/**
 * Whether a table follows from the row to its left alone, like the second in `FROM orders, unnest(products)` or in
 * `FROM orders, LATERAL (SELECT price * quantity AS total)`.
 */
export function isLateral(table: TableRef, context: Context): table is LateralTable {
  if (table.type === 'SUBQUERY') return context.has('join planning') && isRowByRowSubquery(table, context);
  if (table.type !== 'TABLE_FUNCTION' || asWindowTable(table)) return false;
  const readsColumn = expressionsIn(table.function).some((node) => node.class === 'COLUMN_REF');
  return readsColumn && ROW_BY_ROW.includes(fold(table.function.function_name));
}

/** Whether a subquery reads no table, and is only a select list or VALUES over the columns around it. */
function isRowByRowSubquery({ subquery: { node }, sample }: SubqueryTable, context: Context): boolean {
  if (node.type !== 'SELECT_NODE' || sample || node.sample || node.having || node.qualify) return false;
  if ([node.modifiers, node.cte_map.map, node.group_sets].some((clause) => clause.length > 0)) return false;
  const isValues = node.from_table.type === 'EXPRESSION_LIST' && node.select_list.every((it) => it.class === 'STAR');
  if (isValues ? node.where_clause : node.from_table.type !== 'EMPTY') return false;
  const nodes = expressionsIn(Object.values(node));
  const isPlain = nodes.every((it) => !['SUBQUERY', 'WINDOW'].includes(it.class) && !isAggregate(it, context));
  const readsOnlyRow = !volatileName(nodes, context) && context.catalog.readThroughMacros(nodes).length === 0;
  return isPlain && readsOnlyRow && nodes.some((it) => it.class === 'COLUMN_REF');
}

/** The table over plan columns, and the expressions in it that read the row to its left. */
function bindTable(table: LateralTable, scope: Scope, context: Context): { bound: TableRef; args: Expression[] } {
  const args: Expression[] = [];
  const bind = (child: Expression): Expression => {
    const arg = { ...resolve(child, scope, context.catalog.functions), alias: child.alias };
    args.push(arg);
    return arg;
  };
  if (table.type === 'TABLE_FUNCTION') return { bound: withArguments(table, table.function.children.map(bind)), args };
  const node: Select = table.subquery.node;
  const boundNode =
    node.from_table.type === 'EMPTY'
      ? mapChildren({ ...node, select_list: namedItems(node, table) }, bind)
      : { ...node, from_table: mapChildren(node.from_table, bind) };
  return { bound: { ...table, subquery: { node: boundNode } }, args };
}

/** A subquery's items, each with the name that it has before its columns are replaced with plan columns. */
function namedItems({ select_list: items, where_clause: where }: Select, table: TableRef): Expression[] {
  return items.map((item, index) => {
    const later = expressionsIn(items.slice(index + 1), where).flatMap((it) => bareName(it) ?? []);
    if (later.some((name) => sameName(name, item.alias)))
      throw new NotIncremental(`a lateral subquery reads its own column "${item.alias}"`);
    const columnName = item.class === 'COLUMN_REF' ? item.column_names.at(-1) : undefined;
    const alias = item.alias || columnName || table.column_name_alias?.[index];
    if (!alias) throw new NotIncremental('a column of a lateral subquery has no name');
    return { ...item, alias };
  });
}

/** Plans such a join as a map step. It needs no state, since each row on the left gives its rows on its own. */
export async function lateralItem(
  join: Join,
  left: FromItem,
  table: LateralTable,
  context: Context,
): Promise<FromItem> {
  const { functions, parser } = context.catalog;
  if (!['INNER', 'LEFT'].includes(join.join_type) || join.using_columns.length > 0 || join.ref_type === 'NATURAL') {
    throw new NotIncremental('it has this kind of lateral join');
  }
  const { bound, args } = bindTable(table, left.scope, context);
  const functionName = table.type === 'TABLE_FUNCTION' ? table.function.function_name : '';
  const rowsSql = `(${await parser.print(selectAll(bound))})`;
  const produced = await describeOver(
    await left.build(columnsIn(args), []),
    ['produced.*'],
    context,
    `, ${rowsSql} produced`,
  );
  const own = scopeColumns(
    table.alias || functionName,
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
      const isPlainUnnest = fold(functionName) === 'unnest' && args.length === 1 && ownIds.length === 1;
      // In the select list, unnest streams; as a join it costs DuckDB a hash table.
      const hasCondition = context.has('join planning') ? !on.every(isTrue) : on.length > 0;
      if (isPlainUnnest && join.join_type === 'INNER' && !hasCondition) {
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

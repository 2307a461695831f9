import { columnRef } from '../../sql/build.js';
import type { ColumnRef, Expression, Select, Subquery, TableFunction } from '../../sql/syntax.js';
import { fold } from '../../sql/text.js';
import { expressionsIn, mapChildren } from '../../sql/walk.js';
import { withArguments } from '../../sql/window-call.js';
import { isAggregate } from '../bind-select.js';
import type { Context } from '../context.js';
import { columnsIn, MARK } from '../projection.js';
import { volatileName } from '../recompute.js';
import { resolve } from '../scope.js';

/** The table functions that give one column, which has the function's name unless the query gives it another. */
const ONE_COLUMN = ['unnest', 'range', 'generate_series'];

/**
 * A subquery that reads nothing but the row around it, like `(SELECT max(x) FROM unnest(samples) s(x))`. It needs no
 * join and no state, since a map step can run it as it is.
 */
export interface RowByRowSubquery {
  /** The subquery, with a plan column in the place of each value that it takes from the row. */
  readonly subquery: Subquery;
  readonly parameters: readonly string[];
  /** The value of each parameter. */
  readonly values: readonly Expression[];
}

/** Gives undefined if the subquery is not of that kind. The names in the `values` are not resolved yet. */
export function asRowByRow(subquery: Subquery, context: Context): RowByRowSubquery | undefined {
  const { node } = subquery.subquery;
  if (node.type !== 'SELECT_NODE' || node.from_table.type !== 'TABLE_FUNCTION') return undefined;
  const table = node.from_table;
  const { child: operand } = subquery;
  const comparesSeveral = operand?.class === 'FUNCTION' && operand.function_name === 'row';
  if (comparesSeveral || !readsOnlyItsArguments(node, table, context)) return undefined;

  const parameters: string[] = [];
  const values: Expression[] = [];
  const asParameter = (value: Expression): Expression => {
    const name = context.fresh(MARK);
    parameters.push(name);
    values.push({ ...value, alias: '' });
    return columnRef(name);
  };
  const bind = (expression: Expression, outer: (name: ColumnRef) => Expression): Expression => {
    if (isPlainStar(expression)) return expression;
    const scope = { visible: [], qualified: [], outer };
    return { ...resolve(expression, scope, context.catalog.functions), alias: expression.alias };
  };
  const ownNames = namesDeclaredBy(node, table);
  const unlessOwn = (name: ColumnRef): Expression =>
    ownNames.includes(fold(name.column_names[0] ?? '')) ? name : asParameter(name);
  const clauses = mapChildren({ ...node, from_table: null }, (expression) => bind(expression, unlessOwn));
  if (expressionsIn(clauses.select_list, clauses.having, clauses.modifiers).some((it) => isOuterAggregate(it, context)))
    return undefined;

  const args = table.function.children.map((argument) => bind(argument, asParameter));
  const bound = { ...clauses, from_table: withArguments(table, args) };
  // A literal takes its type from what it is compared with, which a column does not.
  const child = operand && operand.class !== 'CONSTANT' ? asParameter(operand) : operand;
  return { subquery: { ...subquery, alias: '', child, subquery: { node: bound } }, parameters, values };
}

function readsOnlyItsArguments(node: Select, table: TableFunction, context: Context): boolean {
  const name = fold(table.function.function_name);
  // A second argument of unnest can make it give a column for each field of a struct.
  if (!ONE_COLUMN.includes(name) || (name === 'unnest' && table.function.children.length > 1)) return false;
  if (node.sample || table.sample || node.cte_map.map.length > 0) return false;
  const expressions = expressionsIn(Object.values(node));
  if (expressions.some((it) => it.class === 'SUBQUERY') || volatileName(expressions, context)) return false;
  return context.catalog.readThroughMacros(expressions).length === 0;
}

/** The names that mean something of the subquery's own. Any other name belongs to the query around it. */
function namesDeclaredBy(node: Select, table: TableFunction): string[] {
  const columns = table.column_name_alias ?? [];
  const unrenamed = [table.function.function_name, 'ordinality'].slice(columns.length);
  const aliases = node.select_list.map(({ alias }) => alias);
  return [table.alias || table.function.function_name, ...columns, ...unrenamed, ...aliases].map(fold);
}

function isPlainStar(node: Expression): boolean {
  return node.class === 'STAR' && !node.columns && expressionsIn(node).length === 1;
}

/** By SQL's rules, an aggregate that reads only the outer row belongs to the query around the subquery. */
function isOuterAggregate(node: Expression, context: Context): boolean {
  if (!isAggregate(node, context)) return false;
  const names = expressionsIn(node).filter((it) => it.class === 'COLUMN_REF');
  return names.length > 0 && names.every((name) => columnsIn(name).size > 0);
}

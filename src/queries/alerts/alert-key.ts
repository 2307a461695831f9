import { BindError } from '../../compiler/bind.js';
import type { Definition } from '../../compiler/definition.js';
import type { Result } from '../../sinks/result.js';
import type { Functions } from '../../sql/functions.js';
import type { Expression, Select } from '../../sql/syntax.js';
import { sameName } from '../../sql/text.js';
import { bareName, expressionsIn, integerOf, signature } from '../../sql/walk.js';

/**
 * The indexes of an alert's GROUP BY columns, or undefined if it does not aggregate. The planner gives a key only for
 * the queries that its first revision can plan, so that of any other is found from the way it is written.
 */
export function alertKey({ node, settings }: Definition, result: Result, functions: Functions): Result['key'] {
  if (result.key || node.type !== 'SELECT_NODE') return result.key;
  const aggregates = (item: Expression): boolean =>
    expressionsIn(item).some((it) => it.class === 'FUNCTION' && functions.traitsOf(it.function_name).aggregates);
  const isByAll = node.aggregate_handling === 'FORCE_AGGREGATES';
  const terms = isByAll ? node.select_list.filter((item) => !aggregates(item)) : node.group_expressions;
  if (terms.length === 0) return node.having || node.select_list.some(aggregates) ? [] : pivotKey(node, result);

  const key = terms.map((term) => columnOf(term, node, result));
  const missing = terms.find((_, index) => key[index] === -1);
  if (!missing) return [...new Set(key)];
  const problem = {
    message: `The key of an alert is its GROUP BY columns, and this query does not select ${nameOf(missing) ?? 'all of them'}.`,
    hint: 'Add it to the SELECT list, written as it is in GROUP BY.',
    place: settings.places?.['@mode'],
  };
  throw new BindError(problem, 'invalid');
}

/** `PIVOT … GROUP BY` is parsed as a SELECT from a pivot, so its GROUP BY is not that of the query. */
function pivotKey({ from_table: from }: Select, result: Result): Result['key'] {
  const key = from.type === 'PIVOT' ? from.groups.map((name) => columnNamed(name, result)) : [];
  return key.length > 0 && !key.includes(-1) ? key : undefined;
}

function columnNamed(name: string | undefined, { columns }: Result): number {
  return name ? columns.findIndex((column) => sameName(column.name, name)) : -1;
}

/** The index of the result's column that holds a GROUP BY term, or -1. */
function columnOf(term: Expression, { select_list: items }: Select, result: Result): number {
  const ordinal = integerOf(term);
  if (ordinal !== undefined) return ordinal - 1;
  const name = nameOf(term);
  // `room` and `r.room` are the same column, but `a.room` and `b.room` are not.
  const isSameColumn = (item: Expression): boolean =>
    name !== undefined && sameName(nameOf(item) ?? '', name) && (bareName(item) ?? bareName(term)) !== undefined;
  const item = items.find((it) => signature(it) === signature(term)) ?? items.find(isSameColumn);
  if (!item) return columnNamed(items.some((it) => it.class === 'STAR') ? name : bareName(term), result);
  // A star stands for several columns, and so moves those after it.
  return items.length === result.columns.length ? items.indexOf(item) : columnNamed(item.alias || name, result);
}

function nameOf(expression: Expression): string | undefined {
  return expression.class === 'COLUMN_REF' ? expression.column_names.at(-1) : undefined;
}

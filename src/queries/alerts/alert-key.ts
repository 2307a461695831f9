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
  if (terms.length === 0) return node.having || node.select_list.some(aggregates) ? [] : undefined;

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

/** The index of the result's column that holds a GROUP BY term, or -1. */
function columnOf(term: Expression, { select_list: items }: Select, { columns }: Result): number {
  const ordinal = integerOf(term);
  if (ordinal !== undefined) return ordinal - 1;
  const name = nameOf(term);
  const named = (wanted: string | undefined): number =>
    wanted ? columns.findIndex((column) => sameName(column.name, wanted)) : -1;
  // `room` and `r.room` are the same column, but `a.room` and `b.room` are not.
  const isSameColumn = (item: Expression): boolean =>
    name !== undefined && sameName(nameOf(item) ?? '', name) && (bareName(item) ?? bareName(term)) !== undefined;
  const item = items.find((it) => signature(it) === signature(term)) ?? items.find(isSameColumn);
  if (!item) return items.some((it) => it.class === 'STAR') ? named(name) : named(bareName(term));
  // A star stands for several columns, and so moves those after it.
  return items.length === columns.length ? items.indexOf(item) : named(item.alias || name);
}

function nameOf(expression: Expression): string | undefined {
  return expression.class === 'COLUMN_REF' ? expression.column_names.at(-1) : undefined;
}

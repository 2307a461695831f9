import { allOf } from '../../sql/build.js';
import type { Expression, Join, Select, TableRef } from '../../sql/syntax.js';
import { conjuncts } from '../../sql/walk.js';
import type { Context } from '../context.js';
import { isLateral } from '../lateral.js';
import { hasSubquery } from './expressions.js';

/**
 * Moves the terms with a subquery from the ON of inner joins to WHERE, where they mean the same and can be planned. A
 * join must keep an equality, since it would otherwise pair every row with every other.
 */
export function withJoinSubqueriesInWhere(node: Select, context: Context): Select {
  const moved: Expression[] = [];
  const rewrite = (table: TableRef): TableRef => {
    if (table.type !== 'JOIN' || !canFilterLater(table, context)) return table;
    const join = { ...table, left: rewrite(table.left) };
    const terms = conjuncts(join.condition);
    const staying = terms.filter((term) => !hasSubquery(term));
    if (join.join_type !== 'INNER' || !staying.some((term) => term.type === 'COMPARE_EQUAL')) return join;
    moved.push(...terms.filter((term) => hasSubquery(term)));
    return { ...join, condition: allOf(staying) };
  };
  const from = rewrite(node.from_table);
  if (moved.length === 0) return node;
  return { ...node, from_table: from, where_clause: allOf([...moved, ...conjuncts(node.where_clause)]) };
}

/** Whether a filter on the left side of a join may as well be applied after the join. */
function canFilterLater(join: Join, context: Context): boolean {
  const isPlain = ['REGULAR', 'CROSS', 'NATURAL'].includes(join.ref_type) && !join.alias && !join.sample;
  return isPlain && ['INNER', 'LEFT', 'SEMI', 'ANTI'].includes(join.join_type) && !isLateral(join.right, context);
}

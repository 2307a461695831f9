import { cast, textConstant } from '../sql/build.js';
import type { Expression, Query, TableRef } from '../sql/syntax.js';
import { rewriteChildren, signature } from '../sql/walk.js';
import type { Context } from './context.js';

/** TRUE, as DuckDB parses it. */
export const TRUE: Expression = cast(textConstant('t'), 'BOOLEAN');

export function isTrue(term: Expression): boolean {
  return signature(term) === signature(TRUE);
}

/**
 * DuckDB prints CROSS JOIN as a comma, which binds less tightly: `a CROSS JOIN b LEFT JOIN c` would come back as
 * `a, (b LEFT JOIN c)`. This writes such a join as `JOIN … ON true`, which keeps its meaning when it is printed.
 */
export function withPrintableCrossJoins(query: Query, context: Context): Query {
  if (!context.has('join planning')) return query;
  const spelledOut = (node: TableRef): TableRef =>
    node.type === 'JOIN' && node.ref_type === 'CROSS' ? { ...node, ref_type: 'REGULAR', condition: TRUE } : node;
  const table = (node: TableRef): TableRef => {
    if (node.type !== 'JOIN') return rewriteChildren(node, { table });
    const left = node.ref_type === 'CROSS' ? node.left : spelledOut(node.left);
    return rewriteChildren({ ...node, left, right: spelledOut(node.right) }, { table });
  };
  return rewriteChildren(query, { table });
}

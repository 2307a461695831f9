import { TRUE } from '../sql/build.js';
import type { Expression, Join, Query, TableRef } from '../sql/syntax.js';
import { fold } from '../sql/text.js';
import { expressionsIn, rewriteChildren, signature } from '../sql/walk.js';
import type { Context } from './context.js';

export function isTrue(term: Expression): boolean {
  return signature(term) === signature(TRUE);
}

/**
 * DuckDB prints CROSS JOIN as a comma, which binds less tightly: `a CROSS JOIN b LEFT JOIN c` would come back as
 * `a, (b LEFT JOIN c)`. This writes such a join as `JOIN … ON true`, which keeps its meaning when it is printed.
 */
export function withPrintableCrossJoins(query: Query, context: Context): Query {
  return context.has('join planning') ? rewriteChildren(query, { table: printable }) : query;
}

/**
 * The same for a query's text, but only where the comma would give other rows or an error. Any other text has to stay
 * as release 1 printed it, since the plans in its states were made from that.
 */
export function withCrossJoinsThatMatter(query: Query): Query {
  const table = (node: TableRef): TableRef =>
    node.type === 'JOIN' && isHarmedByComma(node) ? printable(node) : rewriteChildren(node, { table });
  return rewriteChildren(query, { table });
}

function printable(node: TableRef): TableRef {
  if (node.type !== 'JOIN') return rewriteChildren(node, { table: printable });
  const left = node.ref_type === 'CROSS' ? node.left : spelledOut(node.left);
  return rewriteChildren({ ...node, left, right: spelledOut(node.right) }, { table: printable });
}

function spelledOut(node: TableRef): TableRef {
  return node.type === 'JOIN' && node.ref_type === 'CROSS' ? { ...node, ref_type: 'REGULAR', condition: TRUE } : node;
}

function isHarmedByComma(join: Join): boolean {
  if (join.ref_type === 'CROSS') return false;
  if (beforeComma(join.right)) return true;
  const cutOff = beforeComma(join.left);
  if (!cutOff || join.join_type === 'INNER') return false;
  if (['RIGHT', 'FULL', 'OUTER'].includes(join.join_type)) return true;
  const names = namesIn(cutOff);
  return expressionsIn(join.condition).some(
    (it) => it.class === 'COLUMN_REF' && it.column_names.length > 1 && names.includes(fold(it.column_names[0] ?? '')),
  );
}

/** The tables before the last CROSS JOIN in a chain of joins, if it has one. */
function beforeComma(node: TableRef): TableRef | undefined {
  if (node.type !== 'JOIN') return undefined;
  return node.ref_type === 'CROSS' ? node.left : beforeComma(node.left);
}

function namesIn(node: TableRef): string[] {
  if (node.type === 'JOIN') return [...namesIn(node.left), ...namesIn(node.right)];
  return [fold(node.alias || (node.type === 'BASE_TABLE' ? node.table_name : ''))];
}

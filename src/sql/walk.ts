import type { Expression, Query, TableRef } from './syntax.js';

const QUERY_TYPES = ['SELECT_NODE', 'SET_OPERATION_NODE', 'RECURSIVE_CTE_NODE'];

export interface Rewriter {
  expression?(node: Expression): Expression;
  table?(node: TableRef): TableRef;
  query?(node: Query): Query;
}

function rewriteValue(value: unknown, rewriter: Rewriter): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => rewriteValue(item, rewriter));
  if ('class' in value) {
    if (rewriter.expression) return rewriter.expression(value as Expression);
  } else if ('type' in value && QUERY_TYPES.includes(value.type as string)) {
    if (rewriter.query) return rewriter.query(value as Query);
  } else if ('sample' in value && rewriter.table) {
    return rewriter.table(value as TableRef);
  }
  return rewriteChildren(value, rewriter);
}

/**
 * Copies a node, passing its nearest descendants of each kind to the rewriter, which recurses if it wants to.
 * Kinds that the rewriter does not handle are walked through.
 */
export function rewriteChildren<T extends object>(node: T, rewriter: Rewriter): T {
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, rewriteValue(value, rewriter)])) as T;
}

/** Rewrites the expressions directly under a node, and none inside its subqueries. */
export function mapChildren<T extends object>(node: T, expression: (child: Expression) => Expression): T {
  return rewriteChildren(node, { expression, query: (query) => query });
}

/** Every expression in `nodes` at any depth, outermost first, leaving out the inside of subqueries. */
export function expressionsIn(...nodes: readonly unknown[]): Expression[] {
  const found: Expression[] = [];
  const visit = (node: Expression): Expression => {
    found.push(node);
    return mapChildren(node, visit);
  };
  mapChildren({ nodes }, visit);
  return found;
}

/** Every expression, table and query in a node, subqueries included. */
export function everythingIn(root: object): { expressions: Expression[]; tables: TableRef[]; queries: Query[] } {
  const found = { expressions: [] as Expression[], tables: [] as TableRef[], queries: [] as Query[] };
  const into =
    <T extends object>(nodes: T[]) =>
    (node: T): T => {
      nodes.push(node);
      return rewriteChildren(node, rewriter);
    };
  const rewriter = { expression: into(found.expressions), table: into(found.tables), query: into(found.queries) };
  rewriteChildren({ root }, rewriter);
  return found;
}

/** Replaces, from the outside in, the expressions for which `replacement` gives one. An argument keeps its name. */
export function substitute(node: Expression, replacement: (node: Expression) => Expression | undefined): Expression {
  const replaced = replacement(node);
  return replaced ? { ...replaced, alias: node.alias } : mapChildren(node, (child) => substitute(child, replacement));
}

/** A text that is equal for expressions that are written alike, whatever their aliases. */
export function signature(node: Expression): string {
  return JSON.stringify({ ...node, alias: '' });
}

/** The terms of `a AND b AND …`. */
export function conjuncts(node: Expression | null | undefined): Expression[] {
  if (!node) return [];
  return node.class === 'CONJUNCTION' && node.type === 'CONJUNCTION_AND' ? node.children.flatMap(conjuncts) : [node];
}

/** The value of a whole-number literal. */
export function integerOf(node: Expression | null | undefined): number | undefined {
  if (node?.class !== 'CONSTANT' || !['INTEGER', 'BIGINT'].includes(node.value.type.id)) return undefined;
  return typeof node.value.value === 'number' ? node.value.value : undefined;
}

/** The name in an unqualified column reference. */
export function bareName(node: Expression | undefined): string | undefined {
  return node?.class === 'COLUMN_REF' && node.column_names.length === 1 ? node.column_names[0] : undefined;
}

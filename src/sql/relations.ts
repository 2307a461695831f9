import { selectAll, subqueryTable, textConstant } from './build.js';
import type { Cte, Query, TableRef } from './syntax.js';
import { fold, identifier } from './text.js';
import { bareName, type Rewriter, rewriteChildren } from './walk.js';
import { asWindowTable, withArguments } from './window-call.js';

/** The WITH clauses that a node can see, outermost first. */
export type CteScopes = readonly (readonly Cte[])[];

/** DuckDB's table macros whose first argument names a table. */
const MACROS_OVER_TABLES = ['histogram', 'histogram_values'];

/** The name of the relation that a table reads directly: `t`, or the `t` of `tumble(t, …)` or `histogram(t, …)`. */
export function relationName(table: TableRef): string | undefined {
  if (table.type === 'BASE_TABLE') return table.schema_name ? undefined : table.table_name;
  if (table.type === 'TABLE_FUNCTION' && MACROS_OVER_TABLES.includes(fold(table.function.function_name)))
    return bareName(table.function.children[0]);
  return asWindowTable(table)?.relation;
}

/** Makes a table read another relation, under its old name. */
export function redirect(table: TableRef, name: string): TableRef {
  if (table.type === 'BASE_TABLE') return { ...table, table_name: name, alias: table.alias || table.table_name };
  if (table.type !== 'TABLE_FUNCTION') return table;
  return withArguments(table, table.function.children.with(0, textConstant(identifier(name))));
}

export function isCte(name: string, scopes: CteScopes): boolean {
  return scopes.some((ctes) => ctes.some((cte) => fold(cte.key) === fold(name)));
}

/**
 * Rewrites every query in a tree, innermost first, telling each which CTEs it can see.
 * A CTE sees those before it, and itself only if it is recursive.
 */
export function rewriteQueries(
  root: Query,
  rewrite: (query: Query, scopes: CteScopes) => Query,
  outer: CteScopes = [],
): Query {
  const ctes: Cte[] = [];
  for (const cte of root.cte_map.map) {
    const { node } = cte.value.query;
    const visible = node.type === 'RECURSIVE_CTE_NODE' ? [...ctes, cte] : [...ctes];
    const query = { ...cte.value.query, node: rewriteQueries(node, rewrite, [...outer, visible]) };
    ctes.push({ ...cte, value: { ...cte.value, query } });
  }
  const scopes = [...outer, ctes];
  const body = rewriteChildren(
    { ...root, cte_map: { map: [] } },
    { query: (child) => rewriteQueries(child, rewrite, scopes) },
  );
  return rewrite({ ...body, cte_map: { map: ctes } }, scopes);
}

/** Rewrites the tables in one query's own FROM clause, through joins and pivots, innermost first. */
export function rewriteTables<T extends Query>(query: T, rewrite: (table: TableRef) => TableRef): T {
  const rewriter: Rewriter = {
    table: (table) => rewrite(rewriteChildren(table, rewriter)),
    query: (nested) => nested,
    expression: (expression) => expression,
  };
  return rewriteChildren(query, rewriter);
}

/** The relations that a query reads and does not define itself. */
export function freeRelations(root: Query): string[] {
  const names = new Map<string, string>();
  rewriteQueries(root, (query, scopes) =>
    rewriteTables(query, (table) => {
      const name = relationName(table);
      if (name !== undefined && !isCte(name, scopes)) names.set(fold(name), name);
      return table;
    }),
  );
  return [...names.values()];
}

/** Wraps a query in the WITH clauses that it could see, so that it can be run on its own. */
export function inScopes(query: Query, scopes: CteScopes): Query {
  return scopes
    .filter((ctes) => ctes.length > 0)
    .reduceRight((inner, map) => ({ ...selectAll(subqueryTable(inner)), cte_map: { map } }), query);
}

/** Whether the order of a query's rows has a meaning, because it or the subquery that it reads has an ORDER BY. */
export function isSorted(query: Query): boolean {
  if (query.modifiers.some(({ type }) => type === 'ORDER_MODIFIER')) return true;
  return (
    query.type === 'SELECT_NODE' && query.from_table.type === 'SUBQUERY' && isSorted(query.from_table.subquery.node)
  );
}

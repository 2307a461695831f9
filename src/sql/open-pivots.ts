// An "open" PIVOT has no list of values, or takes it from a subquery. Its columns depend on the data, and DuckDB gives no
// syntax tree for it. So it is parsed with a placeholder list, which is filled from the data before the query is planned.

import {
  baseTable,
  call,
  columnRef,
  cte,
  operator,
  STAR,
  select,
  selectAll,
  subqueryTable,
  textConstant,
} from './build.js';
import { PLACEHOLDER, VALUE_QUERY } from './mark-open-pivots.js';
import { inScopes, isCte, rewriteQueries, rewriteTables } from './relations.js';
import type { Cte, Expression, Pivot, PivotColumn, Query, TableRef } from './syntax.js';
import { everythingIn } from './walk.js';

function firstValue(column: PivotColumn): string {
  return `${column.entries[0]?.values[0]?.value}`;
}

function isOpen(column: PivotColumn): boolean {
  return firstValue(column).startsWith(PLACEHOLDER);
}

/** Whether an open pivot column was written with `IN (SELECT …)`. */
export function hasValueQuery(column: PivotColumn): boolean {
  return firstValue(column).startsWith(VALUE_QUERY);
}

function withValues(column: PivotColumn, values: readonly string[]): PivotColumn {
  return { ...column, entries: values.map((value) => ({ ...column.entries[0], values: [textConstant(value).value] })) };
}

/**
 * Takes the subquery of each `IN (SELECT …)` out of its placeholder, and makes it a CTE of the whole query with the
 * placeholder's name. Nothing reads that CTE, but there the subquery is checked and rewritten as any other.
 */
export async function hoistValueQueries(root: Query, parse: (sql: string) => Promise<Query>): Promise<Query> {
  const parsed = new Map<string, Query>();
  for (const marked of pivotColumnsIn(root).filter(hasValueQuery).map(firstValue))
    parsed.set(marked, await parse(marked.slice(VALUE_QUERY.length)));
  if (parsed.size === 0) return root;
  const ctes: Cte[] = [];
  const body = rewriteQueries(root, (query, scopes) =>
    rewriteTables(query, (table) => {
      if (table.type !== 'PIVOT') return table;
      const pivots = table.pivots.map((column) => {
        const subquery = parsed.get(firstValue(column));
        if (!subquery) return column;
        const key = `${VALUE_QUERY}${ctes.length + 1}`;
        ctes.push(cte(key, inScopes(subquery, scopes)));
        return withValues(column, [key]);
      });
      return { ...table, pivots };
    }),
  );
  return { ...body, cte_map: { map: [...ctes, ...body.cte_map.map] } };
}

function pivotColumnsIn(query: Query): PivotColumn[] {
  return everythingIn(query).tables.flatMap((table) => (table.type === 'PIVOT' ? table.pivots : []));
}

function isOpenPivot(table: TableRef): table is Pivot {
  return table.type === 'PIVOT' && table.pivots.some(isOpen);
}

/**
 * Makes every open pivot read a named relation, so that its values can be looked up once that is up to date.
 * `define` is given each input that is not one already, and names it.
 */
export function nameOpenPivotInputs(root: Query, define: (input: Query) => string): Query {
  return rewriteQueries(root, (query, scopes) =>
    rewriteTables(query, (table) => {
      if (!isOpenPivot(table) || table.pivots.filter(isOpen).every(hasValueQuery)) return table;
      const { source } = table;
      if (source.type === 'BASE_TABLE' && !isCte(source.table_name, scopes)) return table;
      return { ...table, source: baseTable(define(inScopes(selectAll(source), scopes)), source.alias) };
    }),
  );
}

/** For each open pivot column, a query whose one column holds its values. */
export function openPivotQueries(root: Query): Map<PivotColumn, Query> {
  const pivots = everythingIn(root).tables.filter(isOpenPivot);
  return new Map(
    pivots.flatMap(({ pivots: columns, source }) =>
      columns.filter(isOpen).map((column) => [column, lookUpOf(column, source, root)] as const),
    ),
  );
}

function lookUpOf(column: PivotColumn, source: TableRef, root: Query): Query {
  const ctes = hasValueQuery(column) ? everythingIn(root).queries.flatMap(({ cte_map }) => cte_map.map) : [];
  return (
    ctes.find(({ key }) => key === firstValue(column))?.value.query.node ?? select(column.pivot_expressions, source)
  );
}

/** The values that `fillOpenPivots` has put into `filled`, for the open pivots of `root`. */
export function filledValues(root: Query, filled: Query): string[][] {
  const filledColumns = pivotColumnsIn(filled);
  return pivotColumnsIn(root).flatMap((column, index) => {
    const values = filledColumns[index]?.entries.map((entry) => `${entry.values[0]?.value}`) ?? [];
    return isOpen(column) ? [values.filter((value) => !value.startsWith(PLACEHOLDER))] : [];
  });
}

/** Puts in the values, given in the order of `openPivotQueries`. */
export function fillOpenPivots(root: Query, values: readonly (readonly string[])[]): Query {
  const keyOf = (query: Query): string => JSON.stringify(query);
  const byQuery = new Map([...openPivotQueries(root).values()].map((query, index) => [keyOf(query), values[index]]));
  return rewriteQueries(root, (query) =>
    rewriteTables(query, (table) => {
      if (!isOpenPivot(table)) return table;
      const pivots = table.pivots.map((column) => {
        const found = isOpen(column) ? byQuery.get(keyOf(lookUpOf(column, table.source, root))) : undefined;
        return found?.length ? withValues(column, found) : column;
      });
      const filled = { ...table, pivots };
      return pivots.some(isOpen) ? withoutPlaceholder(filled) : filled;
    }),
  );
}

/**
 * An IN list cannot be empty. So a pivot with no values yet keeps the placeholder, and this wraps it in a SELECT that
 * leaves out the columns that the placeholder makes.
 */
function withoutPlaceholder(pivot: Pivot): TableRef {
  const name = columnRef('name');
  const expr = operator('OPERATOR_NOT', call('contains', name, textConstant(PLACEHOLDER)));
  const keeps: Expression = { class: 'LAMBDA', type: 'LAMBDA', alias: '', lhs: name, expr };
  return subqueryTable(select([{ ...STAR, columns: true, expr: keeps }], { ...pivot, alias: '' }), pivot.alias);
}

// A PIVOT with no list of values has columns that depend on the data, and DuckDB gives no syntax tree for it.
// It is parsed with a placeholder list, which is filled from the data before the query is planned.

import { baseTable, call, columnRef, operator, STAR, select, selectAll, subqueryTable, textConstant } from './build.js';
import { inScopes, isCte, rewriteQueries, rewriteTables } from './relations.js';
import type { Expression, Pivot, PivotColumn, Query, TableRef } from './syntax.js';
import { isWord, tokenize } from './tokens.js';
import { everythingIn } from './walk.js';

const PLACEHOLDER = '__values_from_data__';
const CLAUSE_ENDS = ['using', 'group', 'order', 'limit', 'offset', 'union', 'except', 'intersect'];

/** Adds the placeholder list to each `PIVOT … ON x` that has none. */
export function markOpenPivots(sql: string): string {
  const tokens = tokenize(sql);
  const insertAt: number[] = [];
  for (const [index, token] of tokens.entries()) {
    const before = tokens[index - 1];
    // In `t PIVOT (… FOR x IN (…))` the list is required, and no ON follows at this depth before a JOIN.
    if (!isWord(token, 'pivot', 'pivot_wider') || (before && before.text !== '(' && before.text !== ')')) continue;
    let depth = 0;
    let joins = 0;
    let item: { listed: boolean } | undefined;
    for (const next of [...tokens.slice(index + 1), undefined]) {
      if (next && '([{'.includes(next.text)) depth++;
      if (next && ')]}'.includes(next.text)) depth--;
      if (next && depth > 0) continue;
      const ends = !next || depth < 0 || (isWord(next, ...CLAUSE_ENDS) && (item !== undefined || joins === 0));
      if (item && (ends || next.text === ',')) {
        if (!item.listed) insertAt.push(next?.start ?? sql.length);
        item = { listed: false };
      }
      if (ends) break;
      if (item) item.listed ||= isWord(next, 'in');
      else if (isWord(next, 'join')) joins++;
      else if (isWord(next, 'on', 'using') && joins-- === 0) item = { listed: false };
    }
  }
  return insertAt
    .sort((a, b) => b - a)
    .reduce((text, at) => `${text.slice(0, at)} IN ('${PLACEHOLDER}') ${text.slice(at)}`, sql);
}

function isOpen(column: PivotColumn): boolean {
  return column.entries[0]?.values[0]?.value === PLACEHOLDER;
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
      if (!isOpenPivot(table)) return table;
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
      columns.filter(isOpen).map((column) => [column, select(column.pivot_expressions, source)] as const),
    ),
  );
}

/** The values that `fillOpenPivots` has put into `filled`, for the open pivots of `root`. */
export function filledValues(root: Query, filled: Query): string[][] {
  const columnsOf = (query: Query): PivotColumn[] =>
    everythingIn(query).tables.flatMap((table) => (table.type === 'PIVOT' ? table.pivots : []));
  const filledColumns = columnsOf(filled);
  return columnsOf(root).flatMap((column, index) => {
    const values = filledColumns[index]?.entries.map((entry) => `${entry.values[0]?.value}`) ?? [];
    return isOpen(column) ? [values.filter((value) => value !== PLACEHOLDER)] : [];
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
        const found = isOpen(column) ? byQuery.get(keyOf(select(column.pivot_expressions, table.source))) : undefined;
        if (!found?.length) return column;
        const entries = found.map((value) => ({ ...column.entries[0], values: [textConstant(value).value] }));
        return { ...column, entries };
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

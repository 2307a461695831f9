import { isCte, redirect, relationName, rewriteQueries, rewriteTables } from './relations.js';
import type { Expression, Query, Select } from './syntax.js';
import { fold, PROVENANCE, sameName } from './text.js';
import { everythingIn, mapChildren } from './walk.js';

const SUFFIX = ' with provenance';

/** The name under which a source has `_file`, `_seq` and `_batch` as ordinary columns. */
export function withProvenance(source: string): string {
  return source + SUFFIX;
}

export function withoutProvenance(relation: string): string {
  return relation.endsWith(SUFFIX) ? relation.slice(0, -SUFFIX.length) : relation;
}

/**
 * Makes `_file`, `_seq` and `_batch` work as hidden columns, which SQL does not have. A SELECT that names one is made
 * to read the form of its sources that has them, and its stars are made to leave them out.
 */
export function exposeProvenance(root: Query, isSource: (name: string) => boolean): Query {
  return rewriteQueries(root, (query, scopes) => {
    if (query.type !== 'SELECT_NODE' || !namesProvenance(query)) return query;
    const aliases: string[] = [];
    const widened = rewriteTables(query, (table) => {
      const name = relationName(table);
      if (name === undefined || isCte(name, scopes) || !isSource(name)) return table;
      aliases.push(table.alias || name);
      return redirect(table, withProvenance(name));
    });
    if (widened.from_table.type === 'PIVOT') return widened;
    return { ...widened, select_list: widened.select_list.map((item) => hideFromStars(item, aliases)) };
  });
}

function namesProvenance(query: Select): boolean {
  const own = rewriteTables({ ...query, cte_map: { map: [] } }, (table) =>
    table.type === 'SUBQUERY' ? { type: 'EMPTY', alias: '', sample: null } : table,
  );
  const isProvenance = (name = ''): boolean => PROVENANCE.some((column) => column.name === fold(name));
  const { expressions, tables } = everythingIn(own);
  return (
    expressions.some((node) => node.class === 'COLUMN_REF' && isProvenance(node.column_names.at(-1))) ||
    tables.some((table) => table.type === 'JOIN' && table.using_columns.some(isProvenance))
  );
}

function hideFromStars(node: Expression, aliases: readonly string[]): Expression {
  if (node.class !== 'STAR' || node.expr) return mapChildren(node, (child) => hideFromStars(child, aliases));
  const excluded = aliases
    .filter((table) => !node.relation_name || sameName(node.relation_name, table))
    .flatMap((table) => PROVENANCE.map(({ name }) => ({ catalog: '', schema: '', table, column: name })))
    .filter(({ column }) => !node.exclude_list.some((name) => sameName(name, column)));
  return { ...node, qualified_exclude_list: [...node.qualified_exclude_list, ...excluded] };
}

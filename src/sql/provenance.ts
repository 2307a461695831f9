import { isCte, redirect, relationName, rewriteQueries, rewriteTables } from './relations.js';
import type { Expression, Query, Select } from './syntax.js';
import { type Column, PREAMBLE, PROVENANCE, sameName } from './text.js';
import { everythingIn, mapChildren } from './walk.js';

const SUFFIX = ' with provenance';
const PREAMBLE_SUFFIX = `${SUFFIX} and preamble`;

/** The name under which a source has `_file`, `_seq` and `_batch` as ordinary columns. */
export function withProvenance(source: string): string {
  return source + SUFFIX;
}

/**
 * The name under which a source has `_preamble` as well. It is a form of its own because it takes a join, and because
 * the columns of the other form are part of stored plans.
 */
export function withPreamble(source: string): string {
  return source + PREAMBLE_SUFFIX;
}

/** The name of the source or query behind a relation. */
export function withoutProvenance(relation: string): string {
  const suffix = [SUFFIX, PREAMBLE_SUFFIX].find((it) => relation.endsWith(it));
  return suffix ? relation.slice(0, -suffix.length) : relation;
}

/** The columns of a relation whose source has the columns `own`. A real `_preamble` wins over the hidden one. */
export function withHiddenColumns(relation: string, own: readonly Column[]): readonly Column[] {
  return [
    ...own,
    ...hiddenColumnsOf(relation).filter((hidden) => !own.some(({ name }) => sameName(name, hidden.name))),
  ];
}

function hiddenColumnsOf(relation: string): readonly Column[] {
  if (relation.endsWith(PREAMBLE_SUFFIX)) return [...PROVENANCE, PREAMBLE];
  return relation.endsWith(SUFFIX) ? PROVENANCE : [];
}

/**
 * Makes `_file`, `_seq`, `_batch` and `_preamble` work as hidden columns, which SQL does not have. A SELECT that names
 * one is made to read the form of its sources that has them, and its stars are made to leave them out.
 */
export function exposeProvenance(root: Query, isSource: (name: string) => boolean): Query {
  return rewriteQueries(root, (query, scopes) => {
    if (query.type !== 'SELECT_NODE' || !namesAny(query, [...PROVENANCE, PREAMBLE])) return query;
    const formOf = namesAny(query, [PREAMBLE]) ? withPreamble : withProvenance;
    const hidden = hiddenColumnsOf(formOf(''));
    const aliases: string[] = [];
    const widened = rewriteTables(query, (table) => {
      const name = relationName(table);
      if (name === undefined || isCte(name, scopes) || !isSource(name)) return table;
      aliases.push(table.alias || name);
      return redirect(table, formOf(name));
    });
    if (widened.from_table.type === 'PIVOT') return widened;
    return { ...widened, select_list: widened.select_list.map((item) => hideFromStars(item, aliases, hidden)) };
  });
}

/**
 * Lets the stars of a query show `_preamble` again for the sources that have a real column of that name. It is a step
 * of its own because a query is parsed before its sources have columns.
 */
export function showOwnPreambles(root: Query, hasOwn: (source: string) => boolean): Query {
  return rewriteQueries(root, (query) => {
    if (query.type !== 'SELECT_NODE') return query;
    const aliases: string[] = [];
    rewriteTables(query, (table) => {
      const name = relationName(table);
      if (name?.endsWith(PREAMBLE_SUFFIX) && hasOwn(withoutProvenance(name)))
        aliases.push(table.alias || withoutProvenance(name));
      return table;
    });
    const show = (node: Expression): Expression => {
      if (node.class !== 'STAR' || node.expr) return mapChildren(node, show);
      const excluded = node.qualified_exclude_list.filter(
        ({ table, column }) => column !== PREAMBLE.name || !aliases.includes(table),
      );
      return { ...node, qualified_exclude_list: excluded };
    };
    return { ...query, select_list: query.select_list.map(show) };
  });
}

function namesAny(query: Select, columns: readonly Column[]): boolean {
  const own = rewriteTables({ ...query, cte_map: { map: [] } }, (table) =>
    table.type === 'SUBQUERY' ? { type: 'EMPTY', alias: '', sample: null } : table,
  );
  const isAmong = (name = ''): boolean => columns.some((column) => sameName(column.name, name));
  const { expressions, tables } = everythingIn(own);
  return (
    expressions.some((node) => node.class === 'COLUMN_REF' && isAmong(node.column_names.at(-1))) ||
    tables.some((table) => table.type === 'JOIN' && table.using_columns.some(isAmong))
  );
}

function hideFromStars(node: Expression, aliases: readonly string[], hidden: readonly Column[]): Expression {
  if (node.class !== 'STAR' || node.expr) return mapChildren(node, (child) => hideFromStars(child, aliases, hidden));
  const excluded = aliases
    .filter((table) => !node.relation_name || sameName(node.relation_name, table))
    .flatMap((table) => hidden.map(({ name }) => ({ catalog: '', schema: '', table, column: name })))
    .filter(({ column }) => !node.exclude_list.some((name) => sameName(name, column)));
  return { ...node, qualified_exclude_list: [...node.qualified_exclude_list, ...excluded] };
}

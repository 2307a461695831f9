import { baseTable, columnRef, select } from '../sql/build.js';
import type { Expression, QualifiedName, Star } from '../sql/syntax.js';
import { noRows, sameName, withTables } from '../sql/text.js';
import { expressionsIn, substitute } from '../sql/walk.js';
import { type Context, NotIncremental } from './context.js';
import { findColumn, type Scope, type ScopeColumn } from './scope.js';

/** Turns one item of a select list into the items that its `*` or COLUMNS(…) stands for. */
export async function expandStars(item: Expression, scope: Scope, context: Context): Promise<Expression[]> {
  const nodes = expressionsIn(item);
  const star = nodes.find((node) => node.class === 'STAR');
  if (!star) return [item];
  if (star === item && !item.alias) return starItems(star, scope, context);
  if (!star.columns || item.alias || nodes.some((node) => node.type === 'OPERATOR_UNPACK')) {
    throw new NotIncremental('it uses * or COLUMNS in a way that only DuckDB can expand');
  }
  return (await starItems(star, scope, context)).map((column) => ({
    ...substitute(item, (node) => (node.class === 'STAR' ? column : undefined)),
    alias: column.alias || columnNameOf(column),
  }));
}

function columnNameOf(item: Expression): string {
  return item.class === 'COLUMN_REF' ? (item.column_names.at(-1) ?? '') : '';
}

/** The items that one star stands for, after its EXCLUDE, REPLACE and RENAME. */
async function starItems(star: Star, scope: Scope, context: Context): Promise<Expression[]> {
  if (star.expr?.class === 'STAR') return starItems(star.expr, scope, context);
  if (star.expr) return (await matchColumns(star, scope, context)).map((column) => reference(column, scope));

  const columns = star.relation_name
    ? scope.qualified.filter((it) => sameName(it.table, star.relation_name))
    : scope.visible;
  if (columns.length === 0) throw new NotIncremental(`it expands the struct "${star.relation_name}"`);
  const names = (name: QualifiedName, column: ScopeColumn): boolean =>
    sameName(name.column, column.name) && (!name.table || sameName(name.table, column.table));
  return columns
    .filter((column) => !star.exclude_list.some((name) => sameName(name, column.name)))
    .filter((column) => !star.qualified_exclude_list.some((name) => names(name, column)))
    .map((column) => {
      const replacement = star.replace_list.find(({ key }) => sameName(key, column.name))?.value;
      const alias = star.rename_list.find(({ key }) => names(key, column))?.value ?? (replacement ? column.name : '');
      return { ...(replacement ?? reference(column, scope)), alias };
    });
}

/** A name that resolves to exactly this column. */
function reference(column: ScopeColumn, scope: Scope): Expression {
  return scope.qualified.includes(column) ? columnRef(column.table, column.name) : columnRef(column.name);
}

/** Asks DuckDB which columns the pattern, list or lambda in a `COLUMNS(…)` picks. */
async function matchColumns(star: Star, scope: Scope, context: Context): Promise<ScopeColumn[]> {
  // The answer comes as names, so they must be unique. `findColumn` throws for one that is not.
  for (const { name } of scope.visible) findColumn(scope.visible, name);
  const names = noRows(scope.visible.map(({ name }) => ({ name, type: 'INTEGER' })));
  const sql = await context.parser.print(select([{ ...star, alias: '' }], baseTable('names')));
  const picked = await context.parser.describe(withTables([['names', names]], sql));
  return picked.flatMap(({ name }) => findColumn(scope.visible, name) ?? []);
}

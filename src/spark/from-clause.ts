import { scopeColumns } from '../plan/from-item.js';
import { resolve, type Scope, type ScopeColumn } from '../plan/scope.js';
import type { Expression } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { bareName } from '../sql/walk.js';
import type { Setting, Table } from './table.js';

/** What follows FROM. */
export interface From extends Pick<Table, 'sql' | 'flow' | 'sources'> {
  readonly scope: Scope;
  readonly window?: SparkWindow;
}

/** `bounds` are the columns of its start and end, as `resolve` names them. */
export type SparkWindow = { readonly bounds: readonly string[]; readonly struct: string } & (
  | { readonly kind: 'fixed' }
  /** Spark's own sessions exist only as a GROUP BY, by exactly their partition: over `timed`, with `call` as a key. */
  | { readonly kind: 'session'; readonly partition: readonly Expression[]; readonly timed: From; readonly call: string }
);

/** Gives columns names that nothing else in the query has, and puts them in reach. */
export function declare(
  { context, expressions }: Setting,
  alias: string,
  columns: readonly Column[],
): { own: ScopeColumn[]; names: string[] } {
  const own = scopeColumns(
    alias,
    columns.map(({ name }) => name),
    context,
  );
  const names = columns.map(({ name }) =>
    context.fresh(`${name.replace(/\W/g, '').slice(0, 20).replace(/^\d*/, '') || 'x'}_`),
  );
  for (const [index, { value }] of own.entries())
    expressions.columns.set(bareName(value) ?? '', { sql: names[index] ?? '', type: columns[index]?.type ?? '' });
  return { own, names };
}

export async function bound(expression: Expression, scope: Scope, setting: Setting): Promise<Expression> {
  return setting.expand(resolve(expression, scope, setting.context.catalog.functions));
}

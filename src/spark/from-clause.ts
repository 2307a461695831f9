import { scopeColumns } from '../plan/from-item.js';
import { resolve, type Scope, type ScopeColumn } from '../plan/scope.js';
import type { Expression } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { bareName } from '../sql/walk.js';
import type { Table, TranslationContext } from './table.js';

/** A translated FROM clause. */
export interface From extends Pick<Table, 'sql' | 'flow' | 'sources'> {
  readonly scope: Scope;
  readonly window?: SparkWindow;
}

/**
 * A window in FROM. `bounds` are its start and end columns, as `resolve` names them. Tumbling and hopping windows are
 * `fixed` in length.
 */
export type SparkWindow = { readonly bounds: readonly string[]; readonly struct: string } & (
  | { readonly kind: 'fixed' }
  /**
   * Spark can stream sessions only in a GROUP BY whose keys are exactly `partition` and the session_window() in `call`.
   * That GROUP BY reads `timed`, the rows before they are put in sessions.
   */
  | { readonly kind: 'session'; readonly partition: readonly Expression[]; readonly timed: From; readonly call: string }
);

/** Gives each column a name that is unique in the query, and registers it so that expressions can refer to it. */
export function declare(
  { context, expressions }: TranslationContext,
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

export async function bound(
  expression: Expression,
  scope: Scope,
  translation: TranslationContext,
): Promise<Expression> {
  return translation.expand(resolve(expression, scope, translation.context.catalog.functions));
}

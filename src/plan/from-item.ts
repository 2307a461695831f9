import { columnRef } from '../sql/build.js';
import type { Expression } from '../sql/syntax.js';
import { identifier } from '../sql/text.js';
import { bareName, integerOf } from '../sql/walk.js';
import type { Context, Relation, Rows } from './context.js';
import { renamed } from './describe.js';
import { MARK } from './projection.js';
import type { Scope, ScopeColumn } from './scope.js';
import type { Hop, Step } from './steps.js';

/** Lets GROUP BY work on a sliding or session window without a row for each window of each row. */
export type Windowing = {
  readonly start: string;
  readonly end: string;
  /** The rows that have a time, in the column `time`, with no window yet. */
  readonly timed: Rows;
  readonly time: string;
  readonly mark: Step['window'];
} & (
  | { readonly kind: 'hop'; readonly hop: Hop; readonly sliced: Rows; readonly slice: string }
  | { readonly kind: 'session'; readonly gapSql: string; readonly partition: readonly Expression[] }
);

/** One table of a FROM clause, or a join of them. */
export interface FromItem extends Rows {
  readonly scope: Scope;
  readonly windowing?: Windowing | undefined;
}

/** Plan columns for a table. They are named after its own, so that a new column changes no other. */
export function scopeColumns(alias: string, names: readonly string[], context: Context): ScopeColumn[] {
  const prefix = context.fresh(MARK);
  // A table with no alias gets one that no query can spell.
  return names.map((name) => ({ table: alias || prefix, name, value: columnRef(`${prefix}.${name}`) }));
}

export function idsOf(columns: readonly ScopeColumn[]): string[] {
  return columns.flatMap((column) => bareName(column.value) ?? []);
}

export function relationItem(
  relation: Relation,
  alias: string,
  columnAliases: readonly string[],
  context: Context,
): FromItem {
  const columns = scopeColumns(
    alias,
    relation.names.map((name, index) => columnAliases[index] ?? name),
    context,
  );
  const ids = idsOf(columns);
  return {
    scope: { visible: columns, qualified: columns },
    async build(used, filters): Promise<Step> {
      const bound = filters.map(upperBound).find((it) => ids.includes(bareName(it?.value) ?? ''));
      const capped = bound && (await relation.capped?.(ids.indexOf(bareName(bound.value) ?? ''), bound.limit));
      const { step } = capped ?? relation;
      const isUsed = (_: unknown, index: number): boolean => used.has(ids[index] ?? '');
      const picked = renamed(step.columns, ids).filter(isUsed);
      if (step.kind === 'scan') return { ...step, from: step.from.filter(isUsed), columns: picked };
      const selectSql = step.columns.filter(isUsed).map(({ name }) => identifier(name));
      return { kind: 'map', inputs: [step], columns: picked, selectSql };
    },
  };
}

/** Reads `x = 1`, `x <= 3` or `4 > x` as "x is at most this". */
export function upperBound(term: Expression): { value: Expression; limit: number } | undefined {
  if (term.class !== 'COMPARISON') return undefined;
  const flipped = integerOf(term.left) !== undefined;
  const limit = integerOf(flipped ? term.left : term.right);
  const below = flipped ? 'COMPARE_GREATERTHAN' : 'COMPARE_LESSTHAN';
  if (limit === undefined || !['COMPARE_EQUAL', below, `${below}OREQUALTO`].includes(term.type)) return undefined;
  return { value: flipped ? term.right : term.left, limit: term.type === below ? limit - 1 : limit };
}

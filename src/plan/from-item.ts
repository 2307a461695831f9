import { columnRef } from '../sql/build.js';
import type { Expression } from '../sql/syntax.js';
import { identifier } from '../sql/text.js';
import { bareName, integerOf } from '../sql/walk.js';
import type { Context, Relation, Rows } from './context.js';
import { renamed } from './describe.js';
import { MARK } from './projection.js';
import type { Scope, ScopeColumn } from './scope.js';
import type { Hop, Step } from './steps.js';

/**
 * What GROUP BY needs in order to aggregate a sliding or session window directly, without first making a row for each
 * window of each row. `start`, `end`, `time` and `slice` are the names of plan columns.
 */
export type Windowing = {
  readonly start: string;
  readonly end: string;
  /** The rows that have a time, in the column `time`, with no window yet. */
  readonly timed: Rows;
  readonly time: string;
  /** The `window` field for the step that assigns the windows. It is set only under a watermark. */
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

/**
 * Makes a plan column such as `#2.temp` for each column of a table. They are named rather than numbered, so that a new
 * column in a source does not rename the others and so change the plan.
 */
export function scopeColumns(alias: string, names: readonly string[], context: Context): ScopeColumn[] {
  const prefix = context.fresh(MARK);
  // A table with no alias gets one that no query can spell.
  return names.map((name) => ({ table: alias || prefix, name, value: columnRef(`${prefix}.${name}`) }));
}

/** The names of the plan columns behind some columns of a scope. */
export function idsOf(columns: readonly ScopeColumn[]): string[] {
  return columns.flatMap((column) => bareName(column.value) ?? []);
}

/** A source, query, CTE or subquery in FROM. It gives only the columns that the SELECT uses. */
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

import { columnRef } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import { conjuncts, signature } from '../../sql/walk.js';
import { distinctStep } from '../distinct-aggregates.js';
import type { FromItem } from '../from-item.js';
import { columnsIn, filtered, printCondition, project } from '../projection.js';
import type { Step } from '../steps.js';
import { comparableKey, mayFail, typeOf } from './expressions.js';
import { type SubqueryUse, withValues } from './inner-select.js';
import type { InnerPlanner } from './subqueries.js';

/** An outer row concerns the rows of the subquery whose `inner` value equals its `outer` value. */
export interface CorrelationKey {
  readonly inner: Expression;
  readonly outer: Expression;
  readonly nullsMatch: boolean;
}

/** The FROM and WHERE of a subquery for all outer rows at once. */
export interface Decorrelated {
  readonly from: FromItem;
  readonly where: readonly Expression[];
  readonly keys: readonly CorrelationKey[];
}

/**
 * Rewrites FROM and WHERE so that they do not depend on one outer row. `evaluated` are the expressions that the caller
 * will evaluate over the resulting rows.
 */
export async function decorrelate(
  use: SubqueryUse,
  evaluated: readonly Expression[],
  outer: Step,
  planner: InnerPlanner,
): Promise<Decorrelated> {
  if (use.parameters.length === 0) return { from: use.from, where: use.select.where, keys: [] };
  // Equalities alone would have the expressions evaluated for rows that no outer row asks for, and that must not fail.
  const needsOuterRows = readsParameter(evaluated, use) || mayFail(evaluated, planner.context);
  const simple = needsOuterRows ? undefined : await byEqualities(use, outer, planner);
  return simple ?? byOuterValues(use, outer, planner);
}

export function readsParameter(nodes: unknown, { parameters }: SubqueryUse): boolean {
  return [...columnsIn(nodes)].some((name) => parameters.includes(name));
}

/** The terms of WHERE, with `a` taken out of `(a AND b) OR (a AND c)` as a term of its own. */
export function termsOf({ select }: SubqueryUse): Expression[] {
  return select.where.flatMap((term) => {
    if (term.class !== 'CONJUNCTION' || term.type !== 'CONJUNCTION_OR') return [term];
    const branches = term.children.map(conjuncts);
    const has = (terms: readonly Expression[], wanted: Expression): boolean =>
      terms.some((it) => signature(it) === signature(wanted));
    const common = (branches[0] ?? []).filter((it) => branches.every((branch) => has(branch, it)));
    const rests = branches.map((branch) => branch.filter((it) => !has(common, it)));
    if (rests.some((rest) => rest.length === 0)) return common;
    const children = rests.map((rest): Expression => {
      const [only, second] = rest;
      return only && !second ? only : { ...term, type: 'CONJUNCTION_AND', children: rest };
    });
    return [...common, { ...term, children }];
  });
}

/** If the subquery is correlated only by terms like `u.k = t.k`, these become the keys. */
async function byEqualities(use: SubqueryUse, outer: Step, planner: InnerPlanner): Promise<Decorrelated | undefined> {
  const { context, subqueries } = planner;
  const terms = termsOf(use);
  const keys: CorrelationKey[] = [];
  for (const term of terms.filter((it) => readsParameter(it, use))) {
    const key = subqueries.areIn(term) ? undefined : asKey(term, use);
    if (!key) return undefined;
    const innerType = await typeOf(key.inner, await use.from.build(columnsIn(key.inner), []), context);
    const inner = comparableKey(key.inner, innerType, await typeOf(key.outer, outer, context));
    if (!inner) return undefined;
    keys.push({ ...key, inner });
  }
  return { from: use.from, where: terms.filter((it) => !readsParameter(it, use)), keys };
}

function asKey(term: Expression, use: SubqueryUse): CorrelationKey | undefined {
  if (term.class !== 'COMPARISON' || !['COMPARE_EQUAL', 'COMPARE_NOT_DISTINCT_FROM'].includes(term.type))
    return undefined;
  const sides = [term.left, term.right];
  const inner = sides.find((side) => columnsIn(side).size > 0 && !readsParameter(side, use));
  const outer = sides.find((side) => [...columnsIn(side)].every((name) => use.parameters.includes(name)));
  return inner && outer && { inner, outer: withValues(outer, use), nullsMatch: term.type !== 'COMPARE_EQUAL' };
}

/**
 * The general way. The distinct values that the outer rows give the parameters are joined to the subquery's FROM, so
 * that the parameters become ordinary columns, and these are the keys.
 */
async function byOuterValues(use: SubqueryUse, outer: Step, { context }: InnerPlanner): Promise<Decorrelated> {
  const { parameters, values } = use;
  const asked = distinctStep(await project(filtered(outer), parameters, values, context), 'what a subquery is asked');
  const from: FromItem = {
    scope: use.from.scope,
    async build(used, filters): Promise<Step> {
      const on = filters.filter((term) => readsParameter(term, use));
      const own = [...used, ...columnsIn(on)].filter((name) => !parameters.includes(name));
      const inner = await use.from.build(
        new Set(own),
        filters.filter((term) => !on.includes(term)),
      );
      const onSql = (await printCondition(on, context)) ?? 'true';
      const columns = [...inner.columns, ...asked.columns];
      return { kind: 'join', type: 'inner', inputs: [inner, asked], onSql, columns, note: onSql };
    },
  };
  const keys = parameters
    .map((name) => columnRef(name))
    .map((inner) => ({ inner, outer: withValues(inner, use), nullsMatch: true }));
  return { from, where: termsOf(use), keys };
}

import { columnRef } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import { factored } from '../conditions.js';
import type { Context } from '../context.js';
import { distinctStep } from '../distinct-aggregates.js';
import type { FromItem } from '../from-item.js';
import { columnsIn, filtered, printCondition, project } from '../projection.js';
import type { Step } from '../steps.js';
import { comparableKey, mayFail, typeOf } from './expressions.js';
import { hasWindowFunction, type SubqueryUse, withValues } from './inner-select.js';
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
  // With equalities as keys, the subquery is evaluated for all its keys, even those that no outer row has. An expression
  // that can raise an error therefore takes the general way, which sees only the keys that are asked for.
  const needsOuterRows = readsParameter(evaluated, use) || mayFail(evaluated, planner.context);
  const simple = needsOuterRows ? undefined : await byEqualities(use, outer, planner);
  return simple ?? byOuterValues(use, outer, planner);
}

export function readsParameter(nodes: unknown, { parameters }: SubqueryUse): boolean {
  return [...columnsIn(nodes)].some((name) => parameters.includes(name));
}

/** The terms of WHERE, with `a` taken out of `(a AND b) OR (a AND c)` as a term of its own. */
export function termsOf({ select }: SubqueryUse): Expression[] {
  return select.where.flatMap(factored);
}

/** If the subquery is correlated only by terms like `u.k = t.k`, these become the keys. */
async function byEqualities(use: SubqueryUse, outer: Step, planner: InnerPlanner): Promise<Decorrelated | undefined> {
  const { context, subqueries } = planner;
  const terms = termsOf(use);
  const keys: CorrelationKey[] = [];
  for (const term of terms.filter((it) => readsParameter(it, use))) {
    const key = subqueries.areIn(term) ? undefined : asKey(term, use);
    if (!key) return undefined;
    const inner = await comparableInner(key, use, outer, context);
    if (!inner) return undefined;
    keys.push({ ...key, inner });
  }
  return { from: use.from, where: terms.filter((it) => !readsParameter(it, use)), keys };
}

/** The inner side of a comparison, in the form that `comparableKey` gives it. */
export async function comparableInner(
  sides: Pick<CorrelationKey, 'inner' | 'outer'>,
  use: SubqueryUse,
  outer: Step,
  context: Context,
): Promise<Expression | undefined> {
  const innerType = await typeOf(sides.inner, await use.from.build(columnsIn(sides.inner), []), context);
  return comparableKey(sides.inner, innerType, await typeOf(sides.outer, outer, context));
}

function asKey(term: Expression, use: SubqueryUse): CorrelationKey | undefined {
  const isEquality = ['COMPARE_EQUAL', 'COMPARE_NOT_DISTINCT_FROM'].includes(term.type);
  const sides = isEquality ? sidesOf(term, use) : undefined;
  return sides && { ...sides, nullsMatch: term.type !== 'COMPARE_EQUAL' };
}

/** The sides of a comparison of the subquery's own rows with the outer row. */
function sidesOf(term: Expression, use: SubqueryUse): { inner: Expression; outer: Expression } | undefined {
  if (term.class !== 'COMPARISON') return undefined;
  const sides = [term.left, term.right];
  const inner = sides.find((side) => columnsIn(side).size > 0 && !readsParameter(side, use));
  const outer = sides.find((side) => [...columnsIn(side)].every((name) => use.parameters.includes(name)));
  return inner && outer && { inner, outer: withValues(outer, use) };
}

/** A term of WHERE that some row meets exactly if the `extreme` of the `inner` values does. */
export interface Inequality {
  readonly term: Expression;
  readonly inner: Expression;
  readonly outer: Expression;
  readonly extreme: 'min' | 'max';
}

/**
 * Finds the one inequality of an EXISTS that is otherwise correlated only by equalities. For example, there is a row
 * with `later.ts > e.ts` if `max(later.ts) > e.ts`, and that takes no join of each row with all later ones.
 */
export function soleInequality(use: SubqueryUse, { subqueries, context }: InnerPlanner): Inequality | undefined {
  if (use.kind !== 'EXISTS' || use.select.groups || hasWindowFunction(use.select)) return undefined;
  const correlated = termsOf(use).filter((term) => readsParameter(term, use));
  const [term, another] = correlated.filter((it) => !asKey(it, use));
  if (term?.class !== 'COMPARISON' || another || !/^COMPARE_(GREATER|LESS)THAN/.test(term.type)) return undefined;
  const sides = sidesOf(term, use);
  if (!sides || subqueries.areIn(correlated) || mayFail([sides.inner], context)) return undefined;
  const wantsHigh = term.type.startsWith('COMPARE_GREATERTHAN') === (sides.inner === term.left);
  return { ...sides, term, extreme: wantsHigh ? 'max' : 'min' };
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

import type { Expression } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import {
  distinctTerms,
  impliedFilter,
  isSafe,
  parseTerms,
  readsOnly,
  rejectsNulls,
  transitiveFilters,
} from './conditions.js';
import type { Context } from './context.js';
import { joinTerms } from './multiway-join.js';
import { columnsIn, printCondition } from './projection.js';
import type { JoinStep, Step } from './steps.js';

/**
 * Filters on their way down a plan. Whoever is given a safe term (see `isSafe`) has to apply it. Any other term also
 * stays where the query has it, and only says which rows may be left out early.
 */
export interface Pushed {
  readonly terms: readonly Expression[];
  /** Whether the rows go into a join, so that it pays to leave some out early. */
  readonly feedsJoin: boolean;
}

/** What planning a join needs of push-filters.ts, which imports this file. */
export interface Pushdown {
  readonly context: Context;
  /** Whether a step has several readers, so that none of them may change it. */
  isShared(step: Step): boolean;
  /** Rewrites a step and its inputs, applying the filters as early as possible. */
  into(step: Step, pushed: Pushed): Promise<Step>;
  /** Applies the filters to the result of a step that has been rewritten. */
  after(step: Step, pushed: Pushed): Promise<Step>;
}

/** Inner joins that follow each other, as one: all their inputs, and all the terms of their conditions. */
interface InnerJoin {
  readonly inputs: readonly Step[];
  readonly on: readonly Expression[];
}

/** Whether a step is a join that `type` and `onSql` describe in full. */
export function isPlainJoin(step: Step): step is JoinStep {
  return step.kind === 'join' && !step.lookups;
}

/** Rewrites a join and its inputs, given the filters that follow it. */
export async function planJoin(step: JoinStep, pushed: Pushed, pushdown: Pushdown): Promise<Step> {
  const join = narrowed(step, pushed.terms, pushdown.context);
  if (join.type !== 'inner') return planOuter(join, pushed, pushdown);
  const inner = await gather(join, pushed.terms, pushdown);
  const reordered = await withOuterJoinLast(inner, pushed.terms, pushdown);
  const { columns } = step;
  if (reordered) return planJoin({ ...reordered, columns }, pushed, pushdown);
  return planInner(inner, columns, pushed, pushdown);
}

/** An outer join need not make the rows without a match if a filter drops them all, as `WHERE b.v > 0` does. */
function narrowed(join: JoinStep, filters: readonly Expression[], context: Context): JoinStep {
  if (join.type !== 'left' && join.type !== 'full') return join;
  const [left, right] = join.inputs;
  const isRequired = (side: Step): boolean => filters.some((term) => rejectsNulls(term, side.columns, context));
  const needsLeft = join.type === 'left' || isRequired(left);
  if (needsLeft) return { ...join, type: isRequired(right) ? 'inner' : 'left' };
  return isRequired(right) ? { ...join, type: 'left', inputs: [right, left] } : join;
}

/** Collects the inner joins that start at `join`. The first input stays first, since it gives the rows their position. */
async function gather(join: JoinStep, filters: readonly Expression[], pushdown: Pushdown): Promise<InnerJoin> {
  const { context } = pushdown;
  const own = await parseTerms(join.onSql, context);
  const known = [...filters, ...own];
  const parts: InnerJoin[] = [];
  for (const input of join.inputs) {
    const nested = isPlainJoin(input) && !pushdown.isShared(input) ? narrowed(input, known, context) : undefined;
    parts.push(nested?.type === 'inner' ? await gather(nested, known, pushdown) : { inputs: [input], on: [] });
  }
  return { inputs: parts.flatMap(({ inputs }) => inputs), on: [...parts.flatMap(({ on }) => on), ...own] };
}

/** One step for all the inputs. Its condition has the terms that compare them, and each input gets its own filters. */
async function planInner(
  { inputs, on }: InnerJoin,
  columns: readonly Column[],
  pushed: Pushed,
  pushdown: Pushdown,
): Promise<Step> {
  const { context } = pushdown;
  const terms = distinctTerms([...on, ...pushed.terms]);
  const filters = [...terms, ...transitiveFilters(terms, terms, columnsOf(inputs))];
  const planned: Step[] = [];
  for (const input of inputs) planned.push(await filteredInput(input, filters, pushdown));

  const isOfOneInput = (term: Expression): boolean => inputs.some((input) => readsOnly(term, input.columns));
  const kept = on.filter((term) => !isOfOneInput(term) || !isSafe(term, context));
  const spanning = pushed.terms.filter((term) => !isOfOneInput(term));
  // A comparison joins the condition even if it is not safe, since it may be the key.
  const gained = spanning.filter((term) => isSafe(term, context) || isComparison(term));
  const join = await joinStep({ type: 'inner', columns }, planned, [...kept, ...gained], context);
  return pushdown.after(join, { ...pushed, terms: spanning.filter((term) => !gained.includes(term)) });
}

/**
 * Plans an outer, semi or anti join. A filter that follows it may go into the left side, unless that side can be
 * missing. A term of the condition may go into a side whose rows come out only if they have a match.
 */
async function planOuter(join: JoinStep, pushed: Pushed, pushdown: Pushdown): Promise<Step> {
  const { context } = pushdown;
  const [left, right] = join.inputs;
  const on = await parseTerms(join.onSql, context);
  const filters = join.type === 'full' ? [] : pushed.terms;
  const intoLeft = join.type === 'semi' ? [...filters, ...on] : filters;
  const ofLeft = intoLeft.filter((term) => readsOnly(term, left.columns));
  const carried = transitiveFilters([...ofLeft, ...on], on, columnsOf(join.inputs));
  const intoRight = join.type === 'full' ? [] : [...on, ...carried];
  const inputs = [await filteredInput(left, intoLeft, pushdown), await filteredInput(right, intoRight, pushdown)];

  const isApplied = (term: Expression): boolean =>
    isSafe(term, context) && (ofLeft.includes(term) || (intoRight.includes(term) && readsOnly(term, right.columns)));
  const kept = on.filter((term) => !isApplied(term));
  const terms = pushed.terms.filter((term) => !ofLeft.includes(term));
  return pushdown.after(await joinStep(join, inputs, kept, context), { ...pushed, terms });
}

/** Rewrites an input of a join with all that `terms` say about its rows. */
function filteredInput(input: Step, terms: readonly Expression[], pushdown: Pushdown): Promise<Step> {
  const own = terms.flatMap((term) =>
    readsOnly(term, input.columns) ? term : (impliedFilter(term, input.columns, pushdown.context) ?? []),
  );
  return pushdown.into(input, { terms: distinctTerms(own), feedsJoin: true });
}

/**
 * In `a CROSS JOIN b LEFT JOIN c ON … JOIN d ON a.k = d.k AND b.k = d.k`, only `d` links `a` and `b`. This moves such a
 * left, semi or anti join to after the inner joins. It gives undefined if there is none that can be moved.
 */
async function withOuterJoinLast(
  { inputs, on }: InnerJoin,
  filters: readonly Expression[],
  pushdown: Pushdown,
): Promise<JoinStep | undefined> {
  const { context } = pushdown;
  const known = [...filters, ...on];
  for (const outer of inputs) {
    if (!isPlainJoin(outer) || pushdown.isShared(outer) || outer.type === 'full') continue;
    const [left, right] = outer.inputs;
    const isRightRead = right.columns.some(({ name }) => columnsIn(on).has(name));
    if (isRightRead || !(await hasCrossProduct(left, known, pushdown))) continue;
    const others = inputs.map((input) => (input === outer ? left : input));
    const inner = await joinStep({ type: 'inner', columns: columnsOf(others) }, others, on, context);
    return { ...outer, inputs: [inner, right] };
  }
  return undefined;
}

/** Whether a step starts with an inner join whose inputs are not all linked by its own terms and by `filters`. */
async function hasCrossProduct(step: Step, filters: readonly Expression[], pushdown: Pushdown): Promise<boolean> {
  if (!isPlainJoin(step) || pushdown.isShared(step) || step.type === 'full') return false;
  if (step.type !== 'inner') return hasCrossProduct(step.inputs[0], filters, pushdown);
  const { inputs, on } = await gather(step, filters, pushdown);
  const links = [...on, ...filters.filter((term) => readsOnly(term, step.columns))].map((term) => {
    const read = columnsIn(term);
    return inputs.filter((input) => input.columns.some(({ name }) => read.has(name)));
  });
  const reached = new Set(inputs.slice(0, 1));
  // A set's iterator also visits the members that are added on the way.
  for (const input of reached) for (const other of links.filter((it) => it.includes(input)).flat()) reached.add(other);
  return reached.size < inputs.length;
}

function isComparison(term: Expression): boolean {
  return term.class === 'COMPARISON' || term.class === 'BETWEEN';
}

function columnsOf(steps: readonly Step[]): Column[] {
  return steps.flatMap((step) => step.columns);
}

/** A join like `model`, with other inputs and another condition. */
export async function joinStep(
  model: Pick<JoinStep, 'type' | 'columns' | 'isSubquery' | 'note'>,
  [first, second, ...others]: readonly Step[],
  on: readonly Expression[],
  context: Context,
): Promise<JoinStep> {
  if (!first || !second) throw new Error('A join has fewer than two inputs.');
  const inputs = [first, second, ...others] as const;
  const onSql = (await printCondition(distinctTerms(on), context)) ?? 'true';
  // The note of a subquery is in the query's own words, which its condition is not.
  const note = model.isSubquery ? model.note : onSql;
  const terms = others.length > 0 && { terms: await joinTerms(distinctTerms(on), context) };
  return { ...model, kind: 'join', inputs, onSql, note, ...terms };
}

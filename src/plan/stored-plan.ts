import { isDeepStrictEqual } from 'node:util';
import type { Column } from '../sql/text.js';
import type { Plan, Step } from './steps.js';

/**
 * A plan as JSON, in which each step names its inputs by their place in `steps`.
 *
 * A query's tables mean something only to the plan that filled them, so that plan is kept in the state. The fields of
 * a step are therefore part of the state format: to rename or reinterpret one, add a migration.
 */
export interface StoredPlan extends Omit<Plan, 'steps'> {
  readonly steps: readonly (Omit<Step, 'inputs'> & { readonly inputs: readonly number[] })[];
}

export function storePlan(plan: Plan): StoredPlan {
  const steps = plan.steps.map((step) => ({ ...step, inputs: step.inputs.map((input) => plan.steps.indexOf(input)) }));
  return { ...plan, steps };
}

export function restorePlan(stored: StoredPlan): Plan {
  const steps: Step[] = [];
  for (const step of stored.steps) steps.push({ ...step, inputs: step.inputs.map((index) => steps[index]) } as Step);
  return { ...stored, steps };
}

/** Whether two plans do the same work, so that one can carry on from the tables of the other. */
export function isSamePlan(a: StoredPlan, b: StoredPlan): boolean {
  return isDeepStrictEqual(essenceOf(a), essenceOf(b));
}

/** Whether two plans differ at most in the types of their columns, and in the casts to those types. */
export function differOnlyInTypes(old: StoredPlan, next: StoredPlan): boolean {
  const nextSteps = restorePlan(next).steps;
  const steps = restorePlan(old).steps.map((step, index) => ({
    ...withCastsOf(nextSteps[index], step),
    inputs: old.steps[index]?.inputs ?? [],
  }));
  return isDeepStrictEqual(essenceOf({ ...old, steps }, withoutTypes), essenceOf(next, withoutTypes));
}

/**
 * The planner writes casts of its own, as to the common type of the sides of EXCEPT or of the columns of UNPIVOT. They
 * change when a column widens. This gives `old` with the SQL of `next` for each item that differs in nothing else.
 */
function withCastsOf(next: Step | undefined, old: Step): Step {
  if (old.kind !== 'map' || next?.kind !== 'map') return old;
  const selectSql = old.selectSql.map((sql, index) => {
    const widened = withWiderCasts(sql, old.columns[index], next.columns[index]);
    return widened === next.selectSql[index] ? widened : sql;
  });
  return { ...old, selectSql };
}

/** Changes the casts in the SQL of a column to its new type, if its stored values can simply be cast to that type. */
function withWiderCasts(sql: string, from: Column | undefined, to: Column | undefined): string {
  if (!from || !to) return sql;
  const keepsValues =
    sql === `CAST(NULL AS ${from.type})` ||
    (['BIGINT', 'HUGEINT'].includes(from.type) && to.type === 'DOUBLE') ||
    (from.type === 'DATE' && to.type.startsWith('TIMESTAMP'));
  return keepsValues ? sql.split(` AS ${from.type})`).join(` AS ${to.type})`) : sql;
}

/** A plan without the words that only explain it, and without the fields that are undefined. */
function essenceOf(plan: StoredPlan, replacer?: (field: string, value: unknown) => unknown): unknown {
  const steps = plan.steps.map((step) => ({ ...step, note: undefined }));
  return JSON.parse(JSON.stringify({ ...plan, steps, revises: undefined }, replacer));
}

function withoutTypes(field: string, value: unknown): unknown {
  if (field === 'columns' && Array.isArray(value)) return value.length;
  return field === 'exact' ? undefined : value;
}

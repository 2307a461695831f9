import { isDeepStrictEqual } from 'node:util';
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

/** Whether two plans differ at most in the types of their columns. */
export function differOnlyInTypes(a: StoredPlan, b: StoredPlan): boolean {
  return isDeepStrictEqual(essenceOf(a, withoutTypes), essenceOf(b, withoutTypes));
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

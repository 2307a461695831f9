import type { Relations } from '../catalog/catalog.js';
import { direction } from '../plan/sort-keys.js';
import type { Plan } from '../plan/steps.js';
import type { Result } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import { type Definition, digest } from './compile.js';

export interface Planned {
  /** Stands for all that the plan was made from. */
  readonly basis: string;
  readonly plan: Plan;
  readonly sql: string;
  /** Equal for plans that can share their tables. */
  readonly fingerprint: string;
  /** The same, leaving out the types. */
  readonly outline: string;
}

/** A query that is rebuilt gives no change, so its readers are rebuilt too. */
export function identityOf(relations: Relations, relation: string): string {
  const name = withoutProvenance(relation);
  return `${relations.source(name)?.id} ${relations.query(name)?.build?.id}`;
}

export function fingerprints(
  plan: Plan,
  { reads, callees }: Definition,
  relations: Relations,
): Pick<Planned, 'fingerprint' | 'outline'> {
  const steps = plan.steps.map((step) => ({
    ...step,
    note: undefined,
    inputs: step.inputs.map((input) => plan.steps.indexOf(input)),
  }));
  const whole = [{ ...plan, steps, revises: undefined }, callees, reads.map((name) => identityOf(relations, name))];
  const untyped = JSON.stringify(whole, (key, value: unknown) =>
    key === 'columns' && Array.isArray(value) ? value.length : key === 'exact' ? undefined : value,
  );
  return { fingerprint: digest(whole), outline: digest(untyped) };
}

export function resultOf({ columns, steps, order, key }: Plan, rows: string, relations: Relations): Result {
  return {
    columns,
    rows,
    stored: (steps.at(-1)?.columns ?? []).slice(0, columns.length).map(({ name }) => name),
    order: order.map((it) => ({ column: it.column, direction: direction(it) })),
    key,
    isSequential: steps.every((step) =>
      step.kind === 'scan' ? relations.source(withoutProvenance(step.relation)) : ['map', 'keep'].includes(step.kind),
    ),
  };
}

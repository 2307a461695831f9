import type { Catalog } from '../catalog/catalog.js';
import { direction } from '../plan/sort-keys.js';
import type { Plan } from '../plan/steps.js';
import type { Result } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import { digest } from './compile.js';
import type { Definition } from './definition.js';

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
export function identityOf(catalog: Catalog, relation: string): string {
  const name = withoutProvenance(relation);
  return `${catalog.source(name)?.id} ${catalog.query(name)?.build?.id}`;
}

const RELEASE_1_KINDS: Readonly<Record<string, string>> = {
  'late-row-filter': 'gate',
  'window-finalizer': 'seal',
  'incremental-aggregate': 'merge',
  'recomputed-aggregate': 'regroup',
  'session-aggregate': 'session-merge',
};

function inRelease1Spelling(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inRelease1Spelling);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => {
      if (name === 'kind') return [name, RELEASE_1_KINDS[field] ?? field];
      return [name === 'windowId' ? 'site' : name, inRelease1Spelling(field)];
    }),
  );
}

export function fingerprints(
  plan: Plan,
  { reads, callees }: Definition,
  catalog: Catalog,
): Pick<Planned, 'fingerprint' | 'outline'> {
  const steps = plan.steps.map((step) => ({
    ...step,
    note: undefined,
    inputs: step.inputs.map((input) => plan.steps.indexOf(input)),
  }));
  const whole = [
    inRelease1Spelling({ ...plan, steps, revises: undefined }),
    callees,
    reads.map((name) => identityOf(catalog, name)),
  ];
  const untyped = JSON.stringify(whole, (key, value: unknown) =>
    key === 'columns' && Array.isArray(value) ? value.length : key === 'exact' ? undefined : value,
  );
  return { fingerprint: digest(whole), outline: digest(untyped) };
}

export function resultOf({ columns, steps, order, key }: Plan, rows: string, catalog: Catalog): Result {
  return {
    columns,
    rows,
    stored: (steps.at(-1)?.columns ?? []).slice(0, columns.length).map(({ name }) => name),
    order: order.map((it) => ({ column: it.column, direction: direction(it) })),
    key,
    isSequential: steps.every((step) =>
      step.kind === 'scan' ? catalog.source(withoutProvenance(step.relation)) : ['map', 'keep'].includes(step.kind),
    ),
  };
}

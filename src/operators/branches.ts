import type { Step } from '../plan/steps.js';
import { listSteps } from '../plan/walk-steps.js';
import { linearRows } from './stateless.js';

/** Which rows of a relation are meant: all that it has now, or those in this batch's change. */
export type When = 'current' | 'change';

/**
 * A relation's rows, split by the source that they come from, so that the watermark can wait for the slowest source of
 * a union. The value is SQL for the rows, or undefined if the batch has none from that source.
 */
export type Branches = ReadonlyMap<string, string | undefined>;

interface BranchInputs {
  /** The columns that each row has besides those of its step. */
  readonly carried: readonly string[];
  ofRelation(relation: string): Branches;
  rowsOf(step: Step): string | undefined;
}

/**
 * A step's rows by the source that they come from. After a step that combines rows, such as a join, the sources
 * cannot be told apart, and they count as one origin with a name like "events and rooms".
 */
export function branchesOf(step: Step, inputs: BranchInputs): Branches {
  switch (step.kind) {
    case 'scan':
    case 'map': {
      const below = step.kind === 'scan' ? inputs.ofRelation(step.relation) : branchesOf(step.inputs[0], inputs);
      return new Map([...below].map(([origin, rows]) => [origin, rows && linearRows(step, rows, inputs.carried)]));
    }
    case 'keep':
    case 'union':
      return unionByOrigin(step.inputs.flatMap((input) => [...branchesOf(input, inputs)]));
    case 'join':
    case 'asof-join':
    case 'incremental-aggregate':
    case 'recomputed-aggregate':
    case 'over':
    case 'top':
    case 'session':
    case 'session-aggregate':
    case 'recompute':
    case 'temporal-filter':
    case 'late-row-filter':
    case 'window-finalizer': {
      const relations = new Set(listSteps(step).flatMap((it) => (it.kind === 'scan' ? [it.relation] : [])));
      return new Map([[[...relations].join(' and '), inputs.rowsOf(step)]]);
    }
    default:
      return step satisfies never;
  }
}

/** Puts together the branches that have the same origin. */
function unionByOrigin(branches: readonly [origin: string, rows: string | undefined][]): Branches {
  const rowsFrom = (origin: string): string | undefined => {
    const parts = branches.flatMap(([own, rows]) => (own === origin && rows ? [`FROM ${rows}`] : []));
    return parts.length > 0 ? `(${parts.join(' UNION ALL ')})` : undefined;
  };
  return new Map(branches.map(([origin]) => [origin, rowsFrom(origin)]));
}

import type { PlannerCatalog } from './context.js';
import { readThrough, rewriteSteps, type Step } from './steps.js';

const NOTE = 'copies rows that "retain" would drop, because the next step reads them again';

/** Joins and recomputing steps read their inputs' past. Where history will not have it, they get a copy. */
export function keepForgotten(root: Step, catalog: PlannerCatalog): Step {
  const kept = (input: Step): Step =>
    readThrough(input).some(catalog.forgets)
      ? { kind: 'keep', inputs: [input], columns: input.columns, note: NOTE }
      : input;
  return rewriteSteps(root, (step) =>
    step.kind === 'join' || step.kind === 'recompute'
      ? Object.assign({}, step, { inputs: step.inputs.map(kept) })
      : step,
  );
}

import type { PlannerCatalog } from './context.js';
import type { Step } from './steps.js';
import { readThrough, rewriteSteps } from './walk-steps.js';

const NOTE = 'copies rows that "retain" would drop, because the next step reads them again';

/**
 * Joins and recompute steps read the earlier rows of their inputs again. Where those rows come from a source whose
 * history `retain` drops, this puts a keep step in between, which stores a copy.
 */
export function keepForgotten(root: Step, catalog: PlannerCatalog): Step {
  const kept = (input: Step): Step =>
    readThrough(input).some(catalog.forgets)
      ? { kind: 'keep', inputs: [input], columns: input.columns, note: NOTE }
      : input;
  return rewriteSteps(root, (step) =>
    needsAllInputRows(step) ? Object.assign({}, step, { inputs: step.inputs.map(kept) }) : step,
  );
}

/** Whether a step reads its inputs' earlier rows even in a batch that only adds rows. */
function needsAllInputRows(step: Step): boolean {
  switch (step.kind) {
    case 'join':
    case 'recompute':
      return true;
    // These read earlier rows only after a withdrawal, and throw HistoryGone if the rows have been dropped.
    case 'incremental-aggregate':
    case 'session-aggregate':
    case 'top':
      return false;
    case 'scan':
    case 'map':
    case 'union':
    case 'recomputed-aggregate':
    case 'asof-join':
    case 'over':
    case 'session':
    case 'temporal-filter':
    case 'keep':
    case 'late-row-filter':
    case 'window-finalizer':
      return false;
    default:
      return step satisfies never;
  }
}

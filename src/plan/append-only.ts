import type { PlannerCatalog } from './context.js';
import type { Step } from './steps.js';
import { listSteps } from './walk-steps.js';
import { boundsOf, confiningBounds } from './window-bounds.js';

/**
 * Why new input may change a row that a step has already given, in words for the user. It is undefined if only a
 * correction to the input, such as a rewritten file, can do that.
 */
export function whyRevised(step: Step, catalog: PlannerCatalog): string | undefined {
  if (step.kind === 'window-finalizer' && step.waits) return undefined;
  const inherited = step.inputs.map((input) => whyRevised(input, catalog)).find(Boolean);
  // A finalizer that waits gives all rows of a window at once, so a step that stays within one window never has to
  // revise its result.
  const seesWholeWindows = listSteps(step).some((it) => it.kind === 'window-finalizer' && it.waits);
  const isConfined = seesWholeWindows && confiningBounds(step).length > 0;
  switch (step.kind) {
    case 'scan':
      return catalog.revises(step.relation) ? `it reads ${step.relation}, whose rows change` : undefined;
    case 'map':
    case 'union':
    case 'keep':
    case 'late-row-filter':
    case 'window-finalizer':
      return inherited;
    case 'join':
      if (inherited !== undefined) return inherited;
      if (step.isSubquery && step.type !== 'semi')
        return 'a new row can change the answer of a subquery for an earlier row';
      return step.type === 'full' && !seesWholeWindows
        ? 'a row of a full join changes when its match comes'
        : undefined;
    case 'asof-join':
      return inherited ?? 'a row of an ASOF join changes when a nearer match comes';
    case 'incremental-aggregate':
    case 'recomputed-aggregate': {
      const operation = step.kind === 'incremental-aggregate' ? step.copies?.operation : undefined;
      if (operation === 'INTERSECT') return inherited;
      if (operation === 'EXCEPT')
        return inherited ?? 'a row of EXCEPT is withdrawn when the right side gets the same row';
      const isDistinct = step.kind === 'incremental-aggregate' && step.aggregates.length === 0;
      if (inherited !== undefined || isConfined || isDistinct) return inherited;
      return 'an aggregate changes with each new row, unless it is grouped by window_start or window_end under a @watermark';
    }
    case 'session':
    case 'session-aggregate':
      return 'a session can grow until a @watermark closes it';
    case 'top':
      return inherited ?? (isConfined ? undefined : 'a new row can push another out of the first places');
    case 'over':
      if (inherited !== undefined || isConfined || (seesWholeWindows && looksOnlyBack(step))) return inherited;
      return 'a window function changes when a row comes out of order';
    case 'temporal-filter':
      return 'its rows enter and leave with the clock';
    case 'recompute':
      return step.inputs.length > 0 || step.volatile ? `part of it is recomputed, since ${step.note}` : undefined;
    default:
      // Falling through would promise that the new kind of step never revises a row.
      return step satisfies never;
  }
}

/**
 * Whether window functions read only earlier time windows, as `lag(n) OVER (ORDER BY window_start)` does. Windows close
 * in order, so no later window changes their results.
 */
function looksOnlyBack(step: Step & { kind: 'over' }): boolean {
  const { reach, order } = step;
  const looksAhead =
    reach.kind === 'partition' ||
    (reach.kind === 'nearest' && reach.filling.kind === 'interpolate') ||
    (reach.kind === 'rows' && reach.ahead > 0) ||
    (reach.kind === 'range' && reach.aheadSql !== '');
  return !looksAhead && !order[0]?.descending && boundsOf(step).some(({ column }) => column === order[0]?.column);
}

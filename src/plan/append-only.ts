import type { PlannerCatalog } from './context.js';
import { listSteps, type Step } from './steps.js';
import { boundsOf, confiningBounds } from './window-bounds.js';

/** Why new input may change a row that a step has given. Undefined if only a correction to the input can. */
export function whyRevised(step: Step, catalog: PlannerCatalog): string | undefined {
  if (step.kind === 'window-finalizer' && step.waits) return undefined;
  const inherited = step.inputs.map((input) => whyRevised(input, catalog)).find(Boolean);
  // Closed windows come whole, so what is confined to one is settled at once.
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
      return (
        inherited ??
        (step.type === 'full' && !seesWholeWindows ? 'a row of a full join changes when its match comes' : undefined)
      );
    case 'incremental-aggregate':
    case 'recomputed-aggregate': {
      const isDistinct = step.kind === 'incremental-aggregate' && step.aggregates.length === 0;
      return (
        inherited ??
        (isConfined || isDistinct
          ? undefined
          : 'an aggregate changes with each new row, unless it is grouped by window_start or window_end under a @watermark')
      );
    }
    case 'session':
    case 'session-aggregate':
      return 'a session can grow until a @watermark closes it';
    case 'top':
      return inherited ?? (isConfined ? undefined : 'a new row can push another out of the first places');
    case 'over':
      return (
        inherited ??
        (isConfined || (seesWholeWindows && looksOnlyBack(step))
          ? undefined
          : 'a window function changes when a row comes out of order')
      );
    case 'recompute':
      return step.inputs.length > 0 || step.volatile ? `part of it is recomputed, since ${step.note}` : undefined;
    default:
      // Falling through would promise that the new kind of step never revises a row.
      return step satisfies never;
  }
}

/** As in a lag or a running total over windows, which close in order. */
function looksOnlyBack(step: Step & { kind: 'over' }): boolean {
  const { reach, order } = step;
  const looksAhead =
    reach.kind === 'partition' ||
    (reach.kind === 'rows' && reach.ahead > 0) ||
    (reach.kind === 'range' && reach.aheadSql !== '');
  return !looksAhead && !order[0]?.descending && boundsOf(step).some(({ column }) => column === order[0]?.column);
}

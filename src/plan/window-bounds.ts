import { identifier } from '../sql/text.js';
import type { Bound, MapStep, Step } from './steps.js';

/** The columns of a step that are plain copies of a watermarked window's bounds. */
export function boundsOf(step: Step): Bound[] {
  const { window } = step;
  if (window)
    return (['end', 'start'] as const).map((side) => ({ windowId: window.windowId, column: window[side], side }));
  switch (step.kind) {
    case 'map':
      return boundsCopiedBy(step);
    // A late-row filter starts a new window, and the planner does not look into the SQL of a recompute step.
    case 'late-row-filter':
    case 'recompute':
      return [];
    // These keep the names of the columns that they pass on.
    case 'scan':
    case 'union':
    case 'join':
    case 'asof-join':
    case 'incremental-aggregate':
    case 'recomputed-aggregate':
    case 'over':
    case 'top':
    case 'session':
    case 'session-aggregate':
    case 'temporal-filter':
    case 'keep':
    case 'window-finalizer':
      return step.inputs.flatMap(boundsOf).filter(({ column }) => step.columns.some(({ name }) => name === column));
    default:
      return step satisfies never;
  }
}

/** The bounds that a map step selects unchanged, under the names that it gives them. */
function boundsCopiedBy(step: MapStep): Bound[] {
  // If an item gives several columns, items and columns cannot be paired by their index.
  if (step.selectSql.length !== step.columns.length) return [];
  return boundsOf(step.inputs[0]).flatMap((bound) =>
    step.columns
      .filter((_, index) => step.selectSql[index] === identifier(bound.column))
      .map(({ name }) => ({ ...bound, column: name })),
  );
}

/**
 * The bounds that confine a step to one time window at a time, as `window_start` does in `GROUP BY window_start` or
 * `PARTITION BY window_start`. It is empty if a row of the step may depend on rows of another window.
 */
export function confiningBounds(step: Step): Bound[] {
  if (step.window) return boundsOf(step);
  switch (step.kind) {
    case 'map':
    case 'incremental-aggregate':
    case 'recomputed-aggregate':
      return boundsOf(step);
    case 'top':
    case 'over':
      return boundsOf(step).filter(({ column }) => step.partition.includes(column));
    case 'scan':
    case 'union':
    case 'join':
    case 'asof-join':
    case 'session':
    case 'session-aggregate':
    case 'recompute':
    case 'temporal-filter':
    case 'keep':
    case 'late-row-filter':
    case 'window-finalizer':
      return [];
    default:
      return step satisfies never;
  }
}

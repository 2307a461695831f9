import { identifier } from '../sql/text.js';
import type { Bound, Step } from './steps.js';

/** The columns of a step that are plain copies of a watermarked window's bounds. */
export function boundsOf(step: Step): Bound[] {
  const { window } = step;
  if (window)
    return (['end', 'start'] as const).map((side) => ({ windowId: window.windowId, column: window[side], side }));
  const inherited = step.kind === 'late-row-filter' || step.kind === 'recompute' ? [] : step.inputs.flatMap(boundsOf);
  if (step.kind !== 'map') return inherited.filter(({ column }) => step.columns.some(({ name }) => name === column));
  if (step.selectSql.length !== step.columns.length) return [];
  return inherited.flatMap((bound) =>
    step.columns
      .filter((_, index) => step.selectSql[index] === identifier(bound.column))
      .map(({ name }) => ({ ...bound, column: name })),
  );
}

/** The bounds within which a step works: no row of it depends on another window. */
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
    default:
      return [];
  }
}

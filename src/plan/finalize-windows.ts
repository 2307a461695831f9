import { type Bound, listSteps, rewriteSteps, type Step, type WindowFinalizer } from './steps.js';
import { confiningBounds } from './window-bounds.js';

/**
 * Adds a window finalizer for each time window under a watermark. From the step that assigns the windows, it follows
 * the chain of steps that work on each window alone, such as `GROUP BY window_start` and then a top 3 per window. The
 * finalizer goes after the last of them that has state, so that all of them can drop the windows that have closed. With
 * `waits` (append mode), the finalizer gives a window's rows only once the window has closed.
 */
export function finalizeWindows(root: Step, { waits }: { waits: boolean }): Step {
  const steps = listSteps(root);
  const finalizers = new Map<Step, Pick<WindowFinalizer, 'bound' | 'before' | 'waits'>>();
  for (const first of steps.filter((step) => step.window)) {
    const isSession = first.kind === 'session' || first.kind === 'session-aggregate';
    const chain: [Step, Bound][] = [];
    for (let step: Step | undefined = first; step; step = soleReader(step, steps)) {
      // Only its end tells whether a session has closed, since sessions have no fixed length.
      const bound = confiningBounds(step).find(
        ({ windowId, side }) => windowId === first.window?.windowId && (side === 'end' || !isSession),
      );
      if (!bound) break;
      chain.push([step, bound]);
    }
    const lastStateful = chain.findLastIndex(([step]) => step.kind !== 'map');
    const finalized = chain.slice(0, lastStateful < 0 ? chain.length : lastStateful + 1).reverse();
    const [last, bound] = finalized[0] ?? [];
    // If no step of the chain has state, rows are only labelled with their window, and need not wait for it to close.
    if (last && bound)
      finalizers.set(last, { bound, before: finalized.map(([, it]) => it), waits: waits && lastStateful >= 0 });
  }
  return rewriteSteps(root, (step, original) => {
    const finalizer = finalizers.get(original);
    return finalizer ? { kind: 'window-finalizer', inputs: [step], columns: step.columns, ...finalizer } : step;
  });
}

/** The step that reads `step`, if it is read exactly once. */
function soleReader(step: Step, steps: readonly Step[]): Step | undefined {
  const readers = steps.flatMap((reader) => reader.inputs.filter((input) => input === step).map(() => reader));
  return readers.length === 1 ? readers[0] : undefined;
}

/** The nearest late-row filter on each path from a step back to its sources. */
export function lateRowFiltersBefore(step: Step): (Step & { kind: 'late-row-filter' })[] {
  return step.inputs.flatMap((input) => (input.kind === 'late-row-filter' ? [input] : lateRowFiltersBefore(input)));
}

/**
 * Lists the steps in the order in which they run: inputs first, and starting with the late-row filters nearest to the
 * sources. Those set the watermark together, so all must have seen their rows before a finalizer asks for it.
 */
export function lateRowFiltersFirst(root: Step): Step[] {
  const listed = new Set<Step>();
  for (const step of listSteps(root))
    if (step.kind === 'late-row-filter' && lateRowFiltersBefore(step).length === 0) listSteps(step, listed);
  return listSteps(root, listed);
}

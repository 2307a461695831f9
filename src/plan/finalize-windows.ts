import type { Bound, Step, WindowFinalizer } from './steps.js';
import { listSteps, rewriteSteps } from './walk-steps.js';
import { confiningKeys, mixesKeys } from './watermark-keys.js';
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
    const keyed = lateRowFiltersBefore(first).find(({ by }) => by);
    for (let step: Step | undefined = first; step; step = soleReader(step, steps)) {
      // Only its end tells whether a session has closed, since sessions have no fixed length.
      const bound = confiningBounds(step).find(
        ({ windowId, side }) => windowId === first.window?.windowId && (side === 'end' || !isSession),
      );
      if (!bound) break;
      const keys = keyed && confiningKeys(step, keyed);
      if (keyed && !keys) {
        // Once the windows have been aggregated for each key, a later step may combine the keys, and keeps its state.
        if (chain.some(([it]) => it.kind !== 'map' && it.kind !== 'session')) break;
        const mixing = firstStateful(step, steps);
        if (mixing && confiningBounds(mixing).length > 0) throw mixesKeys(mixing, keyed);
        break;
      }
      chain.push([step, keys ? { ...bound, keys } : bound]);
    }
    const lastStateful = chain.findLastIndex(([step]) => step.kind !== 'map');
    const finalized = chain.slice(0, lastStateful < 0 ? chain.length : lastStateful + 1).reverse();
    const [last, bound] = finalized[0] ?? [];
    // If no step of the chain has state, rows are only labelled with their window, and need not wait for it to close.
    if (last && bound)
      finalizers.set(last, { bound, before: finalized.map(([, it]) => it), waits: waits && lastStateful >= 0 });
  }
  const result = rewriteSteps(root, (step, original) => {
    const finalizer = finalizers.get(original);
    return finalizer ? { kind: 'window-finalizer', inputs: [step], columns: step.columns, ...finalizer } : step;
  });
  if (waits && steps.some((step) => step.window?.keys)) checkKeysStayApart(result);
  return result;
}

/**
 * In append mode, the steps after a window finalizer rely on getting all rows of a window at once. With keys they get
 * them one key at a time, so this throws if one of them would have to revise a row when the next key arrives.
 */
function checkKeysStayApart(step: Step): void {
  if (step.kind === 'window-finalizer' && step.waits) return;
  for (const input of step.inputs) checkKeysStayApart(input);
  const isDistinct = step.kind === 'incremental-aggregate' && (step.aggregates.length === 0 || step.copies);
  if (isDistinct || !['incremental-aggregate', 'recomputed-aggregate', 'top', 'over'].includes(step.kind)) return;
  const mixed = lateRowFiltersBefore(step).find((filter) => !confiningKeys(step, filter));
  if (mixed) throw mixesKeys(step, mixed);
}

/** The first step that is not a map, among `step` and the chain of its readers. */
function firstStateful(step: Step | undefined, steps: readonly Step[]): Step | undefined {
  return step?.kind === 'map' ? firstStateful(soleReader(step, steps), steps) : step;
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

import { type Bound, listSteps, rewriteSteps, type Step, type WindowFinalizer } from './steps.js';
import { confiningBounds } from './window-bounds.js';

/** Puts a Seal after the steps that work on each watermarked window alone. With `waits`, open windows stay inside. */
export function finalizeWindows(root: Step, waits: boolean): Step {
  const steps = listSteps(root);
  const seals = new Map<Step, Pick<WindowFinalizer, 'bound' | 'before' | 'waits'>>();
  for (const first of steps.filter((step) => step.window)) {
    const isSession = first.kind === 'session' || first.kind === 'session-aggregate';
    const chain: [Step, Bound][] = [];
    for (let step: Step | undefined = first; step; step = soleReader(step, steps)) {
      // A session's start does not say when it ends.
      const bound = confiningBounds(step).find(
        ({ windowId, side }) => windowId === first.window?.windowId && (side === 'end' || !isSession),
      );
      if (!bound) break;
      chain.push([step, bound]);
    }
    const stateful = chain.findLastIndex(([step]) => step.kind !== 'map');
    const sealed = chain.slice(0, stateful < 0 ? chain.length : stateful + 1).reverse();
    const [last, bound] = sealed[0] ?? [];
    // Rows that only get a window are final at once.
    if (last && bound) seals.set(last, { bound, before: sealed.map(([, it]) => it), waits: waits && stateful >= 0 });
  }
  return rewriteSteps(root, (step, original) => {
    const seal = seals.get(original);
    return seal ? { kind: 'window-finalizer', inputs: [step], columns: step.columns, ...seal } : step;
  });
}

function soleReader(step: Step, steps: readonly Step[]): Step | undefined {
  const readers = steps.flatMap((reader) => reader.inputs.filter((input) => input === step).map(() => reader));
  return readers.length === 1 ? readers[0] : undefined;
}

/** The gates that a step's rows have come through last. */
export function lateRowFiltersBefore(step: Step): (Step & { kind: 'late-row-filter' })[] {
  return step.inputs.flatMap((input) => (input.kind === 'late-row-filter' ? [input] : lateRowFiltersBefore(input)));
}

/** The steps, inputs first, and all of the outermost gates before any Seal: together they set the watermark. */
export function lateRowFiltersFirst(root: Step): Step[] {
  const listed = new Set<Step>();
  for (const step of listSteps(root))
    if (step.kind === 'late-row-filter' && lateRowFiltersBefore(step).length === 0) listSteps(step, listed);
  return listSteps(root, listed);
}

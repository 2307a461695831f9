import type { Step } from './steps.js';

/** Lists a step and all that it reads, inputs first. The steps that are in `listed` already keep their places. */
export function listSteps(root: Step, listed = new Set<Step>()): Step[] {
  for (const input of root.inputs) if (!listed.has(input)) listSteps(input, listed);
  return [...listed.add(root)];
}

/** Copies a plan, inputs first. `rewrite` gets each step with its new inputs, and the step as it was. */
export function rewriteSteps(root: Step, rewrite: (step: Step, original: Step) => Step): Step {
  const copies = new Map<Step, Step>();
  for (const step of listSteps(root)) {
    const inputs = step.inputs.map((input) => copies.get(input) ?? input);
    copies.set(step, rewrite(Object.assign({}, step, { inputs }), step));
  }
  return copies.get(root) ?? root;
}

/** The relations whose rows a step reads afresh whenever it is itself read, since no step between stores them. */
export function readThrough(step: Step): string[] {
  if (step.kind === 'scan') return [step.relation];
  // The filter of a session window stores the rows of the open sessions.
  if (step.kind === 'late-row-filter') return step.shape.kind === 'fixed' ? readThrough(step.inputs[0]) : [];
  return storesItsRows(step) ? [] : step.inputs.flatMap(readThrough);
}

/** Whether every step of this kind is read from tables of its own, and not from its inputs. */
export function storesItsRows(step: Step): boolean {
  switch (step.kind) {
    case 'scan':
    case 'map':
    case 'union':
    case 'join':
    case 'late-row-filter':
      return false;
    case 'incremental-aggregate':
    case 'recomputed-aggregate':
    case 'asof-join':
    case 'over':
    case 'top':
    case 'session':
    case 'session-aggregate':
    case 'recompute':
    case 'temporal-filter':
    case 'keep':
    case 'window-finalizer':
      return true;
    default:
      return step satisfies never;
  }
}

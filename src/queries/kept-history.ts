import type { Build } from '../catalog/build.js';
import { applyChange } from '../operators/changes.js';
import { linearRows } from '../operators/stateless.js';
import type { Plan, Scan } from '../plan/steps.js';
import { identifier, list } from '../sql/text.js';
import { POSITION, WEIGHT } from '../store/change.js';
import type { QueryInputs } from './batch-attempt.js';
import type { RunContext } from './query-run.js';

/** A keep step that has copied all that a scan has ever given. */
interface Copy {
  readonly scan: Scan;
  readonly table: string;
}

/**
 * Inputs from which the plan `next` can be built with nothing lost, although `retain` has dropped rows: they read the
 * copies that the keep steps of the old build have made. Undefined if some of the rows are in no such copy.
 *
 * It brings those copies up to date with the batch, so the old build must be discarded afterwards.
 */
export async function inputsFromKeptRows(
  old: { readonly build: Build; readonly plan: Plan },
  next: Plan,
  { inputs, store }: RunContext,
): Promise<QueryInputs | undefined> {
  const all = old.plan.steps.flatMap((step, index): Copy[] => {
    const [scan] = step.inputs;
    const table = `main.q${old.build.id}_${index}_rows`;
    return step.kind === 'keep' && scan?.kind === 'scan' ? [{ scan, table }] : [];
  });
  const scans = next.steps.flatMap((step) => (step.kind === 'scan' && inputs.isPartial(step.relation) ? step : []));
  const copies = new Map<string, Copy>();
  for (const { relation } of scans) {
    const needed = scans.flatMap((scan) => (scan.relation === relation ? scan.from : []));
    const copy = all.find(({ scan }) => scan.relation === relation && needed.every((it) => scan.from.includes(it)));
    if (!copy) return undefined;
    copies.set(relation, copy);
  }
  for (const { scan, table } of copies.values()) {
    const change = inputs.changeOf(scan.relation);
    const rows = change && linearRows(scan, change.rows, [POSITION, WEIGHT]);
    if (change && rows) await applyChange(store, table, scan.columns, { ...change, rows });
  }
  return {
    ...inputs,
    isPartial: () => false,
    rowsOf(relation, only) {
      const copy = copies.get(relation);
      if (!copy) return inputs.rowsOf(relation, only);
      const { columns, from } = copy.scan;
      const named = columns.map(({ name }, index) => `${identifier(name)} AS ${identifier(from[index] ?? '')}`);
      return `(SELECT ${list(named, POSITION)} FROM ${copy.table})`;
    },
  };
}

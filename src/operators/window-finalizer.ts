import type { Seal } from '../plan/steps.js';
import { WEIGHT } from '../store/change.js';
import { applyChange, rowOf, settle } from './changes.js';
import type { Operator, Workspace } from './operator.js';
import { closedSql } from './watermark-tracker.js';

/**
 * Stores its input's rows: all of them, or if it waits, those whose window has closed. The steps before it forget
 * closed windows at the end of each batch, so any closed one that the input has is new.
 * State: those rows.
 */
export function sealOperator(step: Seal, space: Workspace): Operator {
  const table = space.table('rows');
  const { site } = step.bound;
  const due = async (): Promise<string | undefined> => {
    const closed = await space.time.closedNow(site);
    return closed === undefined ? undefined : closedSql(step.bound, space.time.gateOf(site), closed);
  };

  return {
    current: () => table,
    async build() {
      const condition = step.waits ? ((await due()) ?? 'false') : 'true';
      await space.db.run(
        `CREATE TABLE ${table} AS SELECT ${rowOf(step.columns)} FROM ${space.input()} WHERE ${condition}`,
      );
    },
    async advance([incoming]) {
      // A withdrawal can cut a session in two, and leave a part that is closed although the watermark stands still.
      const mayClose =
        step.waits && (incoming?.withdraws || (await space.time.closedNow(site)) !== space.time.closedBefore(site));
      const condition = mayClose ? await due() : undefined;
      const closing =
        condition &&
        (await settle(space, `SELECT ${rowOf(step.columns)}, 1 AS ${WEIGHT} FROM ${space.input()} WHERE ${condition}`));
      const change = step.waits ? closing || undefined : incoming;
      if (change) await applyChange(space, table, step.columns, change);
      return change;
    },
  };
}

import type { Keep } from '../plan/steps.js';
import { applyChange, rowOf } from './changes.js';
import type { Operator, Workspace } from './operator.js';

/** State: every row of its input. The change passes through. */
export function keepOperator(step: Keep, space: Workspace): Operator {
  const table = space.table('rows');
  return {
    current: () => table,
    async build() {
      await space.db.run(`CREATE TABLE ${table} AS SELECT ${rowOf(step.columns)} FROM ${space.input()}`);
    },
    async advance([change]) {
      if (change) await applyChange(space, table, step.columns, change);
      return change;
    },
  };
}

import type { Keep } from '../plan/steps.js';
import { applyChange, rowOf } from './changes.js';
import type { Operator, OperatorContext } from './operator.js';

/** State: every row of its input. The change passes through. */
export function keepOperator(step: Keep, context: OperatorContext): Operator {
  const table = context.table('rows');
  return {
    current: () => table,
    async build() {
      await context.db.run(`CREATE TABLE ${table} AS SELECT ${rowOf(step.columns)} FROM ${context.input()}`);
    },
    async advance([change]) {
      if (change) await applyChange(context, table, step.columns, change);
      return change;
    },
  };
}

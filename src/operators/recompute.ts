import type { Recompute } from '../plan/steps.js';
import { identifier, identifiers, list, withTables } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import { applyChange, difference, materializeChange } from './changes.js';
import type { Operator, OperatorContext } from './operator.js';

/**
 * Δ = query(inputs) − last result.
 * State: the last result.
 */
export function recomputeOperator(step: Recompute, context: OperatorContext): Operator {
  const table = context.table('rows');
  const { db, clock } = context;
  const carried = step.keepsPositions ? [POSITION] : [];
  const running = async <T>(work: () => Promise<T>): Promise<T> => {
    // On one thread, DuckDB never finishes a right or full ASOF join whose left side is empty.
    if (/\bASOF\b/i.test(step.sql)) await db.avoidSingleThread();
    return step.volatile || clock.refreshes ? db.atInstant(clock.now, work) : work();
  };
  const evaluate = (): string => {
    const inputs = step.names.map(({ name, columns, ordered }, index) => {
      const ids = identifiers(step.inputs[index]?.columns ?? []);
      const named = columns.map((column, position) => `${ids[position]} AS ${identifier(column)}`);
      return [
        name,
        `(SELECT ${list(named, carried)} FROM ${context.input(index)} ${ordered ? `ORDER BY ${POSITION}` : ''})`,
      ] as const;
    });
    const result = `(${withTables(inputs, step.sql)}) AS result(${list(identifiers(step.columns), carried)})`;
    if (step.keepsPositions) return `SELECT * FROM ${result}`;
    const position = step.ordered ? 'row_number() OVER ()' : '0::BIGINT';
    return `SELECT *, ${position} AS ${POSITION} FROM ${result}`;
  };

  return {
    current: () => table,
    async build() {
      await running(() => db.run(`CREATE TABLE ${table} AS ${evaluate()}`));
    },
    async advance() {
      const change = await running(() =>
        materializeChange(context, difference(step.columns, table, `(${evaluate()})`)),
      );
      if (change) await applyChange(context, table, step.columns, change);
      return change;
    },
  };
}

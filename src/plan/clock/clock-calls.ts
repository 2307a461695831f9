import { NOW, NOW_SQL } from '../../sql/clock.js';
import type { Expression } from '../../sql/syntax.js';
import { expressionsIn } from '../../sql/walk.js';

// These look at expressions and SQL that have been through normalize-clock.ts.

export function callsClock(node: Expression): boolean {
  return expressionsIn(node).some((it) => it.class === 'FUNCTION' && it.function_name === NOW);
}

/** Whether an expression follows from the clock and from constants, like `now() - INTERVAL 5 MINUTES`. */
export function dependsOnlyOnClock(node: Expression): boolean {
  const isOfRow = (it: Expression): boolean => ['COLUMN_REF', 'LAMBDA', 'SUBQUERY'].includes(it.class);
  return callsClock(node) && !expressionsIn(node).some(isOfRow);
}

export function mentionsClock(...sql: readonly (string | undefined)[]): boolean {
  return sql.some((it) => it?.includes(NOW_SQL));
}

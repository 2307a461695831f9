import type { Expression } from '../sql/syntax.js';
import type { Context } from './context.js';
import { columnsIn } from './projection.js';
import type { JoinStep, Step } from './steps.js';

/** One term of a join's condition. */
export interface JoinTerm {
  readonly sql: string;
  /** The columns that it reads: in two lists for the sides of an equality, and in one for any other term. */
  readonly sides: readonly (readonly string[])[];
}

/** An inner join of three or more inputs. It has `onSql` term by term as well, so that its operator can order it. */
export interface MultiwayJoin extends JoinStep {
  readonly terms: readonly JoinTerm[];
}

export function isMultiwayJoin(step: Step): step is MultiwayJoin {
  return step.kind === 'join' && 'terms' in step;
}

export async function joinTerms(on: readonly Expression[], context: Context): Promise<JoinTerm[]> {
  const printed = await context.parser.printExpressions(on);
  return on.map((term, index) => {
    const isEquality =
      term.class === 'COMPARISON' && ['COMPARE_EQUAL', 'COMPARE_NOT_DISTINCT_FROM'].includes(term.type);
    const sides = isEquality ? [term.left, term.right] : [term];
    return { sql: printed[index] ?? '', sides: sides.map((side) => [...columnsIn(side)]) };
  });
}

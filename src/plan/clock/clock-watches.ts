import type { Expression } from '../../sql/syntax.js';
import { SqlError } from '../../sql/text.js';
import { canBeTried, childrenOf } from '../conditions.js';
import { type Context, NotIncremental } from '../context.js';
import { describeOver } from '../describe.js';
import type { ClockWatch, Step } from '../steps.js';
import { callsClock, dependsOnlyOnClock } from './clock-calls.js';
import { ComparisonSolver } from './solve-comparison.js';

/**
 * What to watch in order to know when an expression over the rows of `input` can change. An expression changes only if
 * a part of it does, so this goes down through AND, OR, NOT, CASE and all else, until it finds a comparison that it can
 * solve, or a part that reads nothing but the clock.
 */
export async function clockWatches(node: Expression, input: Step, context: Context): Promise<ClockWatch[]> {
  if (!callsClock(node)) return [];
  if (dependsOnlyOnClock(node))
    return [{ boundSql: `(hash(${await context.parser.printExpression(node)}) >> 12)::DOUBLE` }];
  const watches: ClockWatch[] = [];
  const children = childrenOf(node);
  const [first = node, ...others] = children;
  const compares = node.class === 'COMPARISON' || /^COMPARE_(NOT_)?(BETWEEN|IN)$/.test(node.type);
  if (!compares) {
    for (const child of children) watches.push(...(await clockWatches(child, input, context)));
    return watches;
  }
  for (const other of others) watches.push(...(await watchesOfPair(first, other, input, context)));
  return watches;
}

async function watchesOfPair(a: Expression, b: Expression, input: Step, context: Context): Promise<ClockWatch[]> {
  try {
    const solved = await new ComparisonSolver(input, context).solve(a, b);
    // A value is worked out for each row, even where the query's own condition would not have got that far.
    const mayTry = canBeTried(a, context) && canBeTried(b, context);
    const tried = (sql: string | undefined): string | undefined => (sql && mayTry ? `TRY(${sql})` : sql);
    const watches = solved.map((it) => ({ ...it, valueSql: tried(it.valueSql), slackSql: tried(it.slackSql) }));
    const allSql = watches.flatMap((watch) => Object.values(watch).filter((sql) => sql !== undefined));
    await describeOver(input, allSql, context);
    return watches;
  } catch (error) {
    const isUnsolved = error instanceof NotIncremental || (error instanceof SqlError && !error.isMachineFailure);
    if (!isUnsolved) throw error;
    return [...(await clockWatches(a, input, context)), ...(await clockWatches(b, input, context))];
  }
}

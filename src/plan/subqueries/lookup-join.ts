import { columnRef, TRUE } from '../../sql/build.js';
import type { Comparison, Expression } from '../../sql/syntax.js';
import { bareName, substitute } from '../../sql/walk.js';
import { collect } from '../bind-select.js';
import type { Context } from '../context.js';
import { columnsIn, mapStep } from '../projection.js';
import type { LookupKey, Lookups, Step } from '../steps.js';
import { Answers, type Lookup } from './answers.js';
import { comparableKey, mayFail, typeOf } from './expressions.js';
import type { InnerPlanner } from './subqueries.js';

/** What a lookup join gives: the `kept` columns of the rows that pass `where`, and then the `computed` ones. */
interface Output {
  readonly kept: readonly string[];
  readonly where?: Expression;
  readonly computed?: ReadonlyMap<string, Expression>;
}

/**
 * Plans expressions with subqueries as one left join with their lookups. The expressions are part of the join, so that
 * a new average changes only the rows for which `temp > (SELECT avg(temp) …)` changes, and not all of them.
 */
export async function lookupJoin(outer: Step, output: Output, planner: InnerPlanner): Promise<Step> {
  const { context } = planner;
  const { kept, computed = new Map<string, Expression>() } = output;
  const answers = new Answers(outer, planner);
  const where = output.where && (await answers.rewrite(output.where));
  const items: Expression[] = kept.map((name) => columnRef(name));
  for (const expression of computed.values()) items.push(await answers.rewrite(expression));

  const { lookups } = answers;
  const [first = outer, ...others] = lookups.map(({ step }) => step);
  const joined: Step = { kind: 'union', inputs: [], columns: [outer, first, ...others].flatMap((it) => it.columns) };
  const selectSql = await context.parser.printExpressions(items);
  const onSql = where ? await context.parser.printExpression(where) : 'true';
  const { columns } = await mapStep(joined, [...kept, ...computed.keys()], { selectSql, whereSql: onSql }, context);
  const keys: LookupKey[][] = [];
  for (const lookup of lookups) keys.push(await printKeys(lookup, context));
  const threshold = await thresholdOf(where ? [where] : items, outer, joined, lookups, context);
  const note = [...new Set(keys.flat().map(({ valueSql }) => valueSql))].join(', ');
  return {
    kind: 'join',
    type: 'left',
    inputs: [outer, first, ...others],
    onSql,
    columns,
    note,
    isSubquery: true,
    lookups: { keys, selectSql, threshold },
  };
}

async function printKeys({ keys }: Lookup, context: Context): Promise<LookupKey[]> {
  const values = await context.parser.printExpressions(keys.map(({ outer }) => outer));
  return keys.map(({ inner, nullsMatch }, index) => ({
    column: bareName(inner) ?? '',
    valueSql: values[index] ?? '',
    nullsMatch,
  }));
}

/**
 * Finds a comparison like `temp > 2 * (SELECT …)`, of a value of the outer row with a limit that only lookups decide.
 * It must be the only place in which `expressions` read the lookups.
 */
async function thresholdOf(
  expressions: readonly Expression[],
  outer: Step,
  joined: Step,
  lookups: readonly Lookup[],
  context: Context,
): Promise<Lookups['threshold']> {
  if (lookups.length > 1 && lookups.some(({ keys }) => keys.length > 0)) return undefined;
  const isOuter = (name: string): boolean => outer.columns.some((column) => column.name === name);
  const readsOnlyOuter = (node: Expression): boolean => [...columnsIn(node)].every(isOuter);
  const isTest = (node: Expression): node is Comparison => node.class === 'COMPARISON' && !readsOnlyOuter(node);
  const [test, another] = collect(expressions, isTest);
  const rest = expressions.map((it) => substitute(it, (node) => (isTest(node) ? TRUE : undefined)));
  if (!test || another || !rest.every(readsOnlyOuter)) return undefined;

  const sides = [test.left, test.right];
  const value = sides.find((side) => columnsIn(side).size > 0 && readsOnlyOuter(side));
  const limit = sides.find((side) => ![...columnsIn(side)].some(isOuter));
  // Both are evaluated for all rows, even those that a CASE keeps from the comparison.
  if (!value || !limit || mayFail(sides, context)) return undefined;
  if (!comparableKey(limit, await typeOf(limit, joined, context), await typeOf(value, outer, context)))
    return undefined;
  const [valueSql = '', limitSql = ''] = await context.parser.printExpressions([value, limit]);
  return { valueSql, limitSql };
}

import { columnRef } from '../sql/build.js';
import type { Call, Expression } from '../sql/syntax.js';
import { bareName, expressionsIn, signature, substitute } from '../sql/walk.js';
import { expandAggregateMacros } from './aggregate-macros.js';
import { type BoundSelect, collect, isAggregate, mapOutputs, outputsOf } from './bind-select.js';
import { callsClock } from './clock/clock-calls.js';
import { type Context, NotIncremental } from './context.js';
import { renamed } from './describe.js';
import type { FromItem, Windowing } from './from-item.js';
import { type Grouped, type Grouping, groupRows, prepareInput } from './group-rows.js';
import { groupBySets, isGroupingCall } from './grouping-sets.js';
import { columnsIn, columnsNamed, MARK } from './projection.js';
import type { Step } from './steps.js';

/**
 * Plans WHERE and GROUP BY, and rewrites the rest of the SELECT to read the result. In `SELECT k, sum(v) + 1 … GROUP BY
 * k HAVING count(*) > 2`, the step computes `k`, `sum(v)` and `count(*)`. In `rest` these are plain columns, and the
 * HAVING has become a WHERE.
 */
export async function planGroupBy(
  select: BoundSelect,
  from: FromItem,
  context: Context,
): Promise<{ step: Step; rest: BoundSelect }> {
  const bound = context.has('statistical aggregates') ? await expandAggregateMacros(select, context) : select;
  const groupingCalls = context.has('grouping sets') ? collect(outputsOf(bound), isGroupingCall) : [];
  const written = bound.groups ?? [];
  const sets = bound.sets ?? (groupingCalls.length > 0 ? [written] : undefined);
  // Grouping sets need all their keys: in a set with `k` but without `upper(k)`, the second is NULL whatever `k` is.
  const groups = sets ? written : independentKeys(written);
  const calls = collect(outputsOf(bound), (node): node is Call => isAggregate(node, context));
  if (expressionsIn(groups, calls).some((node) => node.class === 'SUBQUERY'))
    throw new NotIncremental('it aggregates a subquery');
  const outputs = calls.map(() => context.fresh(MARK));
  const note = (await context.parser.printExpressions(groups)).join(', ');
  const grouping = { groups, calls, outputs, where: bound.where, note };

  const { step, keys } =
    (sets && (await groupBySets(grouping, sets, groupingCalls, from, context))) ??
    (from.windowing && (await groupByWindow(grouping, from.windowing, context))) ??
    (await groupRows(grouping, from, context));
  const columns = new Map([...keys, ...calls.map((call, index) => [signature(call), outputs[index] ?? ''] as const)]);
  const rest = mapOutputs(bound, (expression) =>
    substitute(expression, (node) => {
      const column = columnsIn(node).size > 0 || isAggregate(node, context) ? columns.get(signature(node)) : undefined;
      return column === undefined ? undefined : columnRef(column);
    }),
  );
  const available = new Set(columns.values());
  if ([...columnsIn(outputsOf(rest))].some((name) => !available.has(name)))
    throw new NotIncremental('it uses a column that is not grouped');
  return { step, rest: { ...rest, where: rest.having, having: [], groups: undefined, sets: undefined } };
}

/** Leaves out repeats, and keys that follow from other keys, like `window_end - window_start`. */
function independentKeys(groups: readonly Expression[]): Expression[] {
  const plain = new Set(groups.map(bareName));
  const follows = (key: Expression): boolean => {
    const read = [...columnsIn(key)];
    const unnests = expressionsIn(key).some((node) => node.class === 'FUNCTION' && node.function_name === 'unnest');
    return bareName(key) === undefined && read.length > 0 && read.every((name) => plain.has(name)) && !unnests;
  };
  return [...new Map(groups.filter((key) => !follows(key)).map((key) => [signature(key), key])).values()];
}

/**
 * A faster plan for `FROM hop(…)` or `FROM session(…)` grouped by a bound of the window. It aggregates each row once,
 * however many windows hold it or however its session grows. It gives undefined where it does not apply, as when an
 * aggregate or the WHERE reads `window_start`.
 */
async function groupByWindow(grouping: Grouping, windowing: Windowing, context: Context): Promise<Grouped | undefined> {
  const { start, end, time } = windowing;
  const bounds = grouping.groups.filter((key) => [start, end].includes(bareName(key) ?? ''));
  const others = { ...grouping, groups: grouping.groups.filter((key) => !bounds.includes(key)) };
  const read = columnsIn(others.groups, grouping.calls, grouping.where);
  if (bounds.length === 0 || read.has(start) || read.has(end) || grouping.calls.some((call) => call.distinct))
    return undefined;
  // This step forgets the windows that have closed, so the clock could no longer take rows out of them.
  if (windowing.mark && grouping.where.some(callsClock)) return undefined;
  if (windowing.kind === 'session') {
    // WHERE applies after the sessions are cut, so the rows that it drops still hold them together.
    const grouped = others.groups.map(signature);
    if (grouping.where.length > 0 || !windowing.partition.every((key) => grouped.includes(signature(key))))
      return undefined;
  }

  const rows = windowing.kind === 'hop' ? windowing.sliced : windowing.timed;
  const timeColumn = windowing.kind === 'hop' ? windowing.slice : time;
  const { input, keys, results, aggregates } = await prepareInput(others, rows, [timeColumn], context);
  if (!aggregates) return undefined;
  const partition =
    windowing.kind === 'session'
      ? [...new Set(windowing.partition.flatMap((key) => keys.get(signature(key)) ?? []))]
      : [];
  const rest = [...keys.values()].filter((name) => !partition.includes(name));
  const boundColumns = renamed(columnsNamed(input, [timeColumn, timeColumn]), [start, end]);
  const columns = [...columnsNamed(input, [...partition, ...rest]), ...boundColumns, ...results];
  const common = { inputs: [input] as const, columns, aggregates, note: grouping.note, window: windowing.mark };
  for (const key of bounds) keys.set(signature(key), bareName(key) ?? '');

  const step: Step =
    windowing.kind === 'hop'
      ? {
          kind: 'incremental-aggregate',
          ...common,
          keys: [...rest, start, end],
          slices: { slice: timeColumn, hop: windowing.hop, start, end },
        }
      : { kind: 'session-aggregate', ...common, keys: rest, partition, time, gapSql: windowing.gapSql, start, end };
  return { step, keys };
}

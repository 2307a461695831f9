import { columnRef } from '../sql/build.js';
import type { Call, Expression } from '../sql/syntax.js';
import { type Column, identifier } from '../sql/text.js';
import { bareName, expressionsIn, signature, substitute } from '../sql/walk.js';
import { projectCall } from './aggregate-calls.js';
import { type BoundSelect, collect, isAggregate, mapOutputs, outputsOf } from './bind-select.js';
import { type Context, NotIncremental, type Rows } from './context.js';
import { describeOver, renamed } from './describe.js';
import { splitDistinct } from './distinct-aggregates.js';
import type { FromItem, Windowing } from './from-item.js';
import { columnsIn, columnsNamed, MARK, Projection } from './projection.js';
import type { Aggregate, Step } from './steps.js';

/** A GROUP BY to plan: its keys, its aggregate calls with a plan column for each, and the WHERE before it. */
interface Grouping {
  readonly groups: readonly Expression[];
  readonly calls: readonly Call[];
  readonly outputs: readonly string[];
  readonly where: readonly Expression[];
  readonly note: string;
}

/** A grouping step. `keys` maps the signature of each group expression to the column that holds it. */
interface Grouped {
  readonly step: Step;
  readonly keys: ReadonlyMap<string, string>;
}

/**
 * Plans WHERE and GROUP BY, and rewrites the rest of the SELECT to read the result. In `SELECT k, sum(v) + 1 … GROUP BY
 * k HAVING count(*) > 2`, the step computes `k`, `sum(v)` and `count(*)`. In `rest` these are plain columns, and the
 * HAVING has become a WHERE.
 */
export async function planGroupBy(
  bound: BoundSelect,
  from: FromItem,
  context: Context,
): Promise<{ step: Step; rest: BoundSelect }> {
  const groups = independentKeys(bound.groups ?? []);
  const calls = collect(outputsOf(bound), (node): node is Call => isAggregate(node, context));
  if (expressionsIn(groups, calls).some((node) => node.class === 'SUBQUERY'))
    throw new NotIncremental('it aggregates a subquery');
  const outputs = calls.map(() => context.fresh(MARK));
  const note = (await context.parser.printExpressions(groups)).join(', ');
  const grouping = { groups, calls, outputs, where: bound.where, note };

  const { step, keys } =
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
  return { step, rest: { ...rest, where: rest.having, having: [], groups: undefined } };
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

interface PreparedInput {
  readonly input: Step;
  readonly keys: Map<string, string>;
  readonly callsSql: readonly string[];
  readonly results: readonly Column[];
  /** Undefined unless every call can be merged. */
  readonly aggregates: Aggregate[] | undefined;
}

/**
 * Plans the map step before a grouping. It applies WHERE, and gives the keys, the arguments and the `extra` columns.
 */
async function prepareInput(
  grouping: Grouping,
  rows: Rows,
  extra: readonly string[],
  context: Context,
): Promise<PreparedInput> {
  const projection = new Projection(context);
  const keys = new Map(grouping.groups.map((key) => [signature(key), projection.add(key)]));
  for (const name of extra) projection.add(columnRef(name));
  const calls = grouping.calls.map((call) => projectCall(call, projection));
  const input = await projection.build({ rows, where: grouping.where });
  const callsSql = await context.parser.printExpressions(calls.map(({ call }) => call));
  const groupBy = `GROUP BY ${[...keys.values()].map(identifier).join(', ') || '()'}`;
  const results = renamed(await describeOver(input, callsSql, context, groupBy), grouping.outputs);
  const merged = calls.flatMap((call, index) => call.merged(grouping.outputs[index] ?? '', input) ?? []);
  return { input, keys, callsSql, results, aggregates: merged.length === calls.length ? merged : undefined };
}

/** The general case: an incremental aggregate if every call has partial states, and otherwise a recomputed one. */
async function groupRows(grouping: Grouping, rows: Rows, context: Context): Promise<Grouped> {
  const { input, keys, callsSql, results, aggregates } = await prepareInput(grouping, rows, [], context);
  const names = [...keys.values()];
  const common = { keys: names, columns: [...columnsNamed(input, names), ...results], note: grouping.note };
  if (!aggregates) return { keys, step: { kind: 'recomputed-aggregate', inputs: [input], callsSql, ...common } };
  const isDistinct = (aggregate: Aggregate): boolean =>
    grouping.calls[grouping.outputs.indexOf(aggregate.output)]?.distinct ?? false;
  const split = await splitDistinct(input, names, aggregates, isDistinct, context);
  return {
    keys,
    step: { kind: 'incremental-aggregate', inputs: [split.input], aggregates: split.aggregates, ...common },
  };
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

import { columnRef } from '../sql/build.js';
import type { Call, Expression } from '../sql/syntax.js';
import { type Column, identifier, POSITION, sameName } from '../sql/text.js';
import { signature } from '../sql/walk.js';
import { projectCall } from './aggregate-calls.js';
import { findMergeable, isStatistical } from './aggregates.js';
import type { Context, Rows } from './context.js';
import { describeOver, renamed } from './describe.js';
import { type Level, splitByValue } from './distinct-aggregates.js';
import { columnsNamed, Projection } from './projection.js';
import type { Aggregate, Step } from './steps.js';
import { boundsOf } from './window-bounds.js';

/** A GROUP BY to plan: its keys, its aggregate calls with a plan column for each, and the WHERE before it. */
export interface Grouping {
  readonly groups: readonly Expression[];
  readonly calls: readonly Call[];
  readonly outputs: readonly string[];
  readonly where: readonly Expression[];
  readonly note: string;
}

/** A grouping step. `keys` maps the signature of each group expression to the column that holds it. */
export interface Grouped {
  readonly step: Step;
  readonly keys: ReadonlyMap<string, string>;
}

interface PreparedInput {
  readonly input: Step;
  readonly keys: Map<string, string>;
  readonly callsSql: readonly string[];
  readonly results: readonly Column[];
  /** Undefined unless every call can be merged. */
  readonly aggregates: Aggregate[] | undefined;
  /** The calls that cannot be merged. */
  readonly unmerged: readonly Call[];
}

/**
 * Plans the map step before a grouping. It applies WHERE, and gives the keys, the arguments and the `extra` columns.
 */
export async function prepareInput(
  grouping: Grouping,
  rows: Rows,
  extra: readonly string[],
  context: Context,
): Promise<PreparedInput> {
  const projection = new Projection(context);
  const keys = new Map(grouping.groups.map((key) => [signature(key), projection.add(key)]));
  for (const name of extra) projection.add(columnRef(name));
  const calls = grouping.calls.map((call) => projectCall(call, projection, POSITION, context));
  const input = await projection.build({ rows, where: grouping.where });
  const callsSql = await context.parser.printExpressions(calls.map(({ call }) => call));
  const groupBy = `GROUP BY ${[...keys.values()].map(identifier).join(', ') || '()'}`;
  const results = renamed(await describeOver(input, callsSql, context, groupBy), grouping.outputs);
  const merged = calls.flatMap((call, index) => call.merged(grouping.outputs[index] ?? '', input) ?? []);
  const unmerged = grouping.calls.filter(
    (_, index) => !merged.some(({ output }) => output === grouping.outputs[index]),
  );
  return { input, keys, callsSql, results, aggregates: unmerged.length === 0 ? merged : undefined, unmerged };
}

/** The general case: an incremental aggregate if every call has partial states, and otherwise a recomputed one. */
export async function groupRows(grouping: Grouping, rows: Rows, context: Context): Promise<Grouped> {
  const { input, keys, callsSql, results, aggregates, unmerged } = await prepareInput(grouping, rows, [], context);
  const names = [...keys.values()];
  const common = { keys: names, columns: [...columnsNamed(input, names), ...results], note: grouping.note };
  const isByWindow = boundsOf(input).some(({ column }) => names.includes(column));
  if (!aggregates || (isByWindow && mustStayOneStep(grouping.calls, context))) {
    const causes = aggregates ? grouping.calls.filter((call) => call.distinct) : unmerged;
    const unmergeable = [...new Set(causes.map(nameOf))];
    const why = context.has('statistical aggregates') ? { unmergeable } : {};
    return { keys, step: { kind: 'recomputed-aggregate', inputs: [input], callsSql, ...common, ...why } };
  }
  const levelOf = (aggregate: Aggregate): Level | undefined => {
    if (grouping.calls[grouping.outputs.indexOf(aggregate.output)]?.distinct) return 'distinct';
    // A window has only so many values, so there `mode` keeps their counts in its partial state.
    return sameName(aggregate.function, 'mode') && !isByWindow ? 'counted' : undefined;
  };
  const split = await splitByValue(input, names, aggregates, levelOf, context);
  return {
    keys,
    step: { kind: 'incremental-aggregate', inputs: [split.input], aggregates: split.aggregates, ...common },
  };
}

/**
 * DISTINCT aggregates take several steps side by side, unless all the calls are over the same distinct values. A window
 * finalizer can only follow a single line of steps, so the windows would be neither waited for nor forgotten. Reading
 * each open window whole is then better in append mode, and beside aggregates whose states can be large.
 */
function mustStayOneStep(calls: readonly Call[], context: Context): boolean {
  const inputs = new Set(calls.map((call) => (call.distinct ? JSON.stringify([call.children, call.filter]) : '')));
  const matters = context.catalog.appends || calls.some((call) => isStatistical(call.function_name));
  return context.has('statistical aggregates') && inputs.size > 1 && matters;
}

/** A call in words for `explain`. Where the function itself can be merged, it says that this use of it cannot. */
function nameOf({ function_name: name, distinct }: Call): string {
  if (distinct) return `${name}(DISTINCT …)`;
  return findMergeable(name) ? `${name}() with these arguments` : `${name}()`;
}

import { columnRef } from '../sql/build.js';
import type { Call, Expression } from '../sql/syntax.js';
import { type Column, identifier } from '../sql/text.js';
import { signature } from '../sql/walk.js';
import { projectCall } from './aggregate-calls.js';
import type { Context, Rows } from './context.js';
import { describeOver, renamed } from './describe.js';
import { splitDistinct } from './distinct-aggregates.js';
import { columnsNamed, Projection } from './projection.js';
import type { Aggregate, Step } from './steps.js';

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
  const calls = grouping.calls.map((call) => projectCall(call, projection));
  const input = await projection.build({ rows, where: grouping.where });
  const callsSql = await context.parser.printExpressions(calls.map(({ call }) => call));
  const groupBy = `GROUP BY ${[...keys.values()].map(identifier).join(', ') || '()'}`;
  const results = renamed(await describeOver(input, callsSql, context, groupBy), grouping.outputs);
  const merged = calls.flatMap((call, index) => call.merged(grouping.outputs[index] ?? '', input) ?? []);
  return { input, keys, callsSql, results, aggregates: merged.length === calls.length ? merged : undefined };
}

/** The general case: an incremental aggregate if every call has partial states, and otherwise a recomputed one. */
export async function groupRows(grouping: Grouping, rows: Rows, context: Context): Promise<Grouped> {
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

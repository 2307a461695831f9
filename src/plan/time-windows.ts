import { call, columnRef, operator } from '../sql/build.js';
import { evaluateLengths, type Length, totalMicros } from '../sql/check-windows.js';
import type { Expression } from '../sql/syntax.js';
import { fold, identifier } from '../sql/text.js';
import type { WindowTable } from '../sql/window-call.js';
import { type Context, type Rows, Unsure } from './context.js';
import { describeOver, renamed } from './describe.js';
import { type FromItem, idsOf, relationItem, scopeColumns, type Windowing } from './from-item.js';
import { columnsIn, MARK, mapStep, Projection, project } from './projection.js';
import { resolve } from './scope.js';
import { GRID_START, type Hop, type Step } from './steps.js';

const BOUNDS = ['window_start', 'window_end'];

type Timed = Pick<Windowing, 'start' | 'end' | 'timed' | 'time'>;

/** `tumble`, `hop` or `session` in FROM. */
export async function windowItem(window: WindowTable, context: Context): Promise<FromItem> {
  if (window.relation === undefined || !window.time || window.node.column_name_alias?.length) {
    throw new Unsure('it renames the columns of a window');
  }
  const alias = window.node.alias;
  const base = relationItem(await context.relation(window.relation), alias, [], context);
  const bind = (expression: Expression): Expression => resolve(expression, base.scope, context.catalog.functions);
  const bounds = scopeColumns(alias, BOUNDS, context);
  const [start = '', end = ''] = idsOf(bounds);
  const time = context.fresh(MARK);
  const eventTime = call('freshet_time', bind(window.time));
  const baseIds = idsOf(base.scope.visible);

  const timed: Rows = {
    async build(used): Promise<Step> {
      const names = baseIds.filter((id) => used.has(id));
      const items = [...names.map((name) => columnRef(name)), eventTime];
      return project(
        { rows: base, where: [operator('OPERATOR_IS_NOT_NULL', eventTime)] },
        [...names, time],
        items,
        context,
      );
    },
  };
  const columns = [...base.scope.visible.filter(({ name }) => !BOUNDS.includes(fold(name))), ...bounds];
  const scope = { visible: columns, qualified: columns };
  const common = { start, end, timed, time };
  if (window.kind !== 'session') return { scope, ...(await fixedWindows(window, common, context)) };

  const by = window.named.get('partition_by');
  const partition = !by ? [] : by.class === 'FUNCTION' && by.function_name === 'row' ? by.children : [by];
  const bound = partition.map(bind).filter((key) => columnsIn(key).size > 0);
  const [gap] = await context.parser.printExpressions(window.lengths);
  return {
    scope,
    ...sessionWindows({ ...common, kind: 'session', gapSql: `(${gap})::INTERVAL`, partition: bound }, baseIds, context),
  };
}

async function fixedWindows(window: WindowTable, common: Timed, context: Context): Promise<Omit<FromItem, 'scope'>> {
  const { start, end, timed, time } = common;
  const [step, size = step] = await context.parser.printExpressions(window.lengths);
  const given = window.named.get('origin');
  const origin = given ? await context.parser.printExpression(given) : 'NULL';
  const floor = (of: string, to: string | undefined): string =>
    `freshet_floor(${identifier(of)}, ${to}, ${size}, ${origin})`;
  const hopOf = (of: string): Hop => {
    const back = window.kind === 'hop' ? ` - (${step})::INTERVAL * unnest(freshet_steps_back(${step}, ${size}))` : '';
    const endSql = `freshet_end(${GRID_START}, ${step}, ${size})`;
    const startSql = `freshet_from_grid(${GRID_START}, ${step}, ${size})`;
    return { candidatesSql: floor(of, step) + back, holdsSql: `${endSql} > ${identifier(of)}`, startSql, endSql };
  };
  const extend = (input: Step, kept: string[], added: Record<string, string>, whereSql?: string): Promise<Step> =>
    mapStep(
      input,
      [...kept, ...Object.keys(added)],
      { selectSql: [...kept.map(identifier), ...Object.values(added)], whereSql },
      context,
    );
  const namesOf = (input: Step): string[] => input.columns.map(({ name }) => name);

  const build = async (used: ReadonlySet<string>): Promise<Step> => {
    const hop = hopOf(time);
    const input = await timed.build(used, []);
    const candidates = await extend(input, namesOf(input), { [GRID_START]: hop.candidatesSql });
    const kept = namesOf(input).filter((name) => used.has(name));
    return extend(
      candidates,
      kept,
      { [start]: hop.startSql, [end]: hop.endSql },
      window.kind === 'hop' ? hop.holdsSql : undefined,
    );
  };

  const width = window.kind === 'hop' ? sliceWidth(await evaluateLengths(context.parser, window)) : undefined;
  if (width === undefined) return { build };
  const slice = context.fresh(MARK);
  const sliced: Rows = {
    async build(used): Promise<Step> {
      const input = await timed.build(used, []);
      return extend(input, namesOf(input), { [slice]: `freshet_from_grid(${floor(time, width)}, ${step}, ${size})` });
    },
  };
  return { build, windowing: { ...common, kind: 'hop', hop: hopOf(slice), sliced, slice } };
}

/** The longest interval that no window boundary falls inside. Months have none. */
function sliceWidth(lengths: readonly Length[]): string | undefined {
  if (lengths.some((length) => length.months > 0)) return undefined;
  const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));
  return lengths.every((length) => length.micros === 0)
    ? `to_days(${lengths.map((length) => length.days).reduce(gcd)})`
    : `to_microseconds(${lengths.map(totalMicros).reduce(gcd)})`;
}

function sessionWindows(
  windowing: Windowing & { kind: 'session' },
  baseIds: readonly string[],
  context: Context,
): Omit<FromItem, 'scope'> {
  const { start, end, timed, time, gapSql } = windowing;
  return {
    windowing,
    async build(used): Promise<Step> {
      const projection = new Projection(context);
      for (const id of [time, ...baseIds.filter((it) => used.has(it))]) projection.add(columnRef(id));
      const partition = windowing.partition.map((key) => projection.add(key));
      const input = await projection.build({ rows: timed, where: [] });
      const bounds = await describeOver(input, [identifier(time), identifier(time)], context);
      const columns = [...input.columns, ...renamed(bounds, [start, end])];
      const note = (await context.parser.printExpressions(windowing.partition)).join(', ');
      return { kind: 'session', inputs: [input], columns, time, gapSql, partition, start, end, note };
    },
  };
}

import { call, columnRef, operator } from '../sql/build.js';
import { evaluateLengths, type Length, totalMicros } from '../sql/check-windows.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Expression } from '../sql/syntax.js';
import { fold, identifier, list } from '../sql/text.js';
import { type WindowTable, windowIdOf } from '../sql/window-call.js';
import { type Context, NotIncremental, type Rows } from './context.js';
import { describeOver, renamed } from './describe.js';
import { type FromItem, idsOf, relationItem, scopeColumns, type Windowing } from './from-item.js';
import { columnsIn, MARK, mapStep, Projection } from './projection.js';
import { resolve } from './scope.js';
import { GRID_START, type Hop, type LateRowFilter, type Step } from './steps.js';
import { keyNamesIn } from './watermark-keys.js';

const BOUNDS = ['window_start', 'window_end'];

type Timed = Pick<Windowing, 'start' | 'end' | 'timed' | 'time' | 'mark'>;

/**
 * Plans `tumble`, `hop` or `session` in FROM, in two stages. `timed` computes each row's event time, drops the rows
 * that have none, and under a watermark adds a late-row filter. `fixedWindows` or `sessionWindows` then adds
 * `window_start` and `window_end`.
 */
export async function windowItem(window: WindowTable, context: Context): Promise<FromItem> {
  if (window.relation === undefined || !window.time || window.node.column_name_alias?.length) {
    throw new NotIncremental('it renames the columns of a window');
  }
  const alias = window.node.alias;
  const relation = await context.relation(window.relation);
  const base = relationItem(relation, alias, [], context);
  const bind = (expression: Expression): Expression => resolve(expression, base.scope, context.catalog.functions);
  const bounds = scopeColumns(alias, BOUNDS, context);
  const [start = '', end = ''] = idsOf(bounds);
  const time = context.fresh(MARK);
  const eventTime = call('freshet_time', bind(window.time));
  const baseIds = idsOf(base.scope.visible);
  const keys = partitionKeysOf(window).filter((key) => columnsIn(bind(key)).size > 0);
  const grid = await gridOf(window, context);
  const byNames = keyNamesIn(relation, withoutProvenance(window.relation), context.catalog.watermarkKeys ?? []);
  const byKeys = byNames.map((name) => baseIds[relation.names.indexOf(name)] ?? '');
  const isKeyed = byKeys.length > 0;
  const mark = context.catalog.hasWatermark
    ? { windowId: windowIdOf(window), start, end, ...(isKeyed && { keys: byKeys }) }
    : undefined;
  const [timeSql = '', ...partitionSql] = mark ? await context.parser.printExpressions([window.time, ...keys]) : [];

  const timed: Rows = {
    async build(used): Promise<Step> {
      const projection = new Projection(context);
      for (const id of baseIds.filter((it) => used.has(it) || byKeys.includes(it))) projection.add(columnRef(id));
      projection.add(eventTime, time);
      const partition = mark ? keys.map((key) => projection.add(bind(key))) : [];
      const rows = await projection.build({ rows: base, where: [operator('OPERATOR_IS_NOT_NULL', eventTime)] });
      if (!mark) return rows;
      const isScan = !context.isLocal(window.relation ?? '');
      const whole =
        isScan && relation.step.kind === 'scan' ? { ...relation.step, from: [], columns: [] } : relation.step;
      const shape: LateRowFilter['shape'] =
        window.kind === 'session'
          ? {
              kind: 'session',
              gapSql: grid.gapSql,
              partition: [...new Set(partition)],
              partitionSql: [...new Set(partitionSql)],
            }
          : { kind: 'fixed', hop: grid.hopOf(time), lengthsSql: grid.lengthsSql };
      const names = isScan ? [] : relation.names;
      return {
        kind: 'late-row-filter',
        inputs: [rows, whole],
        columns: rows.columns,
        windowId: mark.windowId,
        time,
        names,
        timeSql,
        shape,
        note: isKeyed ? `${timeSql} for each ${list(byNames)}` : timeSql,
        ...(isKeyed && { by: { keys: byKeys, names: byNames } }),
      };
    },
  };
  const columns = [...base.scope.visible.filter(({ name }) => !BOUNDS.includes(fold(name))), ...bounds];
  const scope = { visible: columns, qualified: columns };
  const common = { start, end, timed, time, mark };
  if (window.kind !== 'session') return { scope, ...(await fixedWindows(window, grid, common, context)) };
  return {
    scope,
    ...sessionWindows({ ...common, kind: 'session', gapSql: grid.gapSql, partition: keys.map(bind) }, baseIds, context),
  };
}

/** The keys in a session's `partition_by`. `completeWindows` has turned a list of them into a row. */
function partitionKeysOf(window: WindowTable): readonly Expression[] {
  const given = window.named.get('partition_by');
  if (!given) return [];
  return given.class === 'FUNCTION' && given.function_name === 'row' ? given.children : [given];
}

/** A window's lengths, and the SQL that follows from them. */
interface Grid {
  readonly lengthsSql: string;
  readonly gapSql: string;
  /** SQL that rounds the time in `column` down to a multiple of the interval `to`. */
  floor(column: string, to: string): string;
  hopOf(column: string): Hop;
}

async function gridOf(window: WindowTable, context: Context): Promise<Grid> {
  const [step = '', size = step] = await context.parser.printExpressions(window.lengths);
  const given = window.named.get('origin');
  const origin = given ? await context.parser.printExpression(given) : 'NULL';
  const lengthsSql = `${step}, ${size}`;
  const floor = (of: string, to: string): string => `freshet_floor(${identifier(of)}, ${to}, ${size}, ${origin})`;
  const hopOf = (of: string): Hop => {
    const back = window.kind === 'hop' ? ` - (${step})::INTERVAL * unnest(freshet_steps_back(${lengthsSql}))` : '';
    const endSql = `freshet_end(${GRID_START}, ${lengthsSql})`;
    const startSql = `freshet_from_grid(${GRID_START}, ${lengthsSql})`;
    return { candidatesSql: floor(of, step) + back, holdsSql: `${endSql} > ${identifier(of)}`, startSql, endSql };
  };
  return { lengthsSql, gapSql: `(${step})::INTERVAL`, floor, hopOf };
}

/**
 * Tumbling and sliding windows, as two map steps: one gives a row for each candidate window, and the next computes the
 * bounds. A sliding window also offers GROUP BY its rows by slice, which saves that multiplication of rows.
 */
async function fixedWindows(
  window: WindowTable,
  grid: Grid,
  common: Timed,
  context: Context,
): Promise<Omit<FromItem, 'scope'>> {
  const { start, end, timed, time, mark } = common;
  const extend = (input: Step, kept: string[], added: Record<string, string>, whereSql?: string): Promise<Step> =>
    mapStep(
      input,
      [...kept, ...Object.keys(added)],
      { selectSql: [...kept.map(identifier), ...Object.values(added)], whereSql },
      context,
    );
  const namesOf = (input: Step): string[] => input.columns.map(({ name }) => name);

  const build = async (used: ReadonlySet<string>): Promise<Step> => {
    const hop = grid.hopOf(time);
    const input = await timed.build(used, []);
    const candidates = await extend(input, namesOf(input), { [GRID_START]: hop.candidatesSql });
    const kept = namesOf(input).filter((name) => used.has(name) || mark?.keys?.includes(name));
    const holds = window.kind === 'hop' ? hop.holdsSql : undefined;
    return { ...(await extend(candidates, kept, { [start]: hop.startSql, [end]: hop.endSql }, holds)), window: mark };
  };

  const width = window.kind === 'hop' ? sliceWidth(await evaluateLengths(context.parser, window)) : undefined;
  if (width === undefined) return { build };
  const slice = context.fresh(MARK);
  const sliced: Rows = {
    async build(used): Promise<Step> {
      const input = await timed.build(used, []);
      return extend(input, namesOf(input), {
        [slice]: `freshet_from_grid(${grid.floor(time, width)}, ${grid.lengthsSql})`,
      });
    },
  };
  return { build, windowing: { ...common, kind: 'hop', hop: grid.hopOf(slice), sliced, slice } };
}

/**
 * The length of a slice: the greatest common divisor of the slide and the size, such as 2 minutes for 4 and 10. It is
 * undefined for lengths in months, which vary.
 */
function sliceWidth(lengths: readonly Length[]): string | undefined {
  if (lengths.some((length) => length.months > 0)) return undefined;
  const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));
  return lengths.every((length) => length.micros === 0)
    ? `to_days(${lengths.map((length) => length.days).reduce(gcd)})`
    : `to_microseconds(${lengths.map(totalMicros).reduce(gcd)})`;
}

/** Session windows, as a session step that gives each row the bounds of its session. */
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
      return {
        kind: 'session',
        inputs: [input],
        columns,
        time,
        gapSql,
        partition,
        start,
        end,
        note,
        window: windowing.mark,
      };
    },
  };
}

import { columnsIn } from '../plan/projection.js';
import type { Expression } from '../sql/syntax.js';
import { bareName } from '../sql/walk.js';
import type { WindowTable } from '../sql/window-call.js';
import { bound, declare, type From } from './from-clause.js';
import { type TranslationContext, whole } from './table.js';
import { isInteger, isTime, Unsupported, type Value } from './types.js';

function timeOf({ sql, type }: Value): string {
  if (isTime(type)) return `CAST(${sql} AS TIMESTAMP)`;
  if (!isInteger(type)) throw new Unsupported(`a window over a time of the type ${type}`);
  // The size of an integer time shows whether it is in seconds, milliseconds, microseconds or nanoseconds.
  const t = `CAST(${sql} AS BIGINT)`;
  const size = `abs(${sql})`;
  return `timestamp_micros(CASE WHEN ${size} < 1E11 THEN ${t} * 1000000 WHEN ${size} < 1E14 THEN ${t} * 1000 WHEN ${size} < 100000000000000000 THEN ${t} ELSE ${t} DIV 1000 END)`;
}

function partitionKeysOf(window: WindowTable): readonly Expression[] {
  const by = window.named.get('partition_by');
  if (!by) return [];
  return by.class === 'FUNCTION' && by.function_name === 'row' ? by.children : [by];
}

export async function windowFrom(window: WindowTable, base: From, translation: TranslationContext): Promise<From> {
  const { context, expressions } = translation;
  const lengths: number[] = [];
  for (const sql of await context.parser.printExpressions(window.lengths))
    lengths.push(await expressions.typing.microsOf(sql));
  const [step = 0, size = step] = lengths;
  const time = context.fresh('time_');
  const struct = context.fresh('window_');
  const timeSql = timeOf(await expressions.print(await bound(window.time as Expression, base.scope, translation)));
  const rows = `SELECT * FROM (SELECT *, ${timeSql} AS ${time} FROM ${base.sql}) WHERE ${time} IS NOT NULL`;
  const timed = translation.watermark?.(rows, time) ?? `(${rows})`;

  const {
    own,
    names: [start, end],
  } = declare(
    translation,
    window.node.alias,
    ['window_start', 'window_end'].map((name) => ({ name, type: 'TIMESTAMP' })),
  );
  const columns = [...base.scope.visible.filter(({ name }) => !/^window_(start|end)$/i.test(name)), ...own];
  const common = { sources: base.sources, scope: { visible: columns, qualified: columns } };
  const bounds = own.map(({ value }) => bareName(value) ?? '');
  if (window.kind !== 'session') {
    const origin = window.named.get('origin');
    const [offset = 0] = origin
      ? await context.parser.evaluate<[number]>([
          `epoch_us((${await context.parser.printExpression(origin)})::TIMESTAMP)::DOUBLE`,
        ])
      : [];
    const call = `window(${time}, '${size} microseconds', '${step} microseconds', '${((offset % step) + step) % step} microseconds')`;
    const sql = `(SELECT *, ${struct}.start AS ${start}, ${struct}.end AS ${end} FROM (SELECT *, ${call} AS ${struct} FROM ${timed}))`;
    return { ...common, sql, flow: base.flow, window: { kind: 'fixed', bounds, struct } };
  }

  const partition: Expression[] = [];
  for (const key of partitionKeysOf(window)) partition.push(await bound(key, base.scope, translation));
  const keys = partition.filter((key) => columnsIn(key).size > 0);
  const keySql = await expressions.keys(keys);
  const over = (...more: string[]): string =>
    keySql.length + more.length > 0 ? `PARTITION BY ${[...keySql, ...more].join(', ')}` : '';
  const gap = `INTERVAL '${step / 1e6}' SECOND`;
  const sql = `(SELECT *, min(${time}) OVER (${over(struct)}) AS ${start}, max(${time}) OVER (${over(struct)}) + ${gap} AS ${end} FROM (
    SELECT *, sum(${struct}_opens) OVER (${over()} ORDER BY ${time}) AS ${struct} FROM (
      SELECT *, IF(${time} <= lag(${time}) OVER (${over()} ORDER BY ${time}) + ${gap}, 0, 1) AS ${struct}_opens FROM ${timed})))`;
  const session = {
    kind: 'session',
    bounds,
    struct,
    partition: keys,
    timed: { ...base, sql: timed },
    call: `session_window(${time}, '${step} microseconds')`,
  } as const;
  return {
    ...common,
    sql,
    flow: whole(base.flow, 'its sessions are not simply grouped by their bounds and their partition'),
    window: session,
  };
}

import { direction, orderTerms, packedKey } from '../plan/sort-keys.js';
import type { GapFilling, NearestKnown, Over } from '../plan/steps.js';
import { identifier, identifiers, list } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import { rowOf } from './changes.js';
import { matching, partitionBy } from './keys.js';
import { NearestRows, type NearestRule, SPAN } from './nearest-rows.js';
import type { Operator, OperatorContext } from './operator.js';
import { recomputeOver } from './over-recompute.js';
import { KEY } from './over-values.js';
import { HIGHEST, LOWEST } from './zoned-table.js';

/**
 * One window function that takes its value from the nearest known ones. The rows with a known value are the anchors
 * (see nearest-rows.ts), so a new row in a long gap is evaluated alone, and a new known value only with its gaps.
 * State: every row with its result, and the known values.
 */
export function gapFillOperator(step: Over, reach: NearestKnown, context: OperatorContext): Operator {
  const rows = new NearestRows(new GapFillRule(step, reach), context);
  return {
    current: () => rows.current(),
    build: () => rows.build(context.input(), context.input()),
    advance: ([change]) => rows.advance(change, change),
    recompute: ([input = '']) => recomputeOver(step, input),
  };
}

class GapFillRule implements NearestRule {
  readonly partition: readonly string[];
  readonly input: readonly Column[];
  readonly output: readonly Column[];
  readonly anchorColumns: readonly Column[];
  readonly keySql: string;
  readonly before: number;
  readonly after: number;
  private readonly filling: GapFilling;
  private readonly value: string;
  /** The column that `fill` interpolates by. */
  private readonly time: string;
  private readonly isKnown: string;

  constructor(
    private readonly step: Over,
    { filling, value }: NearestKnown,
  ) {
    const interpolates = filling.kind === 'interpolate';
    const time = step.order[0]?.column ?? POSITION;
    const needed = interpolates ? [value, time] : [value];
    this.partition = step.partition;
    this.input = step.inputs[0].columns;
    this.output = step.columns;
    this.anchorColumns = this.input.filter(({ name }) => needed.includes(name) || step.partition.includes(name));
    // The last key of the order is the position. Peers share a key if a constant stands in its place.
    const withPeers = filling.kind === 'last' && filling.upTo === 'peers';
    this.keySql = withPeers ? packedKey(step.order.slice(0, -1), '0::BIGINT') : packedKey(step.order);
    // Beyond the last known value, `fill` extrapolates from the two nearest.
    this.after = interpolates ? 2 : 0;
    this.before = filling.kind === 'lag' ? filling.offset : Math.max(this.after, 1);
    this.filling = filling;
    this.value = identifier(value);
    this.time = identifier(time);
    this.isKnown = interpolates ? needed.map((name) => this.isFinite(name)).join(' AND ') : `${this.value} IS NOT NULL`;
  }

  anchorsAmong(rows: string, carried: readonly string[]): string {
    return `SELECT ${list(rowOf(this.anchorColumns), `${this.keySql} AS ${KEY}`, carried)} FROM ${rows} WHERE ${this.isKnown}`;
  }

  visible(rows: string): string {
    return rows;
  }

  /**
   * Numbers the known values of each partition from 1, and joins each row to those that it needs by their number.
   * `lag(… IGNORE NULLS)` would search a gap once for each of its rows. Known rows with equal keys have equal spans and
   * so are always evaluated together, which lets them stand in for their own anchors.
   */
  evaluate(rows: string, anchors: string): string {
    const partition = partitionBy(this.partition);
    const order = list(KEY, orderTerms(this.step.order.slice(-1)), this.value, `hash(${rowOf(this.input)})`);
    // With `count(*) FILTER`, DuckDB would count each frame from its start.
    const counted = (frame: string): string => `count(nullif(__is_known, false)) OVER (${partition} ${frame})`;
    const others = `SELECT ${rowOf(this.anchorColumns)}, ${KEY} FROM ${anchors} a
      ANTI JOIN (FROM ${rows} WHERE ${this.isKnown}) b ON ${matching([...this.partition, KEY])('a', 'b')}`;
    const all = `(SELECT *, ${this.isKnown} AS __is_known FROM (SELECT *, true AS __is_due FROM ${rows} UNION ALL BY NAME ${others}))`;
    const { filling } = this;
    const withPeers = filling.kind === 'last' && filling.upTo === 'peers';
    const number = counted(`ORDER BY ${order} ROWS UNBOUNDED PRECEDING`);
    return `WITH numbered AS MATERIALIZED (
        SELECT *, ${number} AS __number, ${withPeers ? counted(`ORDER BY ${KEY}`) : number} AS __seen, ${counted('')} AS __total FROM ${all})
      ${filling.kind === 'interpolate' ? this.interpolated() : this.copied(filling)}`;
  }

  /** Each due row, with the value of one known row before it. */
  private copied(filling: Exclude<GapFilling, { kind: 'interpolate' }>): string {
    const isLag = filling.kind === 'lag';
    const number = isLag ? `__seen - __is_known::INTEGER - ${filling.offset - 1}` : '__seen';
    const value = `coalesce(__a_value, CAST(${isLag ? filling.defaultSql : 'NULL'} AS ${this.result.type}))`;
    const from = `coalesce(__a_key, ${LOWEST})`;
    const sharedFrom = isLag ? `min(${from}) OVER (${partitionBy(this.partition, KEY)})` : from;
    return `SELECT ${this.row(value, sharedFrom, KEY)} FROM ${this.withKnown('(FROM numbered WHERE __is_due)', '__a', number)}`;
  }

  /**
   * Each due row, with its own value or one from two known rows. DuckDB's `fill` is given those three points alone, so
   * that each type is rounded just as it is in one run over all rows.
   */
  private interpolated(): string {
    const [order] = this.step.order;
    const isGap = `${this.value} IS NULL AND ${this.isFinite(order?.column ?? '')}`;
    const gaps = `(SELECT *, row_number() OVER () AS __gap, greatest(least(__seen, __total - 1), 1) AS __nearest
      FROM numbered WHERE __is_due AND ${isGap})`;
    const between = this.withKnown(this.withKnown(gaps, '__a', '__nearest'), '__b', '__nearest + 1');
    // Two known values with the same time give no slope, and the first of them is taken.
    const points = `(SELECT *, unnest(CASE WHEN __a_time <> __b_time THEN [0, 1, 2] ELSE [0, 1] END) AS __point FROM ${between})`;
    const value = `fill(CASE __point WHEN 1 THEN __a_value WHEN 2 THEN __b_value END) OVER (PARTITION BY __gap
      ORDER BY CASE __point WHEN 1 THEN coalesce(__a_time, ${this.time}) WHEN 2 THEN __b_time ELSE ${this.time} END ${order ? direction(order) : ''})`;
    const from = `CASE WHEN __seen > 0 AND __total > 1 THEN __a_key ELSE ${LOWEST} END`;
    const to = `CASE WHEN __seen < __total AND __total > 1 THEN __b_key ELSE ${HIGHEST} END`;
    return `SELECT ${this.row(this.value, KEY, KEY)} FROM numbered WHERE __is_due AND NOT (${isGap})
      UNION ALL (SELECT ${this.row(value, from, to)} FROM ${points} QUALIFY __point = 0)`;
  }

  /** Adds to each row the key, value and time of the known row that has a given number, under names with a prefix. */
  private withKnown(rows: string, prefix: string, numberSql: string): string {
    const time = this.filling.kind === 'interpolate' ? [`k.${this.time} AS ${prefix}_time`] : [];
    return `(SELECT ${list('r.*', `k.${KEY} AS ${prefix}_key`, `k.${this.value} AS ${prefix}_value`, time)}
      FROM (SELECT *, ${numberSql} AS ${prefix}_number FROM ${rows}) r LEFT JOIN (FROM numbered WHERE __is_known) k
      ON ${matching(this.partition)('r', 'k')} AND k.__number = r.${prefix}_number)`;
  }

  private get result(): Column {
    return this.output.at(-1) as Column;
  }

  /** The select list of a stored row. */
  private row(value: string, from: string, to: string): string {
    const result = `CAST(${value} AS ${this.result.type}) AS ${identifier(this.result.name)}`;
    return list(identifiers(this.input), result, POSITION, KEY, `${from} AS ${SPAN.low}`, `${to} AS ${SPAN.high}`);
  }

  /** Whether a column has a value that `fill` can use, which excludes NULL, NaN and the infinities. */
  private isFinite(column: string): string {
    const type = this.input.find(({ name }) => name === column)?.type ?? '';
    const name = identifier(column);
    return /^(FLOAT|DOUBLE|DATE|TIMESTAMP)/.test(type) ? `coalesce(isfinite(${name}), false)` : `${name} IS NOT NULL`;
  }
}

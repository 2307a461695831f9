import { NotIncremental } from '../context.js';

// To find when a comparison turns, all values are taken as numbers. A time is its seconds since 1970, on the local
// calendar if it has no zone, and an interval is its length in seconds.

/** The value, worked out from a row, that an expression must reach for a comparison to turn. */
export interface Target {
  readonly sql: string;
  /** How far off the true value may be, where the calendar leaves a doubt. */
  readonly slackSql?: string | undefined;
}

export type Scale = 'instant' | 'local' | 'interval' | 'time of day' | 'number';

export const DAY = 86_400;
export const INSTANT = 'TIMESTAMP WITH TIME ZONE';

/** No span that is shorter than this holds a whole calendar day, even when the clocks go forward. */
const SHORTEST_DAY = 22 * 3600;
const LONGEST_DAY = 26 * 3600;
/** Going back by months and then forward again misses the day by less than this. */
const MONTH_SLACK = 4 * DAY;

export function isInteger(type: string): boolean {
  return /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/.test(type);
}

export function isTime(type: string): boolean {
  return /^(DATE|TIMESTAMP[\w ]*)$/.test(type);
}

export function scaleOf(type: string): Scale {
  if (isTime(type)) return type === INSTANT ? 'instant' : 'local';
  if (type === 'INTERVAL') return 'interval';
  if (type === 'TIME') return 'time of day';
  if (isInteger(type) || /^(FLOAT|DOUBLE|DECIMAL\([\d, ]+\))$/.test(type)) return 'number';
  throw new NotIncremental(`a ${type} is not a number`);
}

/** A value, cast to `type`, as a number. */
export function asNumber(sql: string, type: string): string {
  const value = `CAST(${sql} AS ${type})`;
  const scale = scaleOf(type);
  if (scale === 'number') return `CAST(${type === 'FLOAT' ? value : sql} AS DOUBLE)`;
  // In a comparison a year has 360 days, and for `epoch` it has 365.25.
  return scale === 'interval' ? `(epoch(${value}) - datepart('year', ${value}) * ${5.25 * DAY})` : `epoch(${value})`;
}

/** A target that follows from another, and so has its slack, with any `more`. */
export function derived(from: Target, sql: string, more?: string): Target {
  const slacks = [from.slackSql, more].filter(Boolean);
  return { sql: `(${sql})`, slackSql: slacks.length > 0 ? `(${slacks.join(' + ')})` : undefined };
}

export function scaled({ sql, slackSql }: Target, operator: '*' | '/', factorSql: string): Target {
  return {
    sql: `(${sql} ${operator} ${factorSql})`,
    slackSql: slackSql && `abs(${slackSql} ${operator} ${factorSql})`,
  };
}

/** The target for a value on the scale `to`, given one for the same value after a cast to the scale `from`. */
export function rescaled(target: Target, from: Scale, to: Scale): Target {
  if (from === to) return target;
  if (from === 'instant' && to === 'local')
    return derived(target, `epoch(to_timestamp(${target.sql})::TIMESTAMP)`, clockShiftNear(target.sql, 7200));
  if (from !== 'local' || to !== 'instant') throw new NotIncremental('it casts between unlike types');
  const instant = `epoch(${localTime(target.sql)}::TIMESTAMPTZ)`;
  return derived(target, instant, clockShiftNear(instant, 7200));
}

/** The target for a time, given one for the time that lies an interval before or after it. `operator` undoes that. */
export function shifted(target: Target, operator: '+' | '-', intervalSql: string, scale: Scale): Target {
  const interval = `CAST(${intervalSql} AS INTERVAL)`;
  const time = scale === 'instant' ? `to_timestamp(${target.sql})` : localTime(target.sql);
  const sql = `epoch(${time} ${operator} ${interval})`;
  const daySlack = scale === 'instant' ? `${clockShiftNear(target.sql)} + ${clockShiftNear(sql)}` : '0';
  return derived(
    target,
    sql,
    `CASE WHEN datepart('year', ${interval}) <> 0 OR datepart('month', ${interval}) <> 0 THEN ${MONTH_SLACK} WHEN datepart('day', ${interval}) <> 0 THEN ${daySlack} ELSE 0 END`,
  );
}

/** The time that lies `length` after another, as `-` measures it: between two instants, that counts calendar days. */
export function after(startSql: string, length: Target, type: string): Target {
  const start = asNumber(startSql, type);
  if (type !== INSTANT) return derived(length, `${start} + ${length.sql}`);
  const days = `trunc(${length.sql} / ${DAY})`;
  const end = `(epoch(CAST(${startSql} AS ${type}) + to_days(${days}::INTEGER)) + ${length.sql} - ${days} * ${DAY})`;
  const isShort = `abs(${length.sql}) < ${SHORTEST_DAY}`;
  return derived(
    length,
    `CASE WHEN ${isShort} THEN ${start} + ${length.sql} ELSE ${end} END`,
    `CASE WHEN ${isShort} THEN 0 ELSE ${clockShiftNear(start)} + ${clockShiftNear(end)} END`,
  );
}

/** The same as `age` measures it, which reads both times off the local calendar and counts months. */
export function afterByAge(startSql: string, length: Target, type: string): Target {
  const months = `CASE WHEN abs(${length.sql}) < ${27 * DAY} THEN 0 ELSE ${MONTH_SLACK} + abs(${length.sql}) * 0.02 END`;
  const start = asNumber(startSql, type);
  const end = `(${start} + ${length.sql})`;
  // If both times lie in the hour that comes twice, `age` can be a whole day off.
  const repeatedHour = `sign(${clockShiftNear(start, 7200)}) * least(abs(${length.sql}) + 7200, ${2 * DAY})`;
  const shift = `abs(${offsetAt(end)} - ${offsetAt(start)}) + ${clockShiftNear(end, 7200)} + ${repeatedHour}`;
  return derived(length, end, type === INSTANT ? `${months} + ${shift}` : months);
}

export type Rounding = 'floor' | 'ceil' | 'round' | 'trunc';

/** The two values at which a number, once rounded, comes to equal a target and ceases to. */
export function beforeRounding({ sql, slackSql }: Target, rounding: Rounding): Target[] {
  if (slackSql) throw new NotIncremental('it rounds twice');
  // The small margin keeps an error in the last digit of a float from moving the result by one.
  const up = `ceil(${sql} - 1e-9)`;
  const down = `floor(${sql} + 1e-9)`;
  const edges = {
    floor: [up, `${down} + 1`],
    ceil: [`${up} - 1`, down],
    round: [`${up} - 0.5`, `${down} + 0.5`],
    trunc: [`${up} - (${up} <= 0)::INTEGER`, `${down} + (${down} >= 0)::INTEGER`],
  };
  return edges[rounding].map((edge) => ({ sql: `(${edge})` }));
}

function localTime(secondsSql: string): string {
  return `make_timestamp((${secondsSql} * 1e6)::BIGINT)`;
}

/** By how many seconds daylight saving moves the clocks within `reach` seconds of an instant. It is nearly always 0. */
function clockShiftNear(secondsSql: string, reach = LONGEST_DAY): string {
  return `abs(${offsetAt(`${secondsSql} + ${reach}`)} - ${offsetAt(`${secondsSql} - ${reach}`)})`;
}

function offsetAt(secondsSql: string): string {
  return `datepart('timezone', to_timestamp(${secondsSql}))`;
}

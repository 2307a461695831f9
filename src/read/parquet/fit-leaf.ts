// Fits the values of a Parquet file that are neither lists nor structs into the type that the source has for them.

import { list, literal } from '../../store/quote.js';
import { instantSql, isAtClockChangeSql, type Zone } from '../schema/column-zone.js';
import { commonExactType, holdsAllOf, isNumberType, rangeOf } from '../schema/number-types.js';
import type { Settings } from '../schema/schema.js';
import { type Shape, storedType, TEXT, timestampType, WITH_ZONE } from '../schema/shapes.js';

export interface Fitted {
  readonly shape: Shape;
  /** The value, such that a cast to the shape's type loses nothing. */
  readonly sql: string;
}

export interface FitContext {
  readonly settings: Settings;
  /** The name of the column, or of the field in it, such as "device.installed". */
  readonly path: string;
  /** How many lists lie around the value. */
  readonly lists: number;
  /** The zone of the times at a path that have none. */
  zoneOf(path: string): Zone;
  /** Whether a condition on the value is true anywhere in the files. */
  someRowHas(condition: string): boolean;
}

const TIME_TYPES = ['DATE', 'TIMESTAMP', WITH_ZONE, 'TIMESTAMP_NS'];

/** Undefined if some value does not fit without being parsed or rejected. */
export function fitLeaf(column: Shape, fileType: string, raw: string, context: FitContext): Fitted | undefined {
  const { timezone } = context.settings;
  const value = withoutNulls(raw, fileType, context.settings);
  const isEmpty = (): boolean => !context.someRowHas(`${value} IS NOT NULL`);
  // Writers give the type INTEGER to a column of which they know nothing, so it must not decide the column's type.
  if (column.kind === 'unknown' && fileType === 'INTEGER' && isEmpty()) return { shape: column, sql: 'NULL' };
  if (column.kind === 'text') {
    if (fileType === 'VARCHAR') return { shape: column, sql: value };
    return { shape: column, sql: fileType.startsWith('MAP(') ? `to_json(${value})::VARCHAR` : `${value}::VARCHAR` };
  }

  const placed = placedInZone(column, fileType, value, context);
  if (!placed) return undefined;
  const { type, sql } = placed;
  const isSame = column.kind === 'unknown' || storedType(column, timezone) === type;
  if (!isSame && isEmpty()) return { shape: column, sql: 'NULL' };
  const own = column.kind === 'unknown' ? shapeFor(type, timezone) : column;
  const fitted = isSame ? { shape: own, sql } : reconcile(column, type, sql, context);
  if (fitted?.shape.kind !== 'integer' || fitted.shape.size !== 'small' || holdsAllOf('DOUBLE', type)) return fitted;
  // A column can become a DOUBLE later only if that would round none of its whole numbers.
  const isBig = context.someRowHas(`${sql} NOT BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}`);
  return isBig ? { ...fitted, shape: { ...fitted.shape, size: 'big' } } : fitted;
}

/** The shape that stores a type as it is. */
function shapeFor(type: string, timezone: string): Shape {
  if (type === timestampType(timezone)) return { kind: 'moment', precision: 'micro' };
  const usual: Record<string, Shape> = {
    VARCHAR: TEXT,
    BOOLEAN: { kind: 'boolean' },
    DOUBLE: { kind: 'number' },
    BIGINT: { kind: 'integer', size: 'small' },
    'DECIMAL(38,0)': { kind: 'integer', size: 'huge' },
    TIME: { kind: 'time' },
    DATE: { kind: 'moment', precision: 'day' },
    TIMESTAMP_NS: { kind: 'moment', precision: 'nano' },
  };
  return usual[type] ?? { kind: 'cast', type };
}

/**
 * A timestamp with no zone is a time on the source's clock, as it is in any other file. So is a date among timestamps.
 * Undefined if some time comes twice on that clock, since only reading record by record can tell the two apart.
 */
function placedInZone(
  column: Shape,
  type: string,
  sql: string,
  context: FitContext,
): { type: string; sql: string } | undefined {
  const { timezone } = context.settings;
  const stored = storedType(column, timezone);
  const isLocal = type === 'DATE' ? stored.startsWith('TIMESTAMP') : type === 'TIMESTAMP' || type === 'TIMESTAMP_NS';
  const zone = context.zoneOf(context.path);
  const staysDate = stored === 'DATE' && column.declared;
  if (!isLocal || staysDate || (zone === 'UTC' && timezone === 'UTC')) return { type, sql };
  const wall = `${sql}::TIMESTAMP`;
  const isRepeated = isAtClockChangeSql(wall, zone);
  if (isRepeated && context.someRowHas(isRepeated)) return undefined;
  return { type: timestampType(timezone), sql: instantSql(wall, zone, context.settings) };
}

/** Finds the type for a column whose own differs from that of the file. */
function reconcile(column: Shape, fileType: string, value: string, context: FitContext): Fitted | undefined {
  const { timezone } = context.settings;
  // In a UTC project a timestamp means the same with a zone as without, and DuckDB has more casts for those without.
  const plain = (type: string): string => (type === WITH_ZONE ? timestampType(timezone) : type);
  const type = plain(fileType);
  const stored = plain(storedType(column, timezone));
  const sql = type === fileType ? value : `${value}::${type}`;
  const areTimes = TIME_TYPES.includes(type) && TIME_TYPES.includes(stored);
  const areMaps = type.startsWith('MAP(') && stored.startsWith('MAP(');
  if (!areTimes && !areMaps && !(isNumberType(type) && isNumberType(stored))) return undefined;

  const fits = (target: string): boolean =>
    holdsAllOf(target, type) ||
    !context.someRowHas(`TRY_CAST(TRY_CAST(${sql} AS ${target}) AS ${type}) IS DISTINCT FROM ${sql}`);
  const kept = { shape: column, sql: `${sql}::${stored}` };
  if (column.declared || areMaps || (prefersOwnType(column, type) && fits(stored)))
    return fits(stored) ? kept : undefined;
  const wider = areTimes ? widerTime(stored, type) : widerNumber(column, stored, type);
  if (wider === undefined || wider === stored || !fits(wider)) return fits(stored) ? kept : undefined;
  return { shape: shapeFor(wider, timezone), sql: `${sql}::${wider}` };
}

/** A type that was inferred from CSV or JSON is widened only if a value needs that, and not for the file's type alone. */
function prefersOwnType(column: Shape, type: string): boolean {
  if (column.kind === 'integer') return rangeOf(type)?.scale === 0;
  return storedType(column, 'UTC').startsWith('TIMESTAMP');
}

function widerTime(stored: string, type: string): string {
  return TIME_TYPES.indexOf(type) > TIME_TYPES.indexOf(stored) ? type : stored;
}

function widerNumber(column: Shape, stored: string, type: string): string | undefined {
  const fitsDouble = holdsAllOf('DOUBLE', stored) || (column.kind === 'integer' && column.size === 'small');
  return commonExactType(stored, type) ?? (fitsDouble ? 'DOUBLE' : undefined);
}

/** Turns the values in the `nulls` setting into NULL. A number matches in any spelling, as in other files. */
function withoutNulls(value: string, type: string, { options: { nulls = [] } }: Settings): string {
  const words = nulls.map((word) => word.trim());
  const numbers = words.map((word) => Number(word.replace(',', '.') || Number.NaN)).filter(Number.isFinite);
  const conditions: string[] = [];
  if (words.length > 0 && !isNumberType(type))
    conditions.push(`list_contains([${list(words.map(literal))}], trim(${value}::VARCHAR))`);
  if (numbers.length > 0 && (isNumberType(type) || type === 'VARCHAR')) {
    const compared = type === 'FLOAT' ? type : 'DOUBLE';
    const constants = numbers.map((number) => `TRY_CAST('${number}' AS ${compared})`);
    conditions.push(`list_contains([${list(constants)}], TRY_CAST(${value} AS ${compared}))`);
  }
  return conditions.length === 0 ? value : `(CASE WHEN ${conditions.join(' OR ')} THEN NULL ELSE ${value} END)`;
}

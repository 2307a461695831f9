import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { list, literal } from '../store/quote.js';

/** The types whose text is valid JSON without quotes. */
const UNQUOTED = [
  Id.BOOLEAN,
  Id.TINYINT,
  Id.SMALLINT,
  Id.INTEGER,
  Id.BIGINT,
  Id.HUGEINT,
  Id.UTINYINT,
  Id.USMALLINT,
  Id.UINTEGER,
  Id.UBIGINT,
  Id.UHUGEINT,
  Id.BIGNUM,
  Id.DECIMAL,
];
const FLOATS = [Id.FLOAT, Id.DOUBLE];
const TIMESTAMPS = [Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS, Id.TIMESTAMP_TZ];
const NESTED = [Id.LIST, Id.ARRAY, Id.STRUCT, Id.MAP];

export interface TimeStyle {
  /** The project's zone, which is also that of the database session. */
  readonly timezone: string;
  /** With `local`, timestamps are written in that zone instead of UTC. */
  readonly times?: 'utc' | 'local' | undefined;
}

export function isTimestamp({ typeId }: DuckDBType): boolean {
  return TIMESTAMPS.includes(typeId);
}

export function isNested({ typeId }: DuckDBType): boolean {
  return NESTED.includes(typeId);
}

export function isNumeric({ typeId }: DuckDBType): boolean {
  return typeId !== Id.BOOLEAN && [...UNQUOTED, ...FLOATS].includes(typeId);
}

/** Whether a value's text may hold any character. */
export function isFreeText({ typeId }: DuckDBType): boolean {
  return ![...UNQUOTED, ...FLOATS, ...TIMESTAMPS, Id.DATE, Id.TIME, Id.INTERVAL, Id.UUID].includes(typeId);
}

/** JSON has no NaN or Infinity, so they are written as words between two `quote`s. */
function floatSql(value: string, quote: string): string {
  const word = (text: string): string => literal(quote + text + quote);
  return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR WHEN isnan(${value}) THEN ${word('NaN')} WHEN ${value} > 0 THEN ${word('Infinity')} WHEN ${value} < 0 THEN ${word('-Infinity')} END`;
}

/** SQL for a timestamp as a TIMESTAMPTZ, or undefined if it has no zone and is in UTC already. */
export function instantSql(value: string, { typeId }: DuckDBType, style: TimeStyle): string | undefined {
  if (typeId === Id.TIMESTAMP_TZ) return value;
  return style.timezone === 'UTC' ? undefined : `${value}::TIMESTAMP::TIMESTAMPTZ`;
}

/** SQL for a timestamp such as `2026-01-15T10:00:00Z` or `2026-01-15T11:00:00+01:00`, between two `quote`s. */
function timestampSql(value: string, type: DuckDBType, style: TimeStyle, quote: string): string {
  const instant = instantSql(value, type, style);
  if (style.times === 'local') {
    // DuckDB leaves out the minutes of an offset of whole hours, which RFC 3339 does not allow.
    const withOffset = instant
      ? `regexp_replace((${instant})::VARCHAR, '(:[\\d.]+[+-]\\d\\d)$', '\\1:00')`
      : `${value}::VARCHAR || '+00:00'`;
    return `'${quote}' || CASE WHEN isfinite(${value}) THEN replace(${withOffset}, ' ', 'T') ELSE ${value}::VARCHAR END || '${quote}'`;
  }
  const utc = instant ? `make_timestamp(epoch_us(${instant}))` : value;
  // Casting to DATE and TIME takes half the time of replace(). Only a plain UTC timestamp is written that way, since
  // the casts would drop nanoseconds, and would convert a time from another zone twice.
  const canCast = type.typeId === Id.TIMESTAMP && !instant;
  const dateAndTime = canCast ? `${utc}::DATE, 'T', ${utc}::TIME` : `replace(${utc}::VARCHAR, ' ', 'T')`;
  return `CASE WHEN isfinite(${value}) THEN concat('${quote}', ${dateAndTime}, 'Z${quote}') ELSE '${quote}' || ${value}::VARCHAR || '${quote}' END`;
}

/** SQL for a value as plain text, or NULL. A timestamp with no zone is taken as local time. */
export function textSql(value: string, type: DuckDBType, style: TimeStyle): string {
  if (isNested(type)) return jsonSql(value, type, style);
  if (FLOATS.includes(type.typeId)) return floatSql(value, '');
  // A spreadsheet recognises a time only if it has neither a `T` nor an offset.
  if (isTimestamp(type) && style.times === 'local')
    return type.typeId === Id.TIMESTAMP_TZ ? `${value}::TIMESTAMP::VARCHAR` : `${value}::VARCHAR`;
  if (isTimestamp(type)) return timestampSql(value, type, style, '');
  // DuckDB writes 0.5 as .5 if the type has no room for a whole part.
  if (type.typeId === Id.DECIMAL && type.width === type.scale)
    return `regexp_replace(${value}::VARCHAR, '^(-?)\\.', '\\10.')`;
  return `${value}::VARCHAR`;
}

/** SQL for a value as JSON text, or NULL. */
export function jsonSql(value: string, type: DuckDBType, style: TimeStyle, depth = 0): string {
  const inner = (of: string, innerType: DuckDBType): string =>
    `coalesce(${jsonSql(of, innerType, style, depth + 1)}, 'null')`;
  const item = `__item${depth}`;
  // For a NULL list or map the closing bracket is NULL, which makes the whole text NULL.
  const joined = (open: string, items: string, each: string, close: string): string =>
    `'${open}' || coalesce(array_to_string(list_transform(${items}, lambda ${item}: ${each}), ','), '') || CASE WHEN ${value} IS NOT NULL THEN '${close}' END`;
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return joined('[', value, inner(item, type.valueType), ']');
    case Id.MAP: {
      const key = textSql(`struct_extract(${item}, 'key')`, type.keyType, style);
      return joined(
        '{',
        `map_entries(${value})`,
        `to_json(${key})::VARCHAR || ':' || ${inner(`struct_extract(${item}, 'value')`, type.valueType)}`,
        '}',
      );
    }
    case Id.STRUCT: {
      const members = type.entryTypes.map((member, index) =>
        inner(`struct_extract_at(${value}, ${index + 1})`, member),
      );
      return `CASE WHEN ${value} IS NOT NULL THEN concat('{', ${membersSql(type.entryNames, members)}, '}') END`;
    }
  }
  if (type.alias === 'JSON') return `json(${value})::VARCHAR`;
  const text = textSql(value, type, style);
  if (UNQUOTED.includes(type.typeId)) return text;
  if (FLOATS.includes(type.typeId)) return floatSql(value, '"');
  if (TIMESTAMPS.includes(type.typeId)) return timestampSql(value, type, style, '"');
  return isFreeText(type) ? `to_json(${text})::VARCHAR` : `'"' || ${text} || '"'`;
}

/** The arguments of concat() that give `"a":1,"b":2`. */
export function membersSql(names: readonly string[], values: readonly string[]): string {
  return list(
    names.flatMap((name, index) => [literal(`${index > 0 ? ',' : ''}${JSON.stringify(name)}:`), values[index] ?? '']),
  );
}

import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { list, literal } from '../store/quote.js';

const BARE = [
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

export function isNumeric({ typeId }: DuckDBType): boolean {
  return typeId !== Id.BOOLEAN && [...BARE, ...FLOATS].includes(typeId);
}

/** Whether a value's text may hold any character. */
export function isFreeText({ typeId }: DuckDBType): boolean {
  return ![...BARE, ...FLOATS, ...TIMESTAMPS, Id.DATE, Id.TIME, Id.INTERVAL, Id.UUID].includes(typeId);
}

function floatSql(value: string, quote: string): string {
  const word = (text: string): string => literal(quote + text + quote);
  return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR WHEN isnan(${value}) THEN ${word('NaN')} WHEN ${value} > 0 THEN ${word('Infinity')} WHEN ${value} < 0 THEN ${word('-Infinity')} END`;
}

function timestampSql(value: string, { typeId }: DuckDBType, timezone: string, quote: string): string {
  const instant =
    typeId === Id.TIMESTAMP_TZ ? value : timezone === 'UTC' ? undefined : `${value}::TIMESTAMP::TIMESTAMPTZ`;
  const utc = instant ? `make_timestamp(epoch_us(${instant}))` : value;
  // Two casts take half the time of replace(), but would lose nanoseconds, or look up the zone twice.
  const parts =
    typeId === Id.TIMESTAMP && !instant ? `${utc}::DATE, 'T', ${utc}::TIME` : `replace(${utc}::VARCHAR, ' ', 'T')`;
  return `CASE WHEN isfinite(${value}) THEN concat('${quote}', ${parts}, 'Z${quote}') ELSE '${quote}' || ${value}::VARCHAR || '${quote}' END`;
}

/** SQL for a value as plain text, or NULL. A time with no zone is on the clock of `timezone`. */
export function textSql(value: string, type: DuckDBType, timezone: string): string {
  if (NESTED.includes(type.typeId)) return jsonSql(value, type, timezone);
  if (FLOATS.includes(type.typeId)) return floatSql(value, '');
  if (TIMESTAMPS.includes(type.typeId)) return timestampSql(value, type, timezone, '');
  // DuckDB writes 0.5 as .5 if the type has no room for a whole part.
  if (type.typeId === Id.DECIMAL && type.width === type.scale)
    return `regexp_replace(${value}::VARCHAR, '^(-?)\\.', '\\10.')`;
  return `${value}::VARCHAR`;
}

/** SQL for a value as JSON text, or NULL. */
export function jsonSql(value: string, type: DuckDBType, timezone: string, depth = 0): string {
  const inner = (of: string, innerType: DuckDBType): string =>
    `coalesce(${jsonSql(of, innerType, timezone, depth + 1)}, 'null')`;
  const item = `__item${depth}`;
  const joined = (open: string, items: string, each: string, close: string): string =>
    `'${open}' || coalesce(array_to_string(list_transform(${items}, lambda ${item}: ${each}), ','), '') || CASE WHEN ${value} IS NOT NULL THEN '${close}' END`;
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return joined('[', value, inner(item, type.valueType), ']');
    case Id.MAP: {
      const key = textSql(`struct_extract(${item}, 'key')`, type.keyType, timezone);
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
  const text = textSql(value, type, timezone);
  if (BARE.includes(type.typeId)) return text;
  if (FLOATS.includes(type.typeId)) return floatSql(value, '"');
  if (TIMESTAMPS.includes(type.typeId)) return timestampSql(value, type, timezone, '"');
  return isFreeText(type) ? `to_json(${text})::VARCHAR` : `'"' || ${text} || '"'`;
}

/** The arguments of concat() that give `"a":1,"b":2`. */
export function membersSql(names: readonly string[], values: readonly string[]): string {
  return list(
    names.flatMap((name, index) => [literal(`${index > 0 ? ',' : ''}${JSON.stringify(name)}:`), values[index] ?? '']),
  );
}

// Which type a column gets in PostgreSQL, and how DuckDB writes its values in the text format of COPY.

import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { instantSql, isFreeText, isNested, isTimestamp, jsonSql, type TimeStyle, textSql } from '../values.js';

/** They are spelt as PostgreSQL's `format_type` spells them, because they are compared with what a table has. */
const TYPES: Partial<Record<Id, string>> = {
  [Id.BOOLEAN]: 'boolean',
  [Id.TINYINT]: 'smallint',
  [Id.UTINYINT]: 'smallint',
  [Id.SMALLINT]: 'smallint',
  [Id.USMALLINT]: 'integer',
  [Id.INTEGER]: 'integer',
  [Id.UINTEGER]: 'bigint',
  [Id.BIGINT]: 'bigint',
  [Id.UBIGINT]: 'numeric(20,0)',
  [Id.HUGEINT]: 'numeric(39,0)',
  [Id.UHUGEINT]: 'numeric(39,0)',
  [Id.BIGNUM]: 'numeric',
  [Id.FLOAT]: 'real',
  [Id.DOUBLE]: 'double precision',
  [Id.DATE]: 'date',
  [Id.TIME]: 'time without time zone',
  [Id.TIME_NS]: 'time without time zone',
  [Id.TIME_TZ]: 'time with time zone',
  [Id.INTERVAL]: 'interval',
  [Id.UUID]: 'uuid',
  [Id.BLOB]: 'bytea',
};

/** PostgreSQL can store the character NUL neither in text nor in jsonb, so the replacement character stands for it. */
export const IN_PLACE_OF_NUL = '\ufffd';

export function postgresType(type: DuckDBType): string {
  if (isNested(type) || type.alias === 'JSON') return 'jsonb';
  // A timestamp with no zone is a time in the project's zone, as it is for every sink. Grafana would take it for UTC.
  if (isTimestamp(type)) return 'timestamp with time zone';
  if (type.typeId === Id.DECIMAL) return `numeric(${type.width},${type.scale})`;
  return TYPES[type.typeId] ?? 'text';
}

/** SQL for a value as a field of COPY. Timestamps are in UTC and have no offset, so the session must be in UTC. */
export function fieldSql(value: string, type: DuckDBType, style: TimeStyle): string {
  return String.raw`coalesce(${notNullSql(value, type, style)}, '\N')`;
}

function notNullSql(value: string, type: DuckDBType, style: TimeStyle): string {
  if (postgresType(type) === 'jsonb') return String.raw`replace(${jsonbSql(value, type, style)}, '\', '\\')`;
  if (isTimestamp(type)) {
    const instant = instantSql(value, type, style);
    // Searching the text of every timestamp for an era would take three times as long as writing it.
    const plain = `${value}::TIMESTAMP`;
    if (!instant) return `CASE WHEN ${plain} >= '0001-01-01' THEN ${plain}::VARCHAR ELSE ${withEra(plain)} END`;
    return `CASE WHEN isfinite(${value}) THEN ${withEra(`make_timestamp(epoch_us(${instant}))`)} ELSE ${value}::VARCHAR END`;
  }
  if (type.typeId === Id.DATE) return withEra(value);
  if (type.typeId === Id.BLOB) return String.raw`'\\x' || hex(${value})`;
  const text = textSql(value, type, style);
  return isFreeText(type) ? escapedSql(text) : text;
}

/** DuckDB writes `0044-03-15 (BC)` for what PostgreSQL calls `0044-03-15 BC`. */
function withEra(value: string): string {
  return `replace(${value}::VARCHAR, '(BC)', 'BC')`;
}

/** With every backslash doubled, no text can be taken for NULL (`\N`) or for the end of the data (`\.`). */
function escapedSql(text: string): string {
  const doubled = String.raw`replace(${text}, '\', '\\')`;
  const onOneLine = String.raw`replace(replace(replace(${doubled}, chr(9), '\t'), chr(10), '\n'), chr(13), '\r')`;
  const escaped = `replace(${onOneLine}, chr(0), '${IN_PLACE_OF_NUL}')`;
  return String.raw`CASE WHEN regexp_matches(${text}, '[\\\t\n\r\x00]') THEN ${escaped} ELSE ${text} END`;
}

function jsonbSql(value: string, type: DuckDBType, style: TimeStyle): string {
  const json = jsonSql(value, type, style);
  const valid = holdsJson(type) ? withQuotedNaN(json) : json;
  // Escaped backslashes are spelt in another way first, so that the text `\\u0000` is not taken for a NUL.
  return String.raw`replace(replace(${valid}, '\\', '\u005c'), '\u0000', '${IN_PLACE_OF_NUL}')`;
}

function holdsJson(type: DuckDBType): boolean {
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
    case Id.MAP:
      return holdsJson(type.valueType);
    case Id.STRUCT:
      return type.entryTypes.some(holdsJson);
    default:
      return type.alias === 'JSON';
  }
}

/** DuckDB's JSON type allows a bare NaN or Infinity, which jsonb does not. They become strings, as in other nested values. */
function withQuotedNaN(json: string): string {
  const tokens = String.raw`regexp_extract_all(__json, '"(?:[^"\\]|\\.)*"|[\w.+-]+|.')`;
  const quoted = `CASE WHEN regexp_full_match(__token, '(?i)-?nan') THEN '"NaN"'
    WHEN regexp_full_match(__token, '(?i)inf(inity)?') THEN '"Infinity"'
    WHEN regexp_full_match(__token, '(?i)-inf(inity)?') THEN '"-Infinity"' ELSE __token END`;
  const mended = `array_to_string(list_transform(${tokens}, lambda __token: ${quoted}), '')`;
  const mayHaveOne = `regexp_matches(__json, '(?i)(^|[:,[])-?(nan|inf)')`;
  return `list_transform([${json}], lambda __json: CASE WHEN ${mayHaveOne} THEN ${mended} ELSE __json END)[1]`;
}

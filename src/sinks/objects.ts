import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { isNumeric } from './values.js';

export type Row = Record<string, unknown>;

const TIMES = [Id.DATE, Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS, Id.TIMESTAMP_TZ];
/** Strings are matched too, so that digits inside a string are not taken for a number. */
const STRING_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.])-?\d{16,}(?![\d.e])/g;

/** Turns a parsed JSON value into the JavaScript value for its SQL type. */
function revive(value: unknown, type: DuckDBType): unknown {
  if (value === null || value === undefined) return null;
  if (TIMES.includes(type.typeId)) return new Date(value as string);
  if (isNumeric(type)) {
    const isLongInteger = typeof value === 'string' && /^-?\d+$/.test(value) && !Number.isSafeInteger(Number(value));
    return isLongInteger ? BigInt(value) : Number(value);
  }
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return (value as unknown[]).map((item) => revive(item, type.valueType));
    case Id.MAP:
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, revive(item, type.valueType)]));
    case Id.STRUCT:
      return Object.fromEntries(
        type.entryNames.map((name) => [name, revive((value as Row)[name], type.typeForEntry(name))]),
      );
    default:
      return value;
  }
}

/** Parses an NDJSON line into a row. Times become Dates, and integers become bigints where a number would not be exact. */
export function parseLine(
  line: string,
  names: readonly string[],
  types: readonly DuckDBType[],
): { row: Row; op: unknown } {
  // JSON.parse would round an integer of 16 digits or more, so those are put in quotes first.
  const exact = /\d{16}/.test(line)
    ? line.replace(STRING_OR_LONG_INTEGER, (token) => (token.startsWith('"') ? token : `"${token}"`))
    : line;
  const fields = JSON.parse(exact) as Row;
  // A query's own column `_op` is written as `_op_1`, because the line's `_op` is the kind of change.
  const valueAt = (name: string): unknown => fields[name === '_op' && '_op_1' in fields ? '_op_1' : name];
  return {
    row: Object.fromEntries(types.map((type, index) => [names[index], revive(valueAt(names[index] ?? ''), type)])),
    op: fields._op,
  };
}

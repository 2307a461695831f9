import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { isNumeric } from './values.js';

export type Row = Record<string, unknown>;

const TIMES = [Id.DATE, Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS, Id.TIMESTAMP_TZ];
const STRING_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.])-?\d{16,}(?![\d.e])/g;

function revive(value: unknown, type: DuckDBType): unknown {
  if (value === null || value === undefined) return null;
  if (TIMES.includes(type.typeId)) return new Date(value as string);
  if (isNumeric(type))
    return typeof value === 'string' && /^-?\d+$/.test(value) && !Number.isSafeInteger(Number(value))
      ? BigInt(value)
      : Number(value);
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

/** A line of NDJSON as JavaScript has it: times are Dates, and integers are bigints where a number would not be exact. */
export function parseLine(
  line: string,
  names: readonly string[],
  types: readonly DuckDBType[],
): { row: Row; op: unknown } {
  const exact = /\d{16}/.test(line)
    ? line.replace(STRING_OR_LONG_INTEGER, (token) => (token.startsWith('"') ? token : `"${token}"`))
    : line;
  const fields = JSON.parse(exact) as Row;
  const valueAt = (name: string): unknown => fields[name === '_op' && '_op_1' in fields ? '_op_1' : name];
  return {
    row: Object.fromEntries(types.map((type, index) => [names[index], revive(valueAt(names[index] ?? ''), type)])),
    op: fields._op,
  };
}

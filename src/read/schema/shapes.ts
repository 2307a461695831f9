import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import type { Column } from '../../store/database.js';
import { identifier } from '../../store/quote.js';
import { NO_TYPE } from '../../store/segments.js';

/**
 * A column's type, with what is needed to read more values into it. An inferred shape may widen as values arrive,
 * while a `declared` one, from the `columns` setting, never changes. A `moment` is a date or a timestamp.
 */
export type Shape = { readonly declared?: boolean | undefined } & (
  | { readonly kind: 'unknown' | 'boolean' | 'number' | 'time' | 'text' }
  /**
   * A `small` integer fits a DOUBLE exactly, a `big` one fits a BIGINT, and a `huge` one fits neither.
   * `codes` are values like C536379 that were rejected in this column. Enough of them make it a text column.
   */
  | {
      readonly kind: 'integer';
      readonly size: 'small' | 'big' | 'huge';
      readonly codes?: readonly string[] | undefined;
    }
  | { readonly kind: 'moment'; readonly precision: 'day' | 'micro' | 'nano' }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] }
  | { readonly kind: 'list'; readonly item: Shape }
  /** Any other type that is declared or comes from Parquet, or a time with a declared format. DuckDB says which values fit. */
  | { readonly kind: 'cast'; readonly type: string; readonly format?: string | undefined }
);

export interface Field {
  readonly name: string;
  readonly shape: Shape;
}

export const UNKNOWN: Shape = { kind: 'unknown' };
export const TEXT: Shape = { kind: 'text' };

export const WITH_ZONE = 'TIMESTAMP WITH TIME ZONE';

/** In a zone other than UTC, times carry it, so that `hour(t)` and `t::DATE` are local. */
export function timestampType(timezone: string): string {
  return timezone === 'UTC' ? 'TIMESTAMP' : WITH_ZONE;
}

/** The SQL type of a shape, in which `leaf` gives the type of each part that is neither a list nor a struct. */
function nestedType(shape: Shape, leaf: (shape: Shape) => string): string {
  if (shape.kind === 'list') return `${nestedType(shape.item, leaf)}[]`;
  if (shape.kind !== 'struct') return leaf(shape);
  return `STRUCT(${shape.fields.map((field) => `${identifier(field.name)} ${nestedType(field.shape, leaf)}`).join(', ')})`;
}

/** The type in which values are stored. */
export function storedType(shape: Shape, timezone: string): string {
  return nestedType(shape, (leaf) => {
    switch (leaf.kind) {
      case 'boolean':
        return 'BOOLEAN';
      case 'number':
        return 'DOUBLE';
      case 'time':
        return 'TIME';
      // Parquet would store a HUGEINT as a DOUBLE.
      case 'integer':
        return leaf.size === 'huge' ? 'DECIMAL(38,0)' : 'BIGINT';
      case 'moment':
        if (leaf.precision === 'day') return 'DATE';
        return leaf.precision === 'nano' ? 'TIMESTAMP_NS' : timestampType(timezone);
      case 'cast':
        return leaf.type;
      default:
        return 'VARCHAR';
    }
  });
}

/** The same nesting with text at every leaf: the form in which checked values are handed to DuckDB. */
export function textType(shape: Shape): string {
  return nestedType(shape, () => 'VARCHAR');
}

export function columnsOf(fields: readonly Field[], timezone: string): Column[] {
  return fields.map(({ name, shape }) => ({
    name,
    type: shape.kind === 'unknown' ? NO_TYPE : storedType(shape, timezone),
  }));
}

/** The shape of a declared type. */
export function shapeOfType(type: DuckDBType, timezone: string, format?: string): Shape {
  return { ...undeclaredShape(type, timezone, format), declared: true };
}

function undeclaredShape(type: DuckDBType, timezone: string, format: string | undefined): Shape {
  if (type.alias === 'JSON') return { kind: 'cast', type: 'JSON' };
  switch (type.typeId) {
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ:
      return format ? { kind: 'cast', type: timestampType(timezone), format } : { kind: 'moment', precision: 'micro' };
    case DuckDBTypeId.DATE:
      return format ? { kind: 'cast', type: 'DATE', format } : { kind: 'moment', precision: 'day' };
    case DuckDBTypeId.TIME:
      return format ? { kind: 'cast', type: 'TIME', format } : { kind: 'time' };
    case DuckDBTypeId.VARCHAR:
      return TEXT;
    case DuckDBTypeId.BOOLEAN:
      return { kind: 'boolean' };
    case DuckDBTypeId.DOUBLE:
      return { kind: 'number' };
    case DuckDBTypeId.BIGINT:
      return { kind: 'integer', size: 'big' };
    case DuckDBTypeId.HUGEINT:
    case DuckDBTypeId.UHUGEINT:
      return { kind: 'integer', size: 'huge' };
    case DuckDBTypeId.LIST:
      return { kind: 'list', item: shapeOfType(type.valueType, timezone) };
    case DuckDBTypeId.STRUCT:
      return {
        kind: 'struct',
        fields: type.entryNames.map((name) => ({ name, shape: shapeOfType(type.typeForEntry(name), timezone) })),
      };
    default:
      return { kind: 'cast', type: type.toString(), format };
  }
}

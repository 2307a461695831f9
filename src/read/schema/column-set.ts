// Formats give records, but types are inferred column by column. This file turns the one into the other.

import type { Column } from '../../store/database.js';
import type { Cursor } from '../cursor.js';
import type { TextView } from '../formats/encoding.js';
import type { Layout } from '../formats/layout.js';
import { type Framed, isObject, type RawRecord, type Value } from '../formats/records.js';
import { columnNames } from './column-names.js';
import { type DecimalMark, plainNumber } from './numbers.js';

const ROWS_FOR_PADDING = 20;

/** Consecutive records of one file, with what is known about that file. */
export interface RecordSet
  extends Pick<Framed, 'names' | 'records'>,
    Pick<Cursor, 'fileGeneration' | 'origin' | 'orders' | 'clocks'> {
  /** The file's name, relative to the source. */
  readonly file: string;
  readonly layout: Layout;
  readonly view: TextView;
  /** The file generation that these records replace, when the same bytes are read again under another layout. */
  readonly replaces?: number | undefined;
  /** The types of the columns, if the file declares them. */
  readonly types?: readonly Column[] | undefined;
  /** Shows `isEnough` the records that follow in the file, a chunk at a time, until it returns true. */
  lookAhead?(isEnough: (next: Pick<Framed, 'names' | 'records'>) => boolean): Promise<void>;
}

export interface ColumnValues {
  readonly name: string;
  /** The column's index in `RecordSet.names`. */
  readonly place: number;
  /** One value for each of `ColumnSet.records`. It is undefined where a record has none. */
  readonly values: readonly Value[];
  /** A point, until `chooseDecimals` has looked at the values. */
  decimal: DecimalMark;
  readonly padsNumbers: boolean;
}

/** The records of a `RecordSet` that are not broken, arranged by column. */
export interface ColumnSet {
  readonly recordSet: RecordSet;
  readonly records: readonly RawRecord[];
  readonly columns: readonly ColumnValues[];
}

export function toColumnSet(recordSet: RecordSet, nulls: readonly string[] = []): ColumnSet {
  const records = recordSet.records.filter((record) => !record.problem);
  const isCsv = recordSet.layout.format === 'csv';
  // In CSV an empty field means "no value", while in other formats it is an empty string.
  const blank = isCsv ? '' : undefined;
  const clean = nulls.length > 0 ? withoutNulls(nulls) : undefined;
  const padsNumbers = isCsv && records.slice(0, ROWS_FOR_PADDING).some(({ values }) => values.some(isPaddedDecimal));
  const columns = columnNames(recordSet.names).flatMap((name, place): ColumnValues[] => {
    const written = records.map(({ values }) => (values[place] === blank ? undefined : values[place]));
    // A CSV column with a name is there even when it is empty; any other needs a value.
    const exists = (isCsv && recordSet.names[place]) || written.some((value) => value !== undefined);
    return exists ? [{ name, place, values: clean ? written.map(clean) : written, decimal: '.', padsNumbers }] : [];
  });
  return { recordSet, records, columns };
}

/** As in 004.5 or +04.50. A value like 04.50 is left out, since it may be a time or a day and its month. */
function isPaddedDecimal(value: Value): boolean {
  return typeof value === 'string' && /^\s*(?:[+-]0\d+[.,]\d+|0\d{2,}[.,]\d{1,2}|0\d[.,]\d)\s*$/.test(value);
}

/** Turns the values in the `nulls` setting into null. A number matches in any spelling: -200, -200.0 or -200,0. */
function withoutNulls(nulls: readonly string[]): (value: Value) => Value {
  const words = new Set(nulls.map((word) => word.trim()));
  const numberIn = (text: string): number => Number(plainNumber(text, '.') ?? plainNumber(text, ','));
  const numbers = new Set([...words].map(numberIn).filter(Number.isFinite));
  const clean = (value: Value): Value => {
    if (value === null || value === undefined) return value;
    if (Array.isArray(value)) return value.map(clean);
    if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, clean(inner)]));
    const text = `${value}`.trim();
    return words.has(text) || (numbers.size > 0 && numbers.has(numberIn(text))) ? null : value;
  };
  return clean;
}

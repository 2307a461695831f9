import type { Column } from '../store/database.js';
import { PROVENANCE } from '../store/segments.js';
import type { Cursor, Layout } from './cursor.js';
import type { View } from './encoding.js';
import { isObject, nameKey } from './json-values.js';
import type { Framed, RawRecord, Value } from './records.js';
import { type DecimalMark, plainNumber } from './schema/numbers.js';

/** Some records of one file. */
export interface Piece extends Pick<Framed, 'names' | 'records'>, Pick<Cursor, 'fileGeneration' | 'origin' | 'orders'> {
  /** Relative to the source. */
  readonly file: string;
  readonly layout: Layout;
  readonly view: View;
  /** An earlier reading of the same bytes, which understood them otherwise. */
  readonly replaces?: number | undefined;
  readonly types?: readonly Column[] | undefined;
  /** Shows `visit` the records that follow, until it gives true. */
  lookAhead?(visit: (next: Pick<Framed, 'names' | 'records'>) => boolean): Promise<void>;
}

export interface SheetColumn {
  readonly name: string;
  /** Its index among the names of the piece. */
  readonly place: number;
  /** One for each of the sheet's records. */
  readonly values: readonly Value[];
  decimal: DecimalMark;
}

/** A piece's sound records, by column. */
export interface Sheet {
  readonly piece: Piece;
  readonly records: readonly RawRecord[];
  readonly columns: readonly SheetColumn[];
}

const RESERVED = [...PROVENANCE.map(({ name }) => name), '__reading', '__pos', '__weight', '__index'];

/** A name for each field: blank ones are numbered, and repeated or reserved ones get a suffix. */
export function columnNames(written: readonly string[]): string[] {
  const clean = written.map((name) => name.replace(/\0|\p{Surrogate}/gu, '\ufffd').trim());
  const wanted = new Set(clean.map(nameKey));
  const taken = new Set(RESERVED);
  return clean.map((name, place) => {
    const base = name || `column${place}`;
    let unique = base;
    for (let copy = 1; taken.has(nameKey(unique)) || (unique !== name && wanted.has(nameKey(unique))); copy++) {
      unique = `${base}_${copy}`;
    }
    taken.add(nameKey(unique));
    return unique;
  });
}

export function sheetOf(piece: Piece, nulls: readonly string[] = []): Sheet {
  const records = piece.records.filter((record) => !record.problem);
  const blank = piece.layout.format === 'csv' ? '' : undefined;
  const clean = nulls.length > 0 ? withoutNulls(nulls) : undefined;
  const columns = columnNames(piece.names).flatMap((name, place): SheetColumn[] => {
    const written = records.map(({ values }) => (values[place] === blank ? undefined : values[place]));
    // A CSV column with a name is there even when it is empty; any other needs a value.
    const exists = (blank === '' && piece.names[place]) || written.some((value) => value !== undefined);
    return exists ? [{ name, place, values: clean ? written.map(clean) : written, decimal: '.' }] : [];
  });
  return { piece, records, columns };
}

/** A number among the nulls stands for all its spellings: -200 is also -200.0 and -200,0. */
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

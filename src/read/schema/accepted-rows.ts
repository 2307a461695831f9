// A row that is rejected for one of its values must not widen the columns of its other values.

import type { Value } from '../formats/records.js';
import { classify } from './classify.js';
import { nameKey } from './column-names.js';
import type { ColumnSet } from './column-set.js';
import { type DecimalMark, isMissingNumber } from './numbers.js';
import type { Field, Shape } from './shapes.js';

type Shapes = ReadonlyMap<string, Shape>;

/** Refines the fields by all rows, and takes back each widening that only rejected rows have asked for. */
export function refineByAcceptedRows<F extends Field>(
  before: readonly F[],
  columnSets: readonly ColumnSet[],
  refine: (columnSets: readonly ColumnSet[]) => F[],
): F[] {
  const wide = refine(columnSets);
  const old = shapesOf(before);
  const hasWidened = ({ name, shape }: Field): boolean => {
    const earlier = old.get(nameKey(name));
    if (earlier?.kind === 'moment') return shape.kind === 'moment' && shape.precision !== earlier.precision;
    if (earlier?.kind === 'integer') return shape.kind !== 'integer' || shape.size !== earlier.size;
    // A new column is narrowed only to whole numbers, since it can widen again from those.
    return shape.kind === 'number' && earlier?.kind !== 'number';
  };
  if (!wide.some(hasWidened)) return wide;
  const shapes = shapesOf(wide);
  const accepted = columnSets.map((columnSet) => withoutRejectedRows(columnSet, shapes));
  if (accepted.every((columnSet, index) => columnSet === columnSets[index])) return wide;
  const narrow = shapesOf(refine(accepted));
  return wide.map((field) => {
    const shape = narrow.get(nameKey(field.name));
    const isNarrower = shape?.kind === 'integer' || shape?.kind === 'moment';
    return hasWidened(field) && isNarrower ? { ...field, shape } : field;
  });
}

function shapesOf(fields: readonly Field[]): Shapes {
  return new Map(fields.map(({ name, shape }) => [nameKey(name), shape]));
}

/** Whether no column of numbers or times could hold a value, however it were widened. */
export function fitsNoNumberOrTime(value: Value, decimal: DecimalMark): boolean {
  return classify(value, decimal) === 'word' && !isMissingNumber(value);
}

/** Drops the values of rejected rows, except those that caused the rejection, since enough of them make a column text. */
function withoutRejectedRows(columnSet: ColumnSet, shapes: Shapes): ColumnSet {
  const misfits = columnSet.columns.map(({ name, values, decimal }) => {
    const isTyped = ['integer', 'number', 'moment'].includes(shapes.get(nameKey(name))?.kind ?? '');
    return new Set(isTyped ? [...values.keys()].filter((row) => fitsNoNumberOrTime(values[row], decimal)) : []);
  });
  const rejected = new Set(misfits.flatMap((rows) => [...rows]));
  if (rejected.size === 0) return columnSet;
  const columns = columnSet.columns.map((column, place) => ({
    ...column,
    values: column.values.map((value, row) => (rejected.has(row) && !misfits[place]?.has(row) ? undefined : value)),
  }));
  return { ...columnSet, columns };
}

// Monitoring networks mark a doubtful or estimated value with a flag after it, as in 12.5* or 41#.

import { plural } from '../../errors.js';
import { identifier } from '../../store/quote.js';
import type { Value } from '../formats/records.js';
import type { Doubt } from '../guess.js';
import type { ColumnSet } from './column-set.js';
import { fieldNamed, type Schema } from './schema.js';

const FLAGGED = /^\s*[+-]?\d+(?:[.,]\d+)? ?[*#x]\s*$/;
/** Fewer flagged values than this may be damage, and are rejected like any other stray value. */
const FEWEST_FLAGGED = 3;

/** Whether a column has flagged numbers as a habit. It is then text, because a number would lose the flag or the row. */
export function hasFlaggedNumbers(values: readonly Value[]): boolean {
  return values.filter((value) => typeof value === 'string' && FLAGGED.test(value)).length >= FEWEST_FLAGGED;
}

/** Warns of the columns that have just become text for their flags, since `max` of a text ranks 9 above 10. */
export function flaggedNumberDoubts({ columns }: ColumnSet, before: Schema, after: Schema): Doubt[] {
  const isNewText = (name: string): boolean => {
    const shape = fieldNamed(after.fields, name)?.shape;
    return shape?.kind === 'text' && !shape.declared && fieldNamed(before.fields, name)?.shape.kind !== 'text';
  };
  const [first, ...others] = columns.filter(({ name, values }) => isNewText(name) && hasFlaggedNumbers(values));
  if (!first) return [];
  const name = identifier(first.name);
  const which = others.length > 0 ? `${name} and ${plural(others.length, 'other column')} are` : `${name} is`;
  const number = first.decimal === ',' ? `replace(${name}, ',', '.')` : name;
  return [
    {
      message: `${which} read as text, because some numbers have a flag after them, as in 12.5*.`,
      hint: `In a query, TRY_CAST(${number} AS DOUBLE) gives the numbers that have no flag, and NULL for the others.`,
    },
  ];
}

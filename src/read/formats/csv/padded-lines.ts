// Tells the NULs with which a logger fills its fields or lines up to a fixed size from those that a power cut leaves.

import { afterNuls, lineAt, paddingIn } from '../records.js';
import { cellKind, isValue } from './cell-kind.js';
import { splitFields } from './csv-fields.js';
import type { Dialect } from './csv-layout.js';

/** NULs before something that ends a field. A line that was written after a power cut would hardly begin with that. */
const FIELD_PADDING = /(?<!\0)\0+(?=[)\]"]?(?:[,;\t|]|$))/g;

/** The fields of a line of names or units that are filled up with NULs. Undefined for any other line. */
export function paddedNames(line: string, dialect: Dialect): string[] | undefined {
  const text = line.replace(FIELD_PADDING, '');
  if (text.includes('\0')) return undefined;
  const { fields, state } = splitFields(text, 0, dialect);
  return state === 'no newline' && !fields.some((field) => isValue(cellKind(field))) ? fields : undefined;
}

/** Whether the line at `start` has some text, and then nothing but NULs up to its newline. */
export function endsInPadding(text: string, start: number): boolean {
  const line = lineAt(text, start);
  const padding = line ? paddingIn(text.slice(start, line.end)) : -1;
  return padding > 0 && afterNuls(text, start + padding) === line?.end;
}

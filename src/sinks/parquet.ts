import { POSITION } from '../store/change.js';
import { identifier, list } from '../store/quote.js';
import {
  aligned,
  changedRows,
  type Delta,
  PARTS,
  type Part,
  type Rendering,
  type Result,
  wholeRows,
} from './result.js';

/** Parquet would hold these as DOUBLE, and lose digits. */
function storable(type: string): string {
  return type.replace(/(?<=^|[ (])U?HUGEINT\b/g, 'DECIMAL(38,0)');
}

function render({ columns, stored }: Result, taken: readonly string[]): Rendering {
  const values = columns.map(({ type }, index) => `${identifier(stored[index] ?? '')}::${storable(type)}`);
  const members = columns.map(
    ({ name }, index) => `${identifier(taken.includes(name) ? `${name}_1` : name)} := ${values[index]}`,
  );
  return { body: `struct_pack(${list(members)})`, values };
}

export function parquetOfWhole(result: Result): string {
  return `SELECT unnest(body) FROM (${wholeRows(result, render(result, []))})`;
}

/** The changes of a batch. A result that has been rebuilt must have the columns that it had. */
export function parquetOfChanges(result: Result, delta: Delta, part: Part, batch: number): string {
  const changes = changedRows(
    result,
    aligned(delta, result),
    result.key?.length ? result.key : undefined,
    render(result, ['_op', '_batch', POSITION]),
  );
  return `SELECT unnest(body), op AS _op, ${batch}::BIGINT AS _batch FROM (${changes}) WHERE ${PARTS[part]}`;
}

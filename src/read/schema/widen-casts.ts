// A column that has its type from a Parquet file, such as SMALLINT or FLOAT, may be too narrow for the values of a CSV or
// JSON file. It is then widened before their types are inferred, so that none of them is rounded or rejected.

import { leavesOf } from './infer.js';
import { decimalType, type ExactRange, rangeOf, wholeDigitsOf } from './number-types.js';
import { isIdentifier, plainNumber } from './numbers.js';
import type { Sample } from './sample.js';
import { type Shape, WITH_ZONE } from './shapes.js';

const ISO_WITH_OFFSET = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d(:\d\d)?)$/;

export function widenCasts(shape: Shape, samples: readonly Sample[]): Shape {
  if (!hasUndeclaredCast(shape)) return shape;
  const leaves = samples.flatMap(({ values, decimal }) =>
    leavesOf(shape, values, '').map((it) => ({ ...it, decimal })),
  );
  const widen = (part: Shape, path: string): Shape => {
    if (part.kind === 'list') return { ...part, item: widen(part.item, path) };
    if (part.kind === 'struct')
      return { ...part, fields: part.fields.map((it) => ({ ...it, shape: widen(it.shape, `${path}.${it.name}`) })) };
    if (part.kind !== 'cast' || part.declared) return part;
    return (
      widerShape(
        part.type,
        leaves.filter((leaf) => leaf.path === path),
      ) ?? part
    );
  };
  return widen(shape, '');
}

/** Whether any part of a shape has a type from a Parquet file, or has this `type` from one. */
export function hasUndeclaredCast(shape: Shape, type?: string): boolean {
  if (shape.kind === 'list') return hasUndeclaredCast(shape.item, type);
  if (shape.kind === 'struct') return shape.fields.some((field) => hasUndeclaredCast(field.shape, type));
  return shape.kind === 'cast' && !shape.declared && shape.type === (type ?? shape.type);
}

/** Undefined if the type can stay. */
function widerShape(type: string, samples: readonly Pick<Sample, 'values' | 'decimal'>[]): Shape | undefined {
  const texts = samples.flatMap(({ values, decimal }) =>
    values.flatMap((value) => (value === null || value === undefined ? [] : [{ text: `${value}`.trim(), decimal }])),
  );
  // Our own parser knows more ways of writing a time than DuckDB's cast does.
  if (type === WITH_ZONE)
    return texts.every(({ text }) => ISO_WITH_OFFSET.test(text)) ? undefined : { kind: 'moment', precision: 'micro' };
  const numbers = texts.flatMap(({ text, decimal }) => plainNumber(text, decimal) ?? []);
  if (type === 'FLOAT')
    return numbers.every((it) => Math.fround(Number(it)) === Number(it)) ? undefined : { kind: 'number' };
  const range = rangeOf(type);
  if (!range) return undefined;
  if (type.startsWith('DECIMAL')) return widerDecimal(range, numbers);
  const fits = (number: string): boolean => {
    const whole = /^([+-]?\d+)(\.0*)?$/.exec(number)?.[1];
    return whole !== undefined && !isIdentifier(whole) && BigInt(whole) >= range.min && BigInt(whole) <= range.max;
  };
  return numbers.every(fits) ? undefined : { kind: 'integer', size: type === 'UBIGINT' ? 'huge' : 'small' };
}

function widerDecimal(range: ExactRange, numbers: readonly string[]): Shape | undefined {
  let wholeDigits = wholeDigitsOf(range);
  let { scale } = range;
  let type: string | undefined;
  for (const number of numbers) {
    const [, whole = '', fraction = ''] = /^[+-]?0*(\d*)(?:\.(\d*?)0*)?$/.exec(number) ?? [];
    if (whole.length <= wholeDigits && fraction.length <= scale) continue;
    const wider = decimalType(Math.max(wholeDigits, whole.length), Math.max(scale, fraction.length));
    // A number that no DECIMAL can hold beside the others is rejected.
    if (!wider) continue;
    wholeDigits = Math.max(wholeDigits, whole.length);
    scale = Math.max(scale, fraction.length);
    type = wider;
  }
  return type === undefined ? undefined : { kind: 'cast', type };
}

import { isObject, type Value } from '../formats/records.js';
import { classify, type Kind } from './classify.js';
import { nameKey } from './column-names.js';
import { type DecimalMark, isFaultMark, isIdentifier, isWhole, magnitude, plainNumber } from './numbers.js';
import { type Field, type Shape, TEXT, UNKNOWN } from './shapes.js';
import { isUsualTimestamp, parseMoment } from './times.js';

/** One file's values for a column. */
export interface Sample {
  readonly values: readonly Value[];
  readonly decimal: DecimalMark;
}

/** Letters and digits together, like C536379 or 85123A: an identifier rather than an error word. */
const CODE = /^(?:[A-Za-z]+[-_]?\d+[A-Za-z]*|\d+[-_]?[A-Za-z]+\d*)$/;
/** A prefix on a long serial number is no garbled measurement, so one is enough. */
const SERIAL_CODE = /^[A-Za-z]{1,3}-?\d{5,}$/;
/** A suffix on one could be, so it takes two. */
const VARIANT_CODE = /^\d{5,}[A-Z]{1,2}$/;
const ERROR_WORD = /\d|err|fail|fault|invalid|missing|off|timeout|unknown/i;
const FEW_VALUES = 8;
const CODES_FOR_TEXT = 3;
const WORDS_FOR_TEXT = 6;
const SIZES = ['small', 'big', 'huge'] as const;

/**
 * The shape that holds a column's old values and as many of the new as it can without loss.
 * What still does not fit is rejected when it is converted.
 */
export function refine(shape: Shape, samples: readonly Sample[], allowsNanos: boolean): Shape {
  if (shape.kind === 'struct') return { ...shape, fields: refineFields(shape.fields, samples, allowsNanos) };
  if (shape.kind === 'list') {
    const items = samples.map((sample) => ({ ...sample, values: sample.values.filter(Array.isArray).flat() }));
    return { ...shape, item: refine(shape.item, items, allowsNanos) };
  }
  if (shape.declared) return shape;
  if (shape.kind === 'integer') return refineInteger(shape, samples, false);
  if (shape.kind === 'moment') return refineMoment(shape, samples, allowsNanos);
  return shape.kind === 'unknown' ? firstShape(samples, allowsNanos) : shape;
}

/** The first values decide by majority, so that a stray does not make a column text. */
function firstShape(samples: readonly Sample[], allowsNanos: boolean): Shape {
  const counts = new Map<Kind, number>();
  for (const { values, decimal } of samples) {
    for (const value of values) {
      const kind = classify(value, decimal);
      const family = kind === 'fraction' ? 'whole' : kind;
      if (kind !== 'missing') counts.set(family, (counts.get(family) ?? 0) + 1);
    }
  }
  const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
  const faults = samples.reduce((sum, { values }) => sum + values.filter(isFaultMark).length, 0);
  if (total === faults) return UNKNOWN;
  const [kind] = [...counts].find(([family, count]) => family !== 'word' && count * 2 >= total - faults) ?? ['word'];
  switch (kind) {
    case 'whole':
      return looksLikeText(samples, total) ? TEXT : refineInteger({ kind: 'integer', size: 'small' }, samples, true);
    case 'moment':
      return refineMoment({ kind: 'moment', precision: 'day' }, samples, allowsNanos);
    case 'boolean':
    case 'time':
      return { kind };
    case 'struct':
      return refine({ kind, fields: [] }, samples, allowsNanos);
    case 'list':
      return refine({ kind, item: UNKNOWN }, samples, allowsNanos);
    default:
      return TEXT;
  }
}

/** Among just a few whole numbers, words are taken as meant if they are as many, or run over several lines. */
function looksLikeText(samples: readonly Sample[], total: number): boolean {
  if (total > FEW_VALUES) return false;
  const kinds = samples.flatMap(({ values, decimal }) =>
    values.map((value) => ({ text: `${value}`, kind: classify(value, decimal) })),
  );
  const words = kinds.filter(
    ({ kind, text }) => kind === 'word' && /\p{Ll}|\p{Lo}/u.test(text) && !ERROR_WORD.test(text),
  );
  return (
    kinds.every(({ kind }) => kind !== 'fraction') &&
    (words.length * 2 >= total || words.some(({ text }) => text.includes('\n')))
  );
}

function refineInteger(shape: Shape & { kind: 'integer' }, samples: readonly Sample[], isFirst: boolean): Shape {
  let size = SIZES.indexOf(shape.size);
  let [fractions, identifiers] = [0, 0];
  const codes = new Set(shape.codes);
  const words = new Set<string>();
  for (const { values, decimal } of samples) {
    for (const value of values) {
      if (typeof value === 'number' && !Number.isInteger(value)) fractions++;
      if (typeof value !== 'string') continue;
      const text = value.trim();
      const number = plainNumber(text, decimal);
      if (number === undefined) {
        const kind = classify(text, decimal);
        if (kind === 'fraction') fractions++;
        else if (CODE.test(text)) codes.add(text);
        else if (kind === 'word' && /^\p{L}/u.test(text)) words.add(text);
      } else if (isIdentifier(number)) identifiers++;
      else if (isWhole(number)) size = Math.max(size, SIZES.indexOf(magnitude(number)));
      // A code like 12E3 only looks like a number with an exponent.
      else if (/^\d+E\d+$/.test(number) && !Number.isSafeInteger(Number(number))) codes.add(text);
      else fractions++;
    }
  }
  // Whole numbers that a DOUBLE cannot hold, once stored, keep the column whole.
  if (fractions > 0 && shape.size === 'small' && (size === 0 || !isFirst)) return { kind: 'number' };
  if (fractions > 0 && isFirst) return { kind: 'cast', type: 'DECIMAL(38,9)' };
  const like = (form: RegExp): number => [...codes].filter((code) => form.test(code)).length;
  const isCoded = codes.size >= CODES_FOR_TEXT || like(SERIAL_CODE) > 0 || like(VARIANT_CODE) > 1;
  if (identifiers > 0 || isCoded || (isFirst && words.size >= WORDS_FOR_TEXT)) return TEXT;
  return { kind: 'integer', size: SIZES[size] ?? 'huge', codes: codes.size > 0 ? [...codes] : undefined };
}

function refineMoment(shape: Shape & { kind: 'moment' }, samples: readonly Sample[], allowsNanos: boolean): Shape {
  let { precision } = shape;
  for (const { values } of samples) {
    for (const value of values) {
      if (typeof value !== 'string' || (precision !== 'day' && !/[.,]\d{7}/.test(value))) continue;
      const moment = isUsualTimestamp(value) ? { seconds: 0, fraction: '' } : parseMoment(value.trim());
      if (precision === 'day' && moment?.seconds !== undefined) precision = 'micro';
      if (allowsNanos && (moment?.fraction.length ?? 0) > 6) precision = 'nano';
    }
  }
  return { ...shape, precision };
}

function refineFields(fields: readonly Field[], samples: readonly Sample[], allowsNanos: boolean): Field[] {
  const gathered = new Map(fields.map((field) => [nameKey(field.name), { field, samples: [] as Sample[] }]));
  for (const sample of samples) {
    const own = new Map<string, Value[]>();
    for (const [name, value] of sample.values.filter(isObject).flatMap((object) => Object.entries(object))) {
      const key = nameKey(name);
      const entry = gathered.get(key) ?? { field: { name: name.trim() || ' ', shape: UNKNOWN }, samples: [] };
      gathered.set(key, entry);
      const values = own.get(key) ?? [];
      if (!own.has(key)) entry.samples.push({ ...sample, values });
      own.set(key, values);
      values.push(value);
    }
  }
  return [...gathered.values()].map(({ field, samples: own }) => ({
    ...field,
    shape: refine(field.shape, own, allowsNanos),
  }));
}

/** The values at the leaves of a column, with the shape and the path of each leaf. */
export function leavesOf(
  shape: Shape,
  values: readonly Value[],
  path: string,
): { shape: Shape; values: readonly Value[]; path: string }[] {
  if (shape.kind === 'list') return leavesOf(shape.item, values.filter(Array.isArray).flat(), path);
  if (shape.kind !== 'struct') return [{ shape, values, path }];
  const byKey = new Map<string, Value[]>(shape.fields.map(({ name }) => [nameKey(name), []]));
  for (const object of values.filter(isObject)) for (const name in object) byKey.get(nameKey(name))?.push(object[name]);
  return shape.fields.flatMap((field) =>
    leavesOf(field.shape, byKey.get(nameKey(field.name)) ?? [], `${path}.${field.name}`),
  );
}

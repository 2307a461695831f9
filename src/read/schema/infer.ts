// Type inference. A column's first values choose its shape, and later values can only widen it.

import { isObject, type Value } from '../formats/records.js';
import { MAX_TYPED_NESTING } from '../limits.js';
import { classify, type Kind } from './classify.js';
import { cleanName, nameKey } from './column-names.js';
import { shapeOfLookalikes } from './lookalikes.js';
import { isFaultMark, isIdentifier, isMissingNumber, isWhole, magnitude, plainNumber } from './numbers.js';
import type { Sample } from './sample.js';
import { type Field, type Shape, TEXT, UNKNOWN } from './shapes.js';
import { isUsualTimestamp, parseMoment } from './times.js';

/** How many structs and lists lie around a value, and how many of those are lists. */
interface Nesting {
  readonly levels: number;
  readonly lists: number;
}

const TOP: Nesting = { levels: 0, lists: 0 };

/** Letters and digits together, like C536379 or 85123A: an identifier rather than an error word. */
const CODE = /^(?:[A-Za-z]+[-_]?\d+[A-Za-z]*|\d+[-_]?[A-Za-z]+\d*)$/;
/** Letters before a long number, like C536379. A garbled measurement never looks so, and one makes the column text. */
const SERIAL_CODE = /^[A-Za-z]{1,3}-?\d{5,}$/;
/** Letters after a long number, like 85123A. One might be a measurement with its unit, so it takes two. */
const VARIANT_CODE = /^\d{5,}[A-Z]{1,2}$/;
const ERROR_WORD = /\d|err|fail|fault|invalid|missing|off|timeout|unknown/i;
/** Up to this many first values are too few for a majority to mean much. */
const FEW_VALUES = 8;
/** How many different codes, or different words among its first values, make a column of whole numbers text. */
const CODES_FOR_TEXT = 3;
const WORDS_FOR_TEXT = 6;
const SIZES = ['small', 'big', 'huge'] as const;

/**
 * The shape that holds a column's old values and as many of the new as it can without loss.
 * What still does not fit is rejected when it is converted. `allowsNanos` lets timestamps widen to nanoseconds.
 */
export function refine(shape: Shape, samples: readonly Sample[], allowsNanos: boolean, nesting = TOP): Shape {
  const levels = nesting.levels + 1;
  if (shape.kind === 'struct')
    return { ...shape, fields: refineFields(shape.fields, samples, allowsNanos, { ...nesting, levels }) };
  if (shape.kind === 'list') {
    const items = samples.map((sample) => ({ ...sample, values: sample.values.filter(Array.isArray).flat() }));
    return { ...shape, item: refine(shape.item, items, allowsNanos, { levels, lists: nesting.lists + 1 }) };
  }
  if (shape.declared) return shape;
  if (shape.kind === 'integer') return refineInteger(shape, samples, { isFirst: false });
  if (shape.kind === 'moment') return refineMoment(shape, samples, allowsNanos);
  return shape.kind === 'unknown' ? firstShape(samples, allowsNanos, nesting) : shape;
}

/** Chooses a new column's shape by the majority of its values, so that one stray word does not make it text. */
function firstShape(samples: readonly Sample[], allowsNanos: boolean, nesting: Nesting): Shape {
  const lookalike = shapeOfLookalikes(samples);
  if (lookalike) return lookalike;
  const counts = new Map<Kind, number>();
  for (const { values, decimal } of samples) {
    for (const value of values) {
      const kind = classify(value, decimal);
      const family = kind === 'fraction' ? 'whole' : kind;
      if (kind !== 'missing') counts.set(family, (counts.get(family) ?? 0) + 1);
    }
  }
  const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
  const hasNoVote = (value: Value): boolean => isFaultMark(value) || (counts.has('whole') && isMissingNumber(value));
  const faults = samples.reduce((sum, { values }) => sum + values.filter(hasNoVote).length, 0);
  if (total === faults) return UNKNOWN;
  const [kind] = [...counts].find(([family, count]) => family !== 'word' && count * 2 >= total - faults) ?? ['word'];
  // In a list of names and values, the values are often of several kinds. Every record would then be rejected.
  const words = (counts.get('word') ?? 0) - faults;
  const isScalar = kind !== 'struct' && kind !== 'list';
  if (nesting.lists > 0 && nesting.levels > nesting.lists && isScalar && words * 10 >= total && words > 1) return TEXT;
  const mayNest = nesting.levels < MAX_TYPED_NESTING.levels;
  switch (kind) {
    case 'whole':
      return looksLikeText(samples, total)
        ? TEXT
        : refineInteger({ kind: 'integer', size: 'small' }, samples, { isFirst: true });
    case 'moment':
      return refineMoment({ kind: 'moment', precision: 'day' }, samples, allowsNanos);
    case 'boolean':
    case 'time':
      return { kind };
    case 'struct':
      return mayNest ? refine({ kind, fields: [] }, samples, allowsNanos, nesting) : TEXT;
    case 'list':
      if (!mayNest || nesting.lists >= MAX_TYPED_NESTING.lists) return TEXT;
      return refine({ kind, item: UNKNOWN }, samples, allowsNanos, nesting);
    default:
      return TEXT;
  }
}

/**
 * Whether a few values that are mostly whole numbers belong to a text column after all.
 * They do if at least half are ordinary words rather than error words, or if one of those words has a line break.
 */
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

/** Widens a column of whole numbers to larger ones, to fractions or to text. `isFirst` says that it has no rows yet. */
function refineInteger(
  shape: Shape & { kind: 'integer' },
  samples: readonly Sample[],
  { isFirst }: { isFirst: boolean },
): Shape {
  let size = SIZES.indexOf(shape.size);
  let fractions = 0;
  let identifiers = 0;
  const codes = new Set(shape.codes);
  const words = new Set<string>();
  for (const { values, decimal } of samples) {
    for (const value of values) {
      if (typeof value === 'number' && Number.isFinite(value) && !Number.isInteger(value)) fractions++;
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
      // A number like 1e400 is rejected whatever the type, so it must not widen the column.
      else if (Number.isFinite(Number(number))) fractions++;
    }
  }
  // Fractions make the column a DOUBLE, unless that would round its whole numbers. In that case a new column becomes
  // a DECIMAL, while one that already has such rows stays whole and rejects the fractions.
  if (fractions > 0 && shape.size === 'small' && (size === 0 || !isFirst)) return { kind: 'number' };
  if (fractions > 0 && isFirst) return { kind: 'cast', type: 'DECIMAL(38,9)' };
  const like = (form: RegExp): number => [...codes].filter((code) => form.test(code)).length;
  const isCoded = codes.size >= CODES_FOR_TEXT || like(SERIAL_CODE) > 0 || like(VARIANT_CODE) > 1;
  if (identifiers > 0 || isCoded || (isFirst && words.size >= WORDS_FOR_TEXT)) return TEXT;
  return { kind: 'integer', size: SIZES[size] ?? 'huge', codes: codes.size > 0 ? [...codes] : undefined };
}

/** Widens dates to timestamps when a value has a time, and those to nanoseconds when one has over six decimals. */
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

/** Refines each field of a struct with the values under its key, and adds the keys that are new. */
function refineFields(
  fields: readonly Field[],
  samples: readonly Sample[],
  allowsNanos: boolean,
  nesting: Nesting,
): Field[] {
  const gathered = new Map(fields.map((field) => [nameKey(field.name), { field, samples: [] as Sample[] }]));
  for (const sample of samples) {
    const own = new Map<string, Value[]>();
    for (const [name, value] of sample.values.filter(isObject).flatMap((object) => Object.entries(object))) {
      const key = nameKey(name);
      const entry = gathered.get(key) ?? { field: { name: cleanName(name) || ' ', shape: UNKNOWN }, samples: [] };
      gathered.set(key, entry);
      const values = own.get(key) ?? [];
      if (!own.has(key)) entry.samples.push({ ...sample, name, values });
      own.set(key, values);
      values.push(value);
    }
  }
  return [...gathered.values()].map(({ field, samples: own }) => ({
    ...field,
    shape: refine(field.shape, own, allowsNanos, nesting),
  }));
}

/** Takes a nested column apart into its leaves, the parts that are neither lists nor structs, each with its values. */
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

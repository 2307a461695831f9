// Checks each value against its column's shape, and respells it so that DuckDB's cast cannot misread it.

import { isObject, type Value } from '../formats/records.js';
import { nameKey } from './column-names.js';
import { isTimestamp } from './column-zone.js';
import { convertDeclaredTime, convertMoment, type ForeignZone, type TimeConventions } from './convert-time.js';
import {
  type DecimalMark,
  isFaultMark,
  isInfinite,
  isMissing,
  isMissingNumber,
  isWhole,
  magnitude,
  plainNumber,
} from './numbers.js';
import type { Shape } from './shapes.js';
import { parseTimeOfDay } from './times.js';

/** A value that does not fit its column. */
export class TypeMismatch {
  constructor(readonly reason: string) {}
}

/** How one file writes one column. */
export interface Conventions {
  readonly decimal: DecimalMark;
  /** How times are written, by the path of a column or of a field in it, such as "device.installed". */
  timesOf(path: string): TimeConventions;
  /** What DuckDB made of the values of each `cast` leaf, by its path. Those that do not fit are absent. */
  readonly casts: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

/** Returns a value as JSON in which every number, time or other scalar is a string that DuckDB reads without loss. */
export type Converter = (value: Value) => string | TypeMismatch;

const NULL = 'null';

export function asText(value: Value): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** What is looked up in `Conventions.casts` for a value. */
export function castInput(value: Value, type: string, decimal: DecimalMark): string {
  if (type === 'JSON') return typeof value === 'string' && /^\s*[[{]/.test(value) ? value : JSON.stringify(value);
  if (type === 'BLOB') return asText(value);
  const text = asText(value).trim();
  return /INT|DECIMAL|FLOAT/.test(type) && !type.startsWith('INTERVAL') ? (plainNumber(text, decimal) ?? text) : text;
}

/** `path` names the column, or the field in it, in messages and in `conventions`. */
export function converterFor(shape: Shape, path: string, conventions: Conventions): Converter {
  const mismatch = (value: Value, wanted: string): TypeMismatch => mismatchOf(value, path, `is not ${wanted}`);
  const isAbsent = (value: Value): boolean => value === null || value === undefined;

  if (shape.kind === 'text') return (value) => (isAbsent(value) ? NULL : quoted(asText(value)));
  if (shape.kind === 'unknown') {
    return (value) => {
      if (isFaultMark(value)) return mismatch(value, 'a value that gives the column a type');
      // A word like "NA" is kept as it is, because the column may still turn out to be text.
      return typeof value === 'string' ? quoted(value) : NULL;
    };
  }

  const [convert, wanted] = typedConverter(shape, path, conventions);
  const isBytes = shape.kind === 'cast' && shape.type === 'BLOB';
  return (value) => {
    if (isAbsent(value) || (typeof value === 'string' && !isBytes && isMissing(value.trim()))) return NULL;
    const converted = convert(value);
    if (converted !== undefined) return converted;
    if ((shape.kind === 'integer' || shape.kind === 'number') && isMissingNumber(value)) return NULL;
    return isObject(value) && Object.keys(value).length === 0 ? NULL : mismatch(value, wanted);
  };
}

/** Hints take the value and the column out of this reason, so it keeps its form. */
function mismatchOf(value: Value, path: string, complaint: string): TypeMismatch {
  const text = asText(value);
  return new TypeMismatch(
    `${JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text)} in "${path}" ${complaint}.`,
  );
}

/** JSON may spell half of a surrogate pair, which is no character. */
function quoted(text: string): string | TypeMismatch {
  const json = JSON.stringify(text);
  return json.includes('\\ud') && /\p{Surrogate}/u.test(text)
    ? new TypeMismatch('It has an escape that is half of a character.')
    : json;
}

/** A converter that returns undefined for a value that does not fit, and leaves the message to its caller. */
type Attempt = (value: Value) => string | TypeMismatch | undefined;

function scalar(read: (text: string) => string | undefined): Attempt {
  return (value) => {
    const text = typeof value === 'object' ? undefined : read(`${value}`.trim());
    return text === undefined ? undefined : `"${text}"`;
  };
}

function time(
  path: string,
  times: TimeConventions,
  read: (text: string, times: TimeConventions) => string | ForeignZone | undefined,
): Attempt {
  return (value) => {
    const iso = typeof value === 'object' ? undefined : read(`${value}`.trim(), times);
    if (typeof iso !== 'object') return iso && `"${iso}"`;
    return mismatchOf(value, path, `is in ${iso.zoneName}, which does not fit the source's zone, ${times.sourceZone}`);
  };
}

/** The converter for a shape, and the words for what it wants, as in `"x" in "temp" is not a number`. */
function typedConverter(shape: Shape, path: string, conventions: Conventions): [Attempt, wanted: string] {
  const { decimal } = conventions;
  switch (shape.kind) {
    case 'integer':
      return [
        scalar((text) => wholeNumber(plainNumber(text, decimal), shape.size)),
        'a whole number that the column can hold',
      ];
    case 'number':
      return [
        scalar((text) => (isInfinite(text) ? text : double(plainNumber(text, decimal)))),
        'a number that the column can hold',
      ];
    case 'boolean':
      return [
        scalar((text) => (/^(true|false|0|1|yes|no)$/i.test(text) ? `${/^[t1y]/i.test(text)}` : undefined)),
        'true or false',
      ];
    case 'time':
      return [scalar(parseTimeOfDay), 'a time of day'];
    case 'moment':
      return [
        time(path, conventions.timesOf(path), (text, times) => convertMoment(text, shape.precision, times)),
        shape.precision === 'day' ? 'a date' : 'a time',
      ];
    case 'cast': {
      const known = conventions.casts.get(path);
      const lookUp: Attempt = (value) => JSON.stringify(known?.get(castInput(value, shape.type, decimal)));
      const lookUpTime = time(path, conventions.timesOf(path), (text, times) =>
        convertDeclaredTime(text, known?.get(text), shape, times),
      );
      const isTime = shape.type === 'DATE' || isTimestamp(shape);
      return [isTime ? lookUpTime : lookUp, shape.format ? `in the format ${shape.format}` : withArticle(shape.type)];
    }
    case 'list': {
      const item = nestedConverter(shape.item, path, conventions);
      return [(value) => (Array.isArray(value) ? enclose('[', value.map(item), ']') : undefined), 'a list'];
    }
    case 'struct':
      return [structConverter(shape, path, conventions), 'an object'];
    default:
      return [() => undefined, ''];
  }
}

/** Inside a struct or a list, a leaf with no type yet is NULL, so that it can later be given any. */
function nestedConverter(shape: Shape, path: string, conventions: Conventions): Converter {
  const convert = converterFor(shape, path, conventions);
  return shape.kind === 'unknown' ? (value) => (isFaultMark(value) ? convert(value) : NULL) : convert;
}

function structConverter(shape: Shape & { kind: 'struct' }, path: string, conventions: Conventions): Attempt {
  const fields = new Map(
    shape.fields.map(({ name, shape: inner }) => [
      nameKey(name),
      { label: JSON.stringify(name), convert: nestedConverter(inner, `${path}.${name}`, conventions) },
    ]),
  );
  return (value) => {
    if (!isObject(value)) return undefined;
    const members = Object.entries(value).map(([name, inner]) => {
      const field = fields.get(nameKey(name));
      const converted = field?.convert(inner) ?? new TypeMismatch(`"${path}" has more keys than a column can have.`);
      return converted instanceof TypeMismatch ? converted : `${field?.label}:${converted}`;
    });
    return enclose('{', members, '}');
  };
}

function enclose(open: string, items: readonly (string | TypeMismatch)[], close: string): string | TypeMismatch {
  return items.find((item) => item instanceof TypeMismatch) ?? `${open}${items.join(',')}${close}`;
}

function wholeNumber(plain: string | undefined, size: 'small' | 'big' | 'huge'): string | undefined {
  const whole = plain?.replace(/\.0*$/, '');
  if (whole === undefined || !isWhole(whole) || whole.length > 38) return undefined;
  return size === 'huge' || magnitude(whole) !== 'huge' ? whole : undefined;
}

function double(plain: string | undefined): string | undefined {
  if (plain === undefined || !Number.isFinite(Number(plain))) return undefined;
  // A whole number that a DOUBLE would round does not fit.
  return plain.length > 15 && isWhole(plain) && BigInt(Number(plain)) !== BigInt(plain) ? undefined : plain;
}

/** Gives "an INTEGER" or "a DOUBLE". The U of a type such as UUID is spoken as "you", and so takes "a". */
function withArticle(type: string): string {
  return `${/^[AEIO]/i.test(type) ? 'an' : 'a'} ${type}`;
}

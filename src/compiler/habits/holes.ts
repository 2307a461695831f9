import { identifier, literal } from '../../sql/text.js';
import type { Code, Span } from './code.js';
import { toStrftime } from './time-formats.js';

/** What may stand in a hole of a pattern, such as `{f:format}`. */
export interface HoleKind {
  /** The indexes at which a hole that begins at `from` may end, the likeliest first. */
  ends(code: Code, from: number): number[];
  /** The text in Freshet's form, or undefined if it does not fit. With no `convert`, the user's own SQL is kept. */
  convert?(code: Code, span: Span): string | undefined;
}

const UNITS = ['microsecond', 'millisecond', 'second', 'minute', 'hour', 'day', 'week', 'month', 'quarter', 'year'];
const SHORT_UNITS: Record<string, string> = { yyyy: 'year', yy: 'year', mm: 'month', mon: 'month', dd: 'day' };
/** A format that keeps a time down to some unit, and that unit. */
const TRUNCATING_FORMATS: Record<string, string> = {
  '%y': 'year',
  '%y-%m': 'month',
  '%y-%m-01': 'month',
  '%y-%m-%d': 'day',
  '%y-%m-%d %h': 'hour',
  '%y-%m-%d %h:00': 'hour',
  '%y-%m-%d %h:00:00': 'hour',
  '%y-%m-%d %h:%m': 'minute',
  '%y-%m-%d %h:%i': 'minute',
  'yyyy-mm': 'month',
  'yyyy-mm-dd': 'day',
  'yyyy-mm-dd hh': 'hour',
  'yyyy-mm-dd hh:mm': 'minute',
};
const PRODUCT = ['*', '/', '%', 'div', 'mod'];

function list(code: Code, from: number): number[] {
  return ['select', 'from', 'with'].includes(code.word(from)) ? [] : code.level(from).map((it) => code.after(it));
}

function argument(code: Code, from: number): number[] {
  const comma = code.level(from).find((index) => code.word(index) === ',') ?? Infinity;
  return list(code, from).filter((end) => end <= comma);
}

/** Values that are joined by any of `operators`. */
function chain(...operators: string[]): HoleKind['ends'] {
  return (code, from) => {
    const ends: number[] = [];
    let end = code.afterOperand(from);
    while (end !== undefined) {
      ends.unshift(end);
      end = operators.includes(code.word(end)) ? code.afterOperand(end + 1) : undefined;
    }
    return ends;
  };
}

/** A literal in quotes, which `translate` turns into the text of another. */
function quoted(translate: (text: string) => string | undefined): HoleKind {
  return {
    ends: (_, from) => [from + 1],
    convert(code, span) {
      const text = code.textOf(span);
      const translated = text === undefined ? undefined : translate(text);
      return translated === undefined ? undefined : literal(translated);
    },
  };
}

/** A length of time, from Spark's '5 minutes' or from an interval. */
export function toInterval(code: Code, span: Span): string | undefined {
  const written = code.textOf(span) ?? code.written(span);
  const [, count, unit] = /^(?:interval )?'?(\d+)'? ?([a-z]+?)s?'?(?: ?\(\d\))?$/i.exec(written) ?? [];
  if (unit && UNITS.includes(unit.toLowerCase()))
    return `INTERVAL ${count} ${unit.toUpperCase()}${count === '1' ? '' : 'S'}`;
  if (code.word(span.from) === 'interval') return written;
  return code.textOf(span) === undefined ? undefined : `INTERVAL ${literal(written.replace(/^interval /i, ''))}`;
}

function toUnit(code: Code, span: Span): string | undefined {
  const written = (code.textOf(span) ?? code.word(span.from)).toLowerCase().replace(/^sql_tsi_/, '');
  return UNITS.find((unit) => written === unit || written === `${unit}s`);
}

/** Spark's 'a INT, b STRING' as the structure that DuckDB's from_json takes. Only plain types are translated. */
function toStructure(schema: string): string | undefined {
  const fields = schema.replace(/^struct<(.*)>$/i, '$1').split(',');
  const entries = fields.map((field) => /^\s*(\w+)[\s:]+(\w+)\s*$/.exec(field)?.slice(1));
  return entries.every((entry) => entry !== undefined) ? JSON.stringify(Object.fromEntries(entries)) : undefined;
}

/** The arguments `'a', x, 'b', y` as `'a': x, 'b': y`. */
function toPairs(code: Code, span: Span): string | undefined {
  const parts = code.split(span).map((part) => code.written(part));
  if (parts.length % 2 > 0) return undefined;
  return parts.flatMap((part, index) => (index % 2 > 0 ? `${parts[index - 1]}: ${part}` : [])).join(', ');
}

/** The arguments `a, x AS b` as `a := a, b := x`. */
function toFields(code: Code, span: Span): string {
  const fields = code.split(span).map(({ from, to }, index) => {
    const isNamed = code.word(to - 2) === 'as';
    const isColumn = code.isName(to - 1) && (to === from + 1 || code.word(to - 2) === '.');
    const name = isNamed || isColumn ? code.tokens[to - 1]?.text : `col${index + 1}`;
    return `${name} := ${code.written({ from, to: isNamed ? to - 2 : to })}`;
  });
  return fields.join(', ');
}

/** A name in backticks as a name in double quotes. Any other token stays as it is. */
export function withoutBackticks(text: string): string {
  return /^`.*`$/s.test(text) ? identifier(text.slice(1, -1).replaceAll('``', '`')) : text;
}

export const HOLE_KINDS: Readonly<Record<string, HoleKind>> = {
  argument: { ends: argument },
  notInterval: { ends: (code, from) => (code.word(from) === 'interval' ? [] : argument(code, from)) },
  list: { ends: list },
  operand: { ends: chain() },
  product: { ends: chain(...PRODUCT) },
  sum: { ends: chain(...PRODUCT, '+', '-', '||', '->', '->>') },
  comparison: { ends: chain(...PRODUCT, '+', '-', '=', '!=', '<>', '<', '>', '<=', '>=') },
  name: { ends: (code, from) => (code.isName(from) ? [from + 1] : []) },
  number: { ends: (code, from) => (/^\d+$/.test(code.word(from)) ? [from + 1] : []) },
  negative: { ends: (code, from) => (code.word(from) === '-' && /^\d+$/.test(code.word(from + 1)) ? [from + 2] : []) },
  text: quoted((text) => text),
  // Spark and MySQL need two backslashes in a string where DuckDB needs one.
  regex: quoted((text) => text.replaceAll('\\\\', '\\')),
  format: quoted((text) => toStrftime(text, 'writing')),
  layout: quoted((text) => toStrftime(text, 'reading')),
  schema: quoted(toStructure),
  unit: { ends: (_, from) => [from + 1], convert: toUnit },
  precision: {
    ends: (_, from) => [from + 1],
    convert(code, span) {
      const text = code.textOf(span)?.toLowerCase() ?? '';
      return toUnit(code, span) ?? SHORT_UNITS[text] ?? TRUNCATING_FORMATS[text];
    },
  },
  interval: { ends: argument, convert: toInterval },
  pairs: { ends: list, convert: toPairs },
  fields: { ends: list, convert: toFields },
};

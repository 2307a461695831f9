// The functions and operators that may run on Spark. Each has a case in test/spark/expressions.sql, which shows that
// it gives DuckDB's values there.

import { isDecimal, isInteger, isNumber, isScalar, isTime, roundDouble, text, type Value } from './types.js';

export interface Rule {
  /** What the arguments are cast to first: the result's type, the type that they have in common, or a given one. */
  readonly as?: 'result' | 'common' | 'DOUBLE' | 'VARCHAR';
  /** Returns the Spark SQL, which the caller casts to `type`, or undefined if this use is not supported. */
  print(args: readonly string[], values: readonly Value[], type: string): string | undefined;
}

const call = (name: string, as?: Rule['as'], arity?: number): Rule => ({
  as,
  print: (args, values) =>
    (arity ?? args.length) === args.length && values.every(({ type }) => isScalar(type))
      ? `${name}(${args.join(', ')})`
      : undefined,
});
const onText = (name: string, arity: number): Rule => ({
  print: (args, values) =>
    args.length === arity && values.every(({ type }) => type === 'VARCHAR') ? `${name}(${args.join(', ')})` : undefined,
});
const onTime = (print: (time: string) => string): Rule => ({
  print: ([a = ''], [value]) => (isTime(value?.type ?? '') ? print(`CAST(${a} AS TIMESTAMP)`) : undefined),
});
const constantOf = (value: Value | undefined): string => value?.constant?.text ?? '';

const UNIT_MICROS: Record<string, number> = { second: 1e6, minute: 6e7, hour: 36e8, day: 864e8 };
const DATE_PATTERNS: Record<string, string> = { Y: 'yyyy', m: 'MM', d: 'dd', H: 'HH', M: 'mm', S: 'ss' };
/** Literal letters, simple classes and plain repeats: what RE2 and Java read alike. */
const SAFE_PATTERN = /^(?:(?:[\w ,:;/@#-]|\\[dw.]|\[\^?(?:[\w ,.']|\w-\w)+\])(?:[+*?]|\{\d+(?:,\d*)?\})?|[|^()])+$/;

function additive(sign: '+' | '-'): Rule {
  return {
    print([a, b], [left, right], type) {
      if (!right) return isNumber(type) ? `(${sign}${a})` : undefined;
      if (isNumber(type) && isNumber(left?.type ?? '')) return `(${widened(a, type)} ${sign} ${widened(b, type)})`;
      if (left?.type === 'DATE' && isInteger(right.type)) return `date_add(${a}, CAST(${sign}${b} AS INT))`;
      if (left?.type === 'DATE' && right.type === 'DATE') return `datediff(${a}, ${b})`;
      return isTime(left?.type ?? '') && right.type === 'INTERVAL'
        ? `(CAST(${a} AS TIMESTAMP) ${sign} ${b})`
        : undefined;
    },
  };
}

/** Arithmetic on integers is done in the result's width, so that it overflows when DuckDB's does. */
function widened(sql: string | undefined, type: string): string {
  return isDecimal(type) || type === 'HUGEINT' ? `${sql}` : `CAST(${sql} AS ${type})`;
}

function like(operator: string): Rule {
  // DuckDB has no escape character unless one is named.
  return { print: ([a, b]) => `(${a} ${operator} replace(${b}, '\\\\', '\\\\\\\\'))` };
}

function withPattern(print: (input: string, pattern: string) => string): Rule {
  return {
    print: ([a = '', b = '', more], [, pattern]) =>
      more === undefined && SAFE_PATTERN.test(constantOf(pattern)) ? print(a, b) : undefined,
  };
}

const round: Rule = {
  print([a = ''], [value, digits]) {
    const places = digits ? Number(constantOf(digits) || Number.NaN) : 0;
    if (!(places >= 0 && places <= 15)) return undefined;
    return value?.type === 'DOUBLE' ? roundDouble(a, places) : `round(${a}, ${places})`;
  },
};

const toWhole = (name: string, sign: string): Rule => ({
  // Spark's floor() and ceil() return a BIGINT, which cannot hold every DOUBLE.
  print: ([a], [value]) =>
    value?.type === 'DOUBLE'
      ? `IF(rint(${a}) ${sign} ${a}, rint(${a}) ${sign === '>' ? '-' : '+'} 1, rint(${a}))`
      : `${name}(${a})`,
});

const length: Rule = {
  print([a], [value]) {
    if (value?.type === 'VARCHAR') return `length(${a})`;
    return value?.type.endsWith('[]') ? `size(${a})` : undefined;
  },
};

const dateDiff: Rule = {
  // DuckDB counts the boundaries that are crossed, not the whole units that pass: 10:59 to 11:00 is one hour.
  print([, from, to], [unit]) {
    const micros = UNIT_MICROS[constantOf(unit).toLowerCase().replace(/s$/, '')];
    const index = (time: string | undefined): string =>
      `floor(CAST(unix_micros(CAST(${time} AS TIMESTAMP)) AS DECIMAL(20,0)) / ${micros})`;
    return micros ? `(${index(to)} - ${index(from)})` : undefined;
  },
};

const strftime: Rule = {
  print([a], [time, format]) {
    const given = constantOf(format);
    if (!isTime(time?.type ?? '') || !/^(%[YmdHMS]|[-/:., ])+$/.test(given) || /(%.)\1/.test(given)) return undefined;
    return `date_format(${a}, ${text(given.replace(/%(.)/g, (_, code: string) => DATE_PATTERNS[code] ?? ''))})`;
  },
};

const RULES: Record<string, Rule> = {
  '+': additive('+'),
  '-': additive('-'),
  '*': { print: ([a, b], _, type) => (isNumber(type) ? `(${widened(a, type)} * ${widened(b, type)})` : undefined) },
  '/': { as: 'DOUBLE', print: ([a, b]) => `IF(${b} = 0, ${a} * CAST('Infinity' AS DOUBLE), ${a} / ${b})` },
  '//': { as: 'result', print: ([a, b], _, type) => (isInteger(type) ? `(${a} DIV nullif(${b}, 0))` : undefined) },
  '%': { as: 'result', print: ([a, b], _, type) => (isInteger(type) ? `(${a} % nullif(${b}, 0))` : undefined) },
  abs: call('abs'),
  round,
  floor: toWhole('floor', '>'),
  'ceil ceiling': toWhole('ceil', '<'),
  sqrt: call('sqrt', 'DOUBLE'),
  'pow power ** ^': call('power', 'DOUBLE'),
  greatest: call('greatest', 'result'),
  least: call('least', 'result'),
  nullif: call('nullif', 'common'),

  '||': { as: 'VARCHAR', print: (args, _, type) => (type === 'VARCHAR' ? `concat(${args.join(', ')})` : undefined) },
  concat: {
    as: 'VARCHAR',
    print: (args, _, type) => (type === 'VARCHAR' ? `concat_ws('', ${args.join(', ')})` : undefined),
  },
  '~~': like('LIKE'),
  '!~~': like('NOT LIKE'),
  // DuckDB changes the case of each letter on its own. Java looks at the neighbours, and may turn one letter into two.
  lower: { print: ([a]) => `lower(translate(${a}, 'İΣ', 'iσ'))` },
  upper: {
    print: ([a]) =>
      `array_join(transform(split(${a}, ''), c -> IF(c = 'ß', 'ẞ', IF(length(upper(c)) = 1, upper(c), c))), '')`,
  },
  trim: {
    print: ([a, characters]) =>
      characters === undefined ? `regexp_replace(${a}, '^\\\\p{Zs}+|\\\\p{Zs}+\\\\z', '')` : undefined,
  },
  'length len': length,
  replace: onText('replace', 3),
  contains: onText('contains', 2),
  starts_with: onText('startswith', 2),
  ends_with: onText('endswith', 2),
  'substring substr': {
    print: (args, [, ...rest]) =>
      rest.every((value) => Number(constantOf(value)) > 0) ? `substring(${args.join(', ')})` : undefined,
  },
  'string_split split': {
    print: ([a], [, by]) =>
      constantOf(by) && !constantOf(by).includes('\\')
        ? `split(${a}, ${text(`\\Q${constantOf(by)}\\E`)}, -1)`
        : undefined,
  },
  regexp_matches: withPattern((input, pattern) => `regexp_like(${input}, ${pattern})`),
  regexp_extract_all: withPattern((input, pattern) => `regexp_extract_all(${input}, ${pattern}, 0)`),

  ...Object.fromEntries(
    ['year', 'month', 'day', 'hour', 'minute', 'second'].map((part) => [part, onTime((time) => `${part}(${time})`)]),
  ),
  dayofweek: onTime((time) => `(dayofweek(${time}) - 1)`),
  isodow: onTime((time) => `(weekday(${time}) + 1)`),
  epoch: onTime((time) => `(unix_micros(${time}) / 1E6)`),
  date_trunc: {
    print: ([unit, a], [given]) =>
      /^(year|month|week|day|hour|minute|second)$/.test(constantOf(given)) ? `date_trunc(${unit}, ${a})` : undefined,
  },
  'date_diff datediff': dateDiff,
  strftime,
};

const spread = (name: string): Rule => call(name, 'DOUBLE', 1);

/** arg_min and arg_max skip rows whose value or key is NULL. In a key of several fields, a NULL field sorts last. */
const valueAt = (name: string): Rule => ({
  print([value, plainKey], [, key, more]) {
    const fields = key?.fields?.flatMap(({ sql }, index) => [`'n${index}', ${sql} IS NULL`, `'v${index}', ${sql}`]);
    return more
      ? undefined
      : `${name}(${value}, IF(${value} IS NULL, NULL, ${fields ? `named_struct(${fields.join(', ')})` : plainKey}))`;
  },
});

const AGGREGATE_RULES: Record<string, Rule> = {
  count: call('count'),
  sum: { as: 'result', print: ([a]) => `sum(${a})` },
  'avg mean': { as: 'DOUBLE', print: ([a]) => `avg(${a})` },
  min: call('min', undefined, 1),
  max: call('max', undefined, 1),
  'stddev stddev_samp': spread('stddev_samp'),
  stddev_pop: spread('stddev_pop'),
  'variance var_samp': spread('var_samp'),
  var_pop: spread('var_pop'),
  median: { print: ([a], _, type) => (type === 'DOUBLE' ? `median(${a})` : undefined) },
  bool_and: call('bool_and'),
  bool_or: call('bool_or'),
  'arg_min min_by': valueAt('min_by'),
  'arg_max max_by': valueAt('max_by'),
};

const WINDOW_RULES: Record<string, Rule> = Object.fromEntries(
  ['row_number', 'rank', 'dense_rank', 'lag', 'lead', 'first_value', 'last_value'].map((name) => [name, call(name)]),
);

function byName(rules: Record<string, Rule>): ReadonlyMap<string, Rule> {
  return new Map(
    Object.entries(rules).flatMap(([names, rule]) => names.split(' ').map((name) => [name, rule] as const)),
  );
}

export const FUNCTIONS = byName(RULES);
export const AGGREGATES = byName(AGGREGATE_RULES);
export const WINDOW_ONLY = byName(WINDOW_RULES);

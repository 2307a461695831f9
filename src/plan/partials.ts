/** Writes an aggregate call, with the caller's FILTER and OVER. `only` is one more condition on the rows. */
export type AggregateCall = (name: string, args: readonly string[], only?: string) => string;

/** A value that sums up some rows, and that can be combined with the same for other rows. NULL stands for no rows. */
export interface PartialKind {
  prepare(call: AggregateCall, args: readonly string[]): string;
  combine(earlier: string, later: string): string;
  /** `combine` as an aggregate over a column of partials. */
  fold(column: string): string;
}

function simple(name: string, combine: PartialKind['combine'], fold = name): PartialKind {
  return { prepare: (call, args) => call(name, args), combine, fold: (column) => `${fold}(${column})` };
}

const add = (a: string, b: string): string => `coalesce(${a} + ${b}, ${a}, ${b})`;

/** The value at the lowest or highest key. On a tie the earlier stays, as in DuckDB. */
function valueAt(extreme: 'min' | 'max', skipNulls: boolean): PartialKind {
  return {
    prepare(call, args) {
      const only = skipNulls ? `${args[0]} IS NOT NULL` : undefined;
      return `{'value': ${call(`arg_${extreme}_null`, args, only)}, 'key': ${call(extreme, args.slice(1), only)}}`;
    },
    combine: (a, b) =>
      `CASE WHEN (${a}).key IS NULL OR (${b}).key ${extreme === 'min' ? '<' : '>'} (${a}).key THEN ${b} ELSE ${a} END`,
    fold: (column) => `arg_${extreme}(${column}, (${column}).key)`,
  };
}

/** Chan's formula. A sum of squares would cancel badly, and go negative for a stuck sensor. */
function combineMoments(a: string, b: string): string {
  const n = `((${a}).n + (${b}).n)`;
  const apart = `((${b}).mean - (${a}).mean)`;
  return `CASE WHEN coalesce((${a}).n, 0) = 0 THEN ${b} WHEN coalesce((${b}).n, 0) = 0 THEN ${a} ELSE {
    'n': ${n}, 'mean': (${a}).mean + ${apart} * (${b}).n / ${n},
    'm2': (${a}).m2 + (${b}).m2 + ${apart} * ${apart} * (${a}).n * (${b}).n / ${n}} END`;
}

const moments: PartialKind = {
  prepare(call, [value]) {
    const of = (name: string): string => call(name, [`${value}::DOUBLE`]);
    // The average of equal values can be a hair off them, and then their variance would not be exactly 0.
    const mean = `CASE WHEN ${of('min')} = ${of('max')} THEN ${of('min')} ELSE ${of('avg')} END`;
    return `{'n': ${of('count')}, 'mean': ${mean}, 'm2': ${of('var_pop')} * ${of('count')}}`;
  },
  combine: combineMoments,
  fold: (column) => `list_reduce(list(${column}), lambda a, b: ${combineMoments('a', 'b')})`,
};

export const PARTIALS = {
  count: { ...simple('count', add), fold: (column) => `sum(${column})::BIGINT` },
  sum: simple('sum', add),
  min: simple('min', (a, b) => `least(${a}, ${b})`),
  max: simple('max', (a, b) => `greatest(${a}, ${b})`),
  moments,
  atMin: valueAt('min', true),
  atMax: valueAt('max', true),
  atMinOrNull: valueAt('min', false),
  atMaxOrNull: valueAt('max', false),
} as const satisfies Record<string, PartialKind>;

export type PartialName = keyof typeof PARTIALS;

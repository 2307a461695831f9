/** Writes an aggregate call, with the caller's FILTER and OVER. `only` is one more condition on the rows. */
export type AggregateCall = (name: string, args: readonly string[], only?: string) => string;

/**
 * A partial state: a value that sums up some rows, such as their count, and that can be combined with the same value
 * for other rows. NULL stands for no rows. Each method writes SQL.
 */
export interface PartialKind {
  /** The state of some input rows. */
  prepare(call: AggregateCall, args: readonly string[]): string;
  /** The state of two sets of rows together, from the state of each. */
  combine(earlier: string, later: string): string;
  /** `combine` as an aggregate over a column of partials. */
  fold(column: string): string;
}

function simple(name: string, combine: PartialKind['combine'], fold = name): PartialKind {
  return { prepare: (call, args) => call(name, args), combine, fold: (column) => `${fold}(${column})` };
}

const add = (a: string, b: string): string => `coalesce(${a} + ${b}, ${a}, ${b})`;

/** The value at the lowest or highest key. On a tie the earlier stays, as in DuckDB. */
function valueAt(extreme: 'min' | 'max', { skipNulls }: { skipNulls: boolean }): PartialKind {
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

/**
 * Combines two counts, means and sums of squared deviations (`m2`) by Chan's formula. A plain sum of squares would lose
 * precision, and could give a negative variance for a sensor that is stuck at one value.
 */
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
  atMin: valueAt('min', { skipNulls: true }),
  atMax: valueAt('max', { skipNulls: true }),
  atMinOrNull: valueAt('min', { skipNulls: false }),
  atMaxOrNull: valueAt('max', { skipNulls: false }),
} as const satisfies Record<string, PartialKind>;

export type PartialName = keyof typeof PARTIALS;

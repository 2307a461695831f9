import type { MergeableFrom, PartialKind } from './mergeable.js';

// `corr`, `covar_*` and `regr_*` of (y, x) share one partial state, over the rows in which neither is NULL: their number
// `n`, the sum and the mean of each argument, and the sums of products of deviations from the means (`xx`, `yy`, `xy`).

/** Chan's formula, as for the variance. It takes no difference of large sums, so an offset in the data costs no digits. */
function combine(a: string, b: string): string {
  const n = `((${a}).n + (${b}).n)`;
  const apart = (of: string): string => `((${b}).mean_${of} - (${a}).mean_${of})`;
  const sum = (field: string): string => `'${field}': (${a}).${field} + (${b}).${field}`;
  const mean = (of: string): string => `'mean_${of}': (${a}).mean_${of} + ${apart(of)} * (${b}).n / ${n}`;
  const products = (p: string, q: string): string =>
    `${sum(p + q)} + ${apart(p)} * ${apart(q)} * (${a}).n * (${b}).n / ${n}`;
  return `CASE WHEN coalesce((${a}).n, 0) = 0 THEN ${b} WHEN coalesce((${b}).n, 0) = 0 THEN ${a} ELSE {
    'n': ${n}, ${sum('sum_x')}, ${sum('sum_y')}, ${mean('x')}, ${mean('y')},
    ${products('x', 'x')}, ${products('y', 'y')}, ${products('x', 'y')}} END`;
}

export const coMoments: PartialKind = {
  prepare(call, [first, second]) {
    const y = `${first}::DOUBLE`;
    const x = `${second}::DOUBLE`;
    const of = (name: string, ...args: string[]): string => call(name, args, `${y} IS NOT NULL AND ${x} IS NOT NULL`);
    const n = of('count', x);
    // The average of equal values can be a hair off them, and a constant column would then seem to have a slope.
    const isConstant = (value: string): string => `${of('min', value)} = ${of('max', value)}`;
    const mean = (value: string): string =>
      `CASE WHEN ${isConstant(value)} THEN ${of('min', value)} ELSE ${of('sum', value)} / ${n} END`;
    // Unlike var_pop, covar_pop accepts NaN and infinity. It then gives NaN, which the product with 0 keeps.
    const products = (p: string, q: string): string =>
      `CASE WHEN ${isConstant(p)} OR ${isConstant(q)} THEN 0 * abs(${of('covar_pop', p, q)}) ELSE ${n} * ${of('covar_pop', p, q)} END`;
    return `{'n': ${n}, 'sum_x': ${of('sum', x)}, 'sum_y': ${of('sum', y)}, 'mean_x': ${mean(x)}, 'mean_y': ${mean(y)},
      'xx': ${products(x, x)}, 'yy': ${products(y, y)}, 'xy': ${products(x, y)}}`;
  },
  combine,
  fold: (column) => `list_reduce(list(${column}), lambda a, b: ${combine('a', 'b')})`,
};

/** The sum of squared deviations of one argument. As in DuckDB, it is 0 for one row, and an error if it is not finite. */
function squares(state: string, of: 'x' | 'y'): string {
  const value = `(${state}).${of}${of}`;
  return `(CASE WHEN (${state}).n = 1 THEN 0 WHEN isfinite(${value}) THEN ${value}
    ELSE error('The variance of ${of} in corr(y, x) or regr_…(y, x) is out of range. Leave out NaN and infinity with FILTER (isfinite(${of})).') END)`;
}

/** DuckDB gives NaN where a column is constant. */
function ratio(dividend: string, divisor: string): string {
  return `(CASE WHEN ${divisor} = 0 THEN 'NaN'::DOUBLE ELSE ${dividend} / ${divisor} END)`;
}

const slope = (s: string): string => ratio(`(${s}).xy`, squares(s, 'x'));
const correlation = (s: string): string => ratio(`(${s}).xy`, `(sqrt(${squares(s, 'x')}) * sqrt(${squares(s, 'y')}))`);

/** An aggregate of pairs that is NULL unless it has at least `fewest` of them. */
function ofPairs(value: (state: string) => string, fewest = 1): MergeableFrom<'coMoments'> {
  return { arity: 2, partials: ['coMoments'], finish: (s) => `CASE WHEN (${s}).n >= ${fewest} THEN ${value(s)} END` };
}

export const AGGREGATES_OF_PAIRS: Readonly<Record<string, MergeableFrom<'coMoments'>>> = {
  corr: ofPairs(correlation),
  covar_pop: ofPairs((s) => `(${s}).xy / (${s}).n`),
  covar_samp: ofPairs((s) => `(${s}).xy / ((${s}).n - 1)`, 2),
  regr_count: { arity: 2, partials: ['coMoments'], finish: (s) => `coalesce((${s}).n, 0)` },
  regr_avgx: ofPairs((s) => `(${s}).sum_x / (${s}).n`),
  regr_avgy: ofPairs((s) => `(${s}).sum_y / (${s}).n`),
  regr_sxx: ofPairs((s) => squares(s, 'x')),
  regr_syy: ofPairs((s) => squares(s, 'y')),
  regr_sxy: ofPairs((s) => `(${s}).xy`),
  regr_slope: ofPairs(slope),
  regr_intercept: ofPairs(
    (s) => `CASE WHEN NOT isnan(${slope(s)}) THEN (${s}).mean_y - ${slope(s)} * (${s}).mean_x END`,
  ),
  regr_r2: ofPairs(
    (s) =>
      `CASE WHEN ${squares(s, 'x')} = 0 THEN NULL WHEN ${squares(s, 'y')} = 0 THEN 1 ELSE pow(${correlation(s)}, 2) END`,
  ),
};

import type { MergeableFrom, PartialKind } from './mergeable.js';

// The partial state of `histogram` and `mode` is a list with an entry for each distinct value, sorted by value. An entry
// has the `value`, its count `n`, and for `mode` the position of its `first` row.

/** Evaluates `value` once, for a `body` that reads it several times under `name`. */
function given(name: string, value: string, body: string): string {
  return `list_transform([${value}], lambda ${name}: ${body})[1]`;
}

/** The first entry of each run of equal values in a sorted list, as a row of the entry, its index and the next entry. */
function runStarts(sorted: string): string {
  return `list_filter(list_zip(${sorted}, range(1, len(${sorted}) + 1), list_append(${sorted}[2:], NULL), list_prepend(NULL, ${sorted}), true), lambda run: run[1].value IS DISTINCT FROM run[4].value)`;
}

/** After sorting both lists together, a value that both have stands in two neighbouring entries. */
function combine(a: string, b: string): string {
  const merged = `list_transform(${runStarts('entries')}, lambda run: CASE WHEN run[1].value IS DISTINCT FROM run[3].value THEN run[1]
    ELSE {'value': run[1].value, 'n': run[1].n + run[3].n, 'first': least(run[1].first, run[3].first)} END)`;
  return given('entries', `list_sort(list_concat(${a}, ${b}))`, merged);
}

function fold(column: string): string {
  return `list_reduce(list(${column}), lambda a, b: ${combine('a', 'b')})`;
}

export const valueCounts: PartialKind = {
  prepare(call, [value]) {
    // Given bare floats, DuckDB's histogram counts other values as NaN once it has met one. In a struct it does not.
    const counts = call('histogram', [`{'value': ${value}}`], `${value} IS NOT NULL`);
    return `list_transform(map_entries(${counts}), lambda entry: {'value': entry.key.value, 'n': entry.value::BIGINT, 'first': 0})`;
  },
  combine,
  fold,
};

export const valueCountsInOrder: PartialKind = {
  prepare(call, [value, position]) {
    const rows = call('list', [`{'value': ${value}, 'first': ${position}}`], `${value} IS NOT NULL`);
    const ends = `list_append(list_transform(runs[2:], lambda run: run[2]), len(entries) + 1)`;
    const counted = `list_transform(list_zip(runs, ${ends}),
      lambda span: {'value': span[1][1].value, 'n': span[2] - span[1][2], 'first': span[1][1].first})`;
    return `CASE WHEN ${call('count', [`${value}`])} > 0 THEN ${given('entries', `list_sort(${rows})`, given('runs', runStarts('entries'), counted))} END`;
  },
  combine,
  fold,
};

/**
 * SQL that is lowest for the value that `mode` gives: the most frequent, and of those the one that came first. DuckDB's
 * `mode` treats each NaN as a value of its own, so NaN is ranked as if it had come once.
 */
export function modeRank(value: string, count: string, first: string): string {
  const isNotNumber = `typeof(${value}) IN ('FLOAT', 'DOUBLE') AND isnan(TRY_CAST(${value} AS DOUBLE))`;
  return `{'n': CASE WHEN ${isNotNumber} THEN -1 ELSE -${count} END, 'first': ${first}, 'value': ${value}}`;
}

/**
 * All types but intervals and times with a zone. Those can be equal and yet be stored differently, like 1 day and 24
 * hours, so sorting a list would not put equal values next to each other.
 */
const EQUAL_ONLY_IF_ALIKE = /^(?!.*\b(INTERVAL|TIME WITH TIME ZONE))/s;

export const AGGREGATES_OF_COUNTS: Readonly<Record<string, MergeableFrom<'valueCounts' | 'valueCountsInOrder'>>> = {
  histogram: {
    arity: 1,
    accepts: EQUAL_ONLY_IF_ALIKE,
    partials: ['valueCounts'],
    finish: (counts) =>
      `CASE WHEN len(${counts}) > 0 THEN map_from_entries(list_transform(${counts}, lambda entry: (entry.value, entry.n))) END`,
    digest: (counts) => `CASE WHEN len(${counts}) > 0 THEN create_sort_key(${counts}, 'ASC NULLS LAST') END`,
  },
  mode: {
    arity: 1,
    accepts: EQUAL_ONLY_IF_ALIKE,
    ordered: true,
    partials: ['valueCountsInOrder'],
    finish: (counts) =>
      `list_min(list_transform(${counts}, lambda entry: ${modeRank('entry.value', 'entry.n', 'entry.first')})).value`,
  },
};

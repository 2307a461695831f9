import { fold } from '../sql/text.js';
import { AGGREGATES_OF_PAIRS } from './co-moments.js';
import type { MergeableFrom } from './mergeable.js';
import type { PartialName } from './partials.js';
import { AGGREGATES_OF_COUNTS } from './value-counts.js';

export type Mergeable = MergeableFrom<PartialName>;

export const EXACT_NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BOOLEAN|DECIMAL\(\d+,\d+\))$/;
const INTEGER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER)$/;
const NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BOOLEAN|DECIMAL\(\d+,\d+\)|FLOAT|DOUBLE)$/;

/** An aggregate such as `min`, whose partial state is its value. */
const itself = (partial: PartialName, accepts?: RegExp): Mergeable => ({
  arity: 1,
  accepts,
  partials: [partial],
  finish: (value) => value,
});

/** An aggregate such as `arg_min(value, key)`, whose partial state is a value with its key. */
const valueAt = (partial: PartialName): Mergeable => ({
  arity: 2,
  partials: [partial],
  finish: (pair) => `(${pair}).value`,
});

/** An aggregate such as `first(value)`, for which the key is the order of the rows. */
const inOrder = (partial: PartialName): Mergeable => ({ ...valueAt(partial), arity: 1, ordered: true });

/** A variance, or with `root` a standard deviation. The divisor is n − `correction`: 1 for a sample, else 0. */
const spread = (correction: 0 | 1, root: '' | 'sqrt'): Mergeable => ({
  arity: 1,
  accepts: NUMBER,
  partials: ['moments'],
  finish: (m) => `CASE WHEN (${m}).n > ${correction} THEN ${root}((${m}).m2 / ((${m}).n - ${correction})) END`,
});

const count: Mergeable = { arity: 1, partials: ['count'], finish: (n) => `coalesce(${n}, 0)` };

const sum: Mergeable = {
  arity: 1,
  accepts: NUMBER,
  partials: ['sum', 'count'],
  finish: (total, n) => `CASE WHEN ${n} > 0 THEN ${total} END`,
};

const avg: Mergeable = { ...sum, finish: (total, n) => `CASE WHEN ${n} > 0 THEN ${total}::DOUBLE / ${n} END` };

/** By function name. A key lists, with spaces between them, the names that share an entry. */
const MERGEABLE = new Map<string, Mergeable>(
  Object.entries({
    count_star: { ...count, arity: 0 },
    count,
    'sum count_if countif': sum,
    'avg mean': avg,
    min: itself('min'),
    max: itself('max'),
    bool_and: itself('min', /^BOOLEAN$/),
    bool_or: itself('max', /^BOOLEAN$/),
    'variance var_samp': spread(1, ''),
    var_pop: spread(0, ''),
    'stddev stddev_samp': spread(1, 'sqrt'),
    stddev_pop: spread(0, 'sqrt'),
    'arg_min argmin min_by': valueAt('atMin'),
    'arg_max argmax max_by': valueAt('atMax'),
    arg_min_null: valueAt('atMinOrNull'),
    arg_max_null: valueAt('atMaxOrNull'),
    'first arbitrary': inOrder('atMinOrNull'),
    last: inOrder('atMaxOrNull'),
    any_value: inOrder('atMin'),
    // Not a function of DuckDB's: it stands for last_value(x IGNORE NULLS) in a running frame.
    last_not_null: inOrder('atMax'),
  }).flatMap(([names, entry]) => names.split(' ').map((name) => [name, entry] as const)),
);

/** The aggregates that the planner merges under the rule 'statistical aggregates'. */
const STATISTICAL = new Map<string, Mergeable>(
  Object.entries({
    ...AGGREGATES_OF_PAIRS,
    ...AGGREGATES_OF_COUNTS,
    sem: { ...spread(0, ''), finish: (m: string) => `CASE WHEN (${m}).n > 0 THEN sqrt((${m}).m2) / (${m}).n END` },
    product: itself('product', NUMBER),
    bit_and: itself('bitAnd', INTEGER),
    bit_or: itself('bitOr', INTEGER),
    bit_xor: itself('bitXor', INTEGER),
  }),
);

export function findMergeable(name: string): Mergeable | undefined {
  return MERGEABLE.get(fold(name)) ?? STATISTICAL.get(fold(name));
}

export function isStatistical(name: string): boolean {
  return STATISTICAL.has(fold(name));
}

/** Aggregates whose value depends on the order of their rows. Without ORDER BY they get arrival order. */
export function dependsOnOrder(name: string): boolean {
  return (
    MERGEABLE.get(fold(name))?.ordered ??
    ['list', 'array_agg', 'string_agg', 'group_concat', 'listagg'].includes(fold(name))
  );
}

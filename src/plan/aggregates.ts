import { fold } from '../sql/text.js';
import type { PartialName } from './partials.js';

/** An aggregate that can be worked out from partial states. */
export interface Mergeable {
  readonly arity: number;
  /** The types that its first argument may have. */
  readonly accepts?: RegExp;
  /** It depends on the order of the rows, which is passed as one more argument. */
  readonly ordered?: true;
  readonly partials: readonly PartialName[];
  /** The SQL for the aggregate's value, given the SQL for each of its `partials`. */
  finish(...partials: string[]): string;
}

export const EXACT_NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BOOLEAN|DECIMAL\(\d+,\d+\))$/;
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

export function findMergeable(name: string): Mergeable | undefined {
  return MERGEABLE.get(fold(name));
}

/** Aggregates whose value depends on the order of their rows. Without ORDER BY they get arrival order. */
export function dependsOnOrder(name: string): boolean {
  return (
    findMergeable(name)?.ordered ?? ['list', 'array_agg', 'string_agg', 'group_concat', 'listagg'].includes(fold(name))
  );
}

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
  finish(...partials: string[]): string;
}

export const EXACT_NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BOOLEAN|DECIMAL\(\d+,\d+\))$/;
const NUMBER = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BOOLEAN|DECIMAL\(\d+,\d+\)|FLOAT|DOUBLE)$/;

const itself = (partial: PartialName, accepts?: RegExp): Mergeable => ({
  arity: 1,
  accepts,
  partials: [partial],
  finish: (value) => value,
});

const at = (partial: PartialName): Mergeable => ({
  arity: 2,
  partials: [partial],
  finish: (pair) => `(${pair}).value`,
});
const inOrder = (partial: PartialName): Mergeable => ({ ...at(partial), arity: 1, ordered: true });

const spread = (lost: 0 | 1, root: '' | 'sqrt'): Mergeable => ({
  arity: 1,
  accepts: NUMBER,
  partials: ['moments'],
  finish: (m) => `CASE WHEN (${m}).n > ${lost} THEN ${root}((${m}).m2 / ((${m}).n - ${lost})) END`,
});

const count: Mergeable = { arity: 1, partials: ['count'], finish: (n) => `coalesce(${n}, 0)` };

const sum: Mergeable = {
  arity: 1,
  accepts: NUMBER,
  partials: ['sum', 'count'],
  finish: (total, n) => `CASE WHEN ${n} > 0 THEN ${total} END`,
};

const avg: Mergeable = { ...sum, finish: (total, n) => `CASE WHEN ${n} > 0 THEN ${total}::DOUBLE / ${n} END` };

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
    'arg_min argmin min_by': at('atMin'),
    'arg_max argmax max_by': at('atMax'),
    arg_min_null: at('atMinOrNull'),
    arg_max_null: at('atMaxOrNull'),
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

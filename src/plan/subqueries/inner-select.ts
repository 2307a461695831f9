import type { Expression, Modifier, Subquery } from '../../sql/syntax.js';
import { calledNames, tokenize } from '../../sql/tokens.js';
import { bareName, expressionsIn, integerOf, substitute } from '../../sql/walk.js';
import { type BoundSelect, outputsOf } from '../bind-select.js';
import { type Context, NotIncremental } from '../context.js';
import type { FromItem } from '../from-item.js';
import type { Step } from '../steps.js';

/** A subquery in an expression, with its names resolved. */
export interface BoundSubquery {
  readonly kind: Subquery['subquery_type'];
  /** For ANY, the type of the comparison, such as COMPARE_EQUAL for IN. */
  readonly comparison: string;
  readonly select: BoundSelect;
  readonly from: FromItem;
  readonly limit: Modifier | undefined;
  /** The plan columns that stand, in `select`, for the values that it reads from the query around it. */
  readonly parameters: readonly string[];
  readonly isSingleRow: boolean;
}

/** A subquery where it is used. `operands` and `values` are expressions over the rows of the query around it. */
export interface SubqueryUse extends BoundSubquery {
  /** What ANY compares with the subquery's rows. There are several in `(a, b) IN (…)`. */
  readonly operands: readonly Expression[];
  /** The value of each parameter. */
  readonly values: readonly Expression[];
}

/** `SELECT items`, with only the `clauses` that are given. */
export function plainSelect(items: readonly Expression[], clauses: Partial<BoundSelect> = {}): BoundSelect {
  return {
    items,
    where: [],
    groups: undefined,
    having: [],
    qualify: [],
    distinctOn: undefined,
    orders: [],
    ...clauses,
  };
}

/** The rows of a step, to be read by their plan columns. */
export function stepItem(step: Step): FromItem {
  return { scope: { visible: [], qualified: [] }, build: async () => step };
}

/** Rewrites an expression of a subquery to read the query around it directly, in place of the parameters. */
export function withValues(expression: Expression, { parameters, values }: SubqueryUse): Expression {
  return substitute(expression, (node) => values[parameters.indexOf(bareName(node) ?? '')]);
}

/** The number in a correlated subquery's LIMIT, if it has one. */
export function limitOf({ limit }: BoundSubquery): number | undefined {
  if (!limit) return undefined;
  const count = limit.type === 'LIMIT_MODIFIER' && !limit.offset ? integerOf(limit.limit) : undefined;
  if (!count) throw new NotIncremental('a correlated subquery has an OFFSET, or a LIMIT that is not a positive number');
  return count;
}

export function hasWindowFunction(select: BoundSelect): boolean {
  return expressionsIn(outputsOf(select)).some((node) => node.class === 'WINDOW');
}

/** Whether a step can never have two rows, like an aggregate without GROUP BY. */
export function hasAtMostOneRow(step: Step, context: Context): boolean {
  if (step.kind === 'incremental-aggregate' || step.kind === 'recomputed-aggregate') return step.keys.length === 0;
  if (step.kind === 'top')
    return step.partition.length === 0 && step.ranking === 'row_number' && step.keep - step.skip <= 1;
  if (step.kind !== 'map' || step.lateralSql) return false;
  const called = [...calledNames(tokenize(step.selectSql.join(' ')))];
  const unnests = called.some((name) => context.catalog.functions.traitsOf(name).unnests);
  return !unnests && hasAtMostOneRow(step.inputs[0], context);
}

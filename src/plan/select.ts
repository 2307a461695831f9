import { allOf, baseTable, select } from '../sql/build.js';
import type { Expression, Modifier, Select } from '../sql/syntax.js';
import { type Column, SqlError } from '../sql/text.js';
import { integerOf } from '../sql/walk.js';
import { type BoundSelect, bindSelect, outputsOf } from './bind-select.js';
import { Clauses } from './clauses.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { planFrom } from './from.js';
import type { FromItem } from './from-item.js';
import { MARK } from './projection.js';
import { recompute, sortedRelation } from './recompute.js';
import type { SortKey, Step } from './steps.js';
import { hasSubquery } from './subqueries/expressions.js';
import { withJoinSubqueriesInWhere } from './subqueries/join-conditions.js';
import { planFromOrOneRow, Subqueries, subqueriesOf } from './subqueries/subqueries.js';
import { rankingOf } from './window-frames.js';

const SUBQUERY_REASON = 'it has a subquery in an expression';
const NO_JOIN_REASON = 'a subquery cannot be turned into a join, as when its FROM reads the outer row';
const LIMIT_REASON = 'its LIMIT is not a plain number';

/** Where a query node stands in the whole query. */
export interface Nesting {
  /** The outermost node does not sort its rows: its ORDER BY is applied when the result is shown. */
  readonly isOutermost: boolean;
}

/** Plans one SELECT, clause by clause. `expected` are its columns as DuckDB binds it. */
export async function planSelect(
  written: Select,
  expected: readonly Column[],
  context: Context,
  nesting: Nesting,
): Promise<Relation> {
  if (written.sample) throw new NotIncremental('it takes a sample');
  const node = context.has('subqueries as joins') ? withJoinSubqueriesInWhere(written, context) : written;
  const joinsSubqueries = context.has('subqueries as joins') && subqueriesOf(node).length > 0;
  const from = await (joinsSubqueries ? planFromOrOneRow : planFrom)(node.from_table, context);
  const task = { node, from, expected, nesting };
  let reason = SUBQUERY_REASON;
  if (joinsSubqueries) {
    try {
      const subqueries = new Subqueries();
      return await planWithCap(task, await subqueries.bind(node, from.scope, context), subqueries, context);
    } catch (error) {
      if (error instanceof NotIncremental) reason = error.message;
      else if (error instanceof SqlError && !error.isMachineFailure) reason = NO_JOIN_REASON;
      else throw error;
    }
  }
  const bound = await bindSelect(node, from.scope, context);
  if (hasSubquery(bound.where, bound.groups ? [] : outputsOf(bound))) throw new NotIncremental(reason);
  return planWithCap(task, bound, new Subqueries(), context);
}

/** A SELECT to plan, with its FROM clause. */
interface Task {
  readonly node: Select;
  readonly from: FromItem;
  readonly expected: readonly Column[];
  readonly nesting: Nesting;
}

async function planWithCap(
  task: Task,
  bound: BoundSelect,
  subqueries: Subqueries,
  context: Context,
): Promise<Relation> {
  const { node, expected } = task;
  const plan = (it: BoundSelect): Promise<Relation> => planBound(task, it, subqueries, context);
  return {
    ...(await plan(bound)),
    // For `SELECT … FROM (SELECT row_number() OVER … AS n …) WHERE n = 1`, which is QUALIFY by another name.
    async capped(index, limit) {
      const item = bound.items[index];
      if (!item || !rankingOf(item) || node.modifiers.length > 0 || bound.items.length !== expected.length)
        return undefined;
      const right = {
        class: 'CONSTANT',
        type: 'VALUE_CONSTANT',
        alias: '',
        value: { type: { id: 'BIGINT' }, is_null: false, value: limit },
      } as const;
      const atMost: Expression = {
        class: 'COMPARISON',
        type: 'COMPARE_LESSTHANOREQUALTO',
        alias: '',
        left: item,
        right,
      };
      return plan({ ...bound, qualify: [...bound.qualify, atMost] });
    },
  };
}

/** Plans the clauses after FROM. */
async function planBound(
  { node, from, expected, nesting }: Task,
  bound: BoundSelect,
  subqueries: Subqueries,
  context: Context,
): Promise<Relation> {
  const names = expected.map(({ name }) => name);
  const clauses = new Clauses(subqueries, context);
  const grouped = await clauses.planGrouping(bound, from);
  if (grouped.step && hasSubquery(outputsOf(grouped.rest), grouped.rest.where))
    return { ...(await recomputeRest(node, grouped.rest, grouped.step, context)), names };
  const output = await clauses.planAfterGrouping(grouped, names.length);
  const step = planLimit(output.step, output.order, node.modifiers);
  if (nesting.isOutermost || output.order.length === 0) return { step, names, order: output.order };
  return sortedRelation(step, output.order, names);
}

/** `LIMIT 10 OFFSET 5` becomes a top step that keeps 15 rows, and a second that skips the first 5 of those. */
function planLimit(input: Step, order: readonly SortKey[], modifiers: readonly Modifier[]): Step {
  const modifier = modifiers.find(({ type }) => type.startsWith('LIMIT'));
  if (!modifier) return input;
  if (modifier.type !== 'LIMIT_MODIFIER') throw new NotIncremental(LIMIT_REASON);
  const limit = integerOf(modifier.limit);
  const skip = modifier.offset ? integerOf(modifier.offset) : 0;
  if (limit === undefined || skip === undefined) throw new NotIncremental(LIMIT_REASON);
  const top = {
    kind: 'top',
    columns: input.columns,
    partition: [],
    order,
    ranking: 'row_number',
    keep: limit + skip,
  } as const;
  const kept: Step = { ...top, inputs: [input], skip: 0 };
  return skip === 0 ? kept : { ...top, inputs: [kept], skip };
}

/**
 * Recomputes only what follows GROUP BY, as for `HAVING sum(x) > (SELECT …)`. The groups are still kept up to date
 * incrementally, so each batch reads the groups again and not all the rows.
 */
function recomputeRest(node: Select, rest: BoundSelect, groups: Step, context: Context): Promise<Relation> {
  const modifiers = node.modifiers.map((modifier): Modifier => {
    if (modifier.type === 'ORDER_MODIFIER') return { ...modifier, orders: rest.orders };
    return modifier.type === 'DISTINCT_MODIFIER'
      ? { ...modifier, distinct_on_targets: rest.distinctOn ?? [] }
      : modifier;
  });
  // Once printed, a constant such as the 2 in `ORDER BY 2` would be read as the number of a column.
  const sortTerms = [...rest.orders.map((order) => order.expression), ...(rest.distinctOn ?? [])];
  if (sortTerms.some((term) => term.class === 'CONSTANT')) throw new NotIncremental(SUBQUERY_REASON);
  const name = context.fresh(MARK);
  const query = {
    ...select(rest.items, baseTable(name)),
    where_clause: allOf(rest.where),
    qualify: allOf(rest.qualify),
    modifiers,
  };
  const relation = { step: groups, names: groups.columns.map((column) => column.name) };
  return recompute(
    query,
    context.with(name, async () => relation),
    SUBQUERY_REASON,
  );
}

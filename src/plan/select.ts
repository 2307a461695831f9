import { baseTable, select } from '../sql/build.js';
import type { Expression, Modifier, Select } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { expressionsIn, integerOf, signature } from '../sql/walk.js';
import { type BoundSelect, bindSelect, outputsOf } from './bind-select.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { distinctStep } from './distinct-aggregates.js';
import { planFrom } from './from.js';
import type { FromItem } from './from-item.js';
import { planGroupBy } from './group-by.js';
import { type Filtered, filtered, MARK, project } from './projection.js';
import { recompute, sortedRelation } from './recompute.js';
import { sortKeyOf } from './sort-keys.js';
import type { SortKey, Step } from './steps.js';
import { rankingOf } from './window-frames.js';
import { planWindowFunctions } from './window-functions.js';

const SUBQUERY_REASON = 'it has a subquery in an expression';
const LIMIT_REASON = 'its LIMIT is not a plain number';

/** Where a query node stands in the whole query. */
export interface Nesting {
  /** The outermost node does not sort its rows: its ORDER BY is applied when the result is shown. */
  readonly isOutermost: boolean;
}

/** Plans one SELECT, clause by clause. `expected` are its columns as DuckDB binds it. */
export async function planSelect(
  node: Select,
  expected: readonly Column[],
  context: Context,
  nesting: Nesting,
): Promise<Relation> {
  if (node.sample) throw new NotIncremental('it takes a sample');
  const from = await planFrom(node.from_table, context);
  const bound = await bindSelect(node, from.scope, context);
  const plan = (it: BoundSelect): Promise<Relation> => planBound(node, it, from, expected, context, nesting);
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

function hasSubquery(...nodes: unknown[]): boolean {
  return expressionsIn(nodes).some((node) => node.class === 'SUBQUERY');
}

/**
 * Plans the clauses after FROM. Each stage adds its steps to `rows`, and leaves in `bound` what is still to be planned,
 * rewritten to read the columns of those steps.
 */
async function planBound(
  node: Select,
  whole: BoundSelect,
  from: FromItem,
  expected: readonly Column[],
  context: Context,
  nesting: Nesting,
): Promise<Relation> {
  const names = expected.map(({ name }) => name);
  if (hasSubquery(whole.where, whole.groups ? [] : outputsOf(whole))) throw new NotIncremental(SUBQUERY_REASON);
  let bound = whole;
  let rows: Filtered = { rows: from, where: whole.where };
  if (bound.groups) {
    const { step, rest } = await planGroupBy(bound, from, context);
    if (hasSubquery(outputsOf(rest), rest.where)) return { ...(await recomputeRest(node, rest, step, context)), names };
    bound = rest;
    rows = filtered(step, rest.where);
  }
  const windowed = await planWindowFunctions(bound, rows, context);
  if (windowed) {
    bound = windowed.rest;
    rows = filtered(windowed.step, windowed.rest.where);
  }

  const output = await planOutput(bound, rows, names.length, context);
  const step = planLimit(output.step, output.order, node.modifiers);
  if (nesting.isOutermost || output.order.length === 0) return { step, names, order: output.order };
  return sortedRelation(step, output.order, names);
}

/**
 * Plans the select list and DISTINCT. What ORDER BY or DISTINCT ON needs and the list lacks becomes a hidden column
 * after the first `width`, like `time` in `SELECT id FROM events ORDER BY time`.
 */
async function planOutput(
  bound: BoundSelect,
  rows: Filtered,
  width: number,
  context: Context,
): Promise<{ step: Step; order: SortKey[] }> {
  const items = [...bound.items];
  const ids = Array.from({ length: width }, () => context.fresh(MARK));
  const columnOf = (expression: Expression): string => {
    if (bound.items.length !== width) throw new NotIncremental('an expression gives several columns');
    const index = items.findIndex((item) => signature(item) === signature(expression));
    if (index >= 0) return ids[index] ?? '';
    if (bound.distinctOn?.length === 0)
      throw new NotIncremental('DISTINCT is ordered by something that it does not select');
    items.push(expression);
    ids.push(context.fresh(MARK));
    return ids.at(-1) ?? '';
  };
  const order = bound.orders.map((term) => sortKeyOf(term, columnOf(term.expression)));
  const partition = bound.distinctOn?.map(columnOf);
  const input = await project(rows, ids, items, context);
  if (!partition) return { step: input, order };
  if (partition.length === 0) return { step: distinctStep(input, 'the whole row'), order };
  const note = (await context.parser.printExpressions(bound.distinctOn ?? [])).join(', ');
  const first = { partition: [...new Set(partition)], order, ranking: 'row_number', keep: 1, skip: 0, note } as const;
  return { step: { kind: 'top', inputs: [input], columns: input.columns, ...first }, order };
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
  const all = (terms: readonly Expression[]): Expression | null => {
    if (terms.length > 1) return { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children: terms };
    return terms[0] ?? null;
  };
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
    where_clause: all(rest.where),
    qualify: all(rest.qualify),
    modifiers,
  };
  const relation = { step: groups, names: groups.columns.map((column) => column.name) };
  return recompute(
    query,
    context.with(name, async () => relation),
    SUBQUERY_REASON,
  );
}

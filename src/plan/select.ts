import { baseTable, select } from '../sql/build.js';
import type { Expression, Modifier, Select } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { expressionsIn, integerOf, signature } from '../sql/walk.js';
import { type BoundSelect, bindSelect, outputsOf } from './bind-select.js';
import { type Context, type Relation, Unsure } from './context.js';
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

/** Plans one SELECT clause by clause. Only the outermost leaves its ORDER BY to whoever shows the result. */
export async function planSelect(
  node: Select,
  expected: readonly Column[],
  context: Context,
  outermost: boolean,
): Promise<Relation> {
  if (node.sample) throw new Unsure('it takes a sample');
  const from = await planFrom(node.from_table, context);
  const bound = await bindSelect(node, from.scope, context);
  const plan = (it: BoundSelect): Promise<Relation> => planBound(node, it, from, expected, context, outermost);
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

async function planBound(
  node: Select,
  whole: BoundSelect,
  from: FromItem,
  expected: readonly Column[],
  context: Context,
  outermost: boolean,
): Promise<Relation> {
  const names = expected.map(({ name }) => name);
  if (hasSubquery(whole.where, whole.groups ? [] : outputsOf(whole))) throw new Unsure(SUBQUERY_REASON);
  let bound = whole;
  let rows: Filtered = { rows: from, where: whole.where };
  if (bound.groups) {
    const { step, rest } = await planGroupBy(bound, from, context);
    if (hasSubquery(outputsOf(rest), rest.where)) return { ...(await recomputeRest(node, rest, step, context)), names };
    [bound, rows] = [rest, filtered(step, rest.where)];
  }
  const windowed = await planWindowFunctions(bound, rows, context);
  if (windowed) [bound, rows] = [windowed.rest, filtered(windowed.step, windowed.rest.where)];

  const output = await planOutput(bound, rows, names.length, context);
  const step = limited(output.step, output.order, node.modifiers);
  if (outermost || output.order.length === 0) return { step, names, order: output.order };
  return sortedRelation(step, output.order, names);
}

/** The select list, then the hidden columns that DISTINCT ON and ORDER BY need, and DISTINCT itself. */
async function planOutput(
  bound: BoundSelect,
  rows: Filtered,
  width: number,
  context: Context,
): Promise<{ step: Step; order: SortKey[] }> {
  const items = [...bound.items];
  const ids = Array.from({ length: width }, () => context.fresh(MARK));
  const columnOf = (expression: Expression): string => {
    if (bound.items.length !== width) throw new Unsure('an expression gives several columns');
    const index = items.findIndex((item) => signature(item) === signature(expression));
    if (index >= 0) return ids[index] ?? '';
    if (bound.distinctOn?.length === 0) throw new Unsure('DISTINCT is ordered by something that it does not select');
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

function limited(input: Step, order: readonly SortKey[], modifiers: readonly Modifier[]): Step {
  const modifier = modifiers.find(({ type }) => type.startsWith('LIMIT'));
  if (!modifier) return input;
  const [limit, skip] =
    modifier.type === 'LIMIT_MODIFIER'
      ? [integerOf(modifier.limit), modifier.offset ? integerOf(modifier.offset) : 0]
      : [];
  if (limit === undefined || skip === undefined) throw new Unsure('its LIMIT is not a plain number');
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

/** What follows GROUP BY, recomputed over the groups rather than over all the rows. */
function recomputeRest(node: Select, rest: BoundSelect, groups: Step, context: Context): Promise<Relation> {
  const all = (terms: readonly Expression[]): Expression | null =>
    terms.length > 1
      ? { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children: terms }
      : (terms[0] ?? null);
  const modifiers = node.modifiers.map((modifier): Modifier => {
    if (modifier.type === 'ORDER_MODIFIER') return { ...modifier, orders: rest.orders };
    return modifier.type === 'DISTINCT_MODIFIER'
      ? { ...modifier, distinct_on_targets: rest.distinctOn ?? [] }
      : modifier;
  });
  if (
    [...rest.orders.map((order) => order.expression), ...(rest.distinctOn ?? [])].some(
      (term) => term.class === 'CONSTANT',
    )
  ) {
    throw new Unsure(SUBQUERY_REASON);
  }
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

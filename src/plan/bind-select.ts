import type { Expression, Order, Select } from '../sql/syntax.js';
import { sameName } from '../sql/text.js';
import { bareName, conjuncts, expressionsIn, integerOf, signature } from '../sql/walk.js';
import { type Context, NotIncremental } from './context.js';
import { columnsIn } from './projection.js';
import { type NameRule, resolve, type Scope } from './scope.js';
import { expandStars } from './stars.js';

/** A SELECT in which every name, star, alias and ordinal has become an expression over plan columns. */
export interface BoundSelect {
  readonly items: readonly Expression[];
  readonly where: readonly Expression[];
  /** Undefined if it does not aggregate; empty for one group of all rows. */
  readonly groups: readonly Expression[] | undefined;
  /** The keys of each set of a ROLLUP, CUBE or GROUPING SETS. `groups` then has the keys of all the sets. */
  readonly sets?: readonly (readonly Expression[])[] | undefined;
  readonly having: readonly Expression[];
  readonly qualify: readonly Expression[];
  /** Undefined without DISTINCT; empty for DISTINCT without ON. */
  readonly distinctOn: readonly Expression[] | undefined;
  readonly orders: readonly Order[];
}

export function isAggregate(node: Expression, context: Context): boolean {
  return node.class === 'FUNCTION' && context.catalog.functions.traitsOf(node.function_name).aggregates;
}

/**
 * Resolves the names in every clause by DuckDB's rules. In `SELECT v + 1 AS w FROM t ORDER BY w`, both the item and the
 * sort term become `"#0.v" + 1`, where `#0.v` is the plan column for `t.v`.
 */
export async function bindSelect(node: Select, scope: Scope, context: Context): Promise<BoundSelect> {
  const hasSets = node.group_sets.length > 1;
  if (hasSets && !context.has('grouping sets')) throw new NotIncremental('it has ROLLUP, CUBE or GROUPING SETS');
  const written: Expression[] = [];
  for (const item of node.select_list) written.push(...(await expandStars(item, scope, context)));

  const expanding = new Set<Expression>();
  const bind = (expression: Expression, rule: NameRule = columnFirst): Expression =>
    resolve(expression, scope, context.catalog.functions, rule);
  const aliased = (name: string | undefined): Expression | undefined => {
    const [item, other] = written.filter(({ alias }) => alias && sameName(alias, name ?? ''));
    if (!item) return undefined;
    if (other || expanding.has(item)) throw new NotIncremental(`"${name}" has several meanings`);
    expanding.add(item);
    const value = bind(item);
    expanding.delete(item);
    return value;
  };
  const columnFirst: NameRule = (name, column) => column ?? aliased(name);

  const items = written.map((item) => bind(item));
  const ordinal = (term: Expression): Expression | undefined => items[(integerOf(term) ?? 0) - 1];
  const sortTerm = (term: Expression): Expression => ordinal(term) ?? aliased(bareName(term)) ?? bind(term);

  const byAll = node.aggregate_handling === 'FORCE_AGGREGATES';
  const keys = byAll ? groupByAll(items, context) : node.group_expressions.map((term) => ordinal(term) ?? bind(term));
  // In HAVING an alias hides a column, unless that column is a key or stands inside an aggregate.
  const havingRule: NameRule = (name, column, insideAggregate) =>
    column && (insideAggregate || keys.some((key) => signature(key) === signature(column)))
      ? column
      : (aliased(name) ?? column);

  const orders = node.modifiers
    .flatMap((modifier) => (modifier.type === 'ORDER_MODIFIER' ? modifier.orders : []))
    .flatMap((order) =>
      (isAll(order.expression) ? items : [sortTerm(order.expression)]).map((expression) => ({ ...order, expression })),
    );
  const distinctOn = node.modifiers
    .find((modifier) => modifier.type === 'DISTINCT_MODIFIER')
    ?.distinct_on_targets.map(sortTerm);
  const having = conjuncts(node.having).map((term) => bind(term, havingRule));
  const qualify = conjuncts(node.qualify).map((term) => bind(term));
  const aggregates =
    keys.length + node.group_sets.length + having.length > 0 ||
    expressionsIn(items, qualify, orders, distinctOn).some((it) => isAggregate(it, context));
  if (byAll && !aggregates) throw new NotIncremental('GROUP BY ALL has nothing to group by');

  const where = conjuncts(node.where_clause).map((term) => bind(term));
  const sets = hasSets ? node.group_sets.map((set) => set.flatMap((index) => keys[index] ?? [])) : undefined;
  return { items, where, groups: aggregates ? keys : undefined, sets, having, qualify, distinctOn, orders };
}

/** Whether a term is the ALL of `ORDER BY ALL`, which DuckDB parses as `COLUMNS(*)`. */
function isAll(term: Expression): boolean {
  return term.class === 'STAR' && term.columns && !term.expr && !term.relation_name && term.exclude_list.length === 0;
}

/** The keys of `GROUP BY ALL`: the items that read a column and hold no aggregate. */
function groupByAll(items: readonly Expression[], context: Context): Expression[] {
  return items.filter((item) => {
    const nodes = expressionsIn(item);
    if (nodes.some((node) => isAggregate(node, context))) return false;
    if (nodes.some((node) => node.class === 'SUBQUERY')) throw new NotIncremental('GROUP BY ALL meets a subquery');
    return columnsIn(item).size > 0;
  });
}

/** Applies a change to every expression that is evaluated after WHERE and GROUP BY. */
export function mapOutputs(bound: BoundSelect, change: (expression: Expression) => Expression): BoundSelect {
  return {
    ...bound,
    items: bound.items.map(change),
    having: bound.having.map(change),
    qualify: bound.qualify.map(change),
    distinctOn: bound.distinctOn?.map(change),
    orders: bound.orders.map((order) => ({ ...order, expression: change(order.expression) })),
  };
}

/** Every expression that is evaluated after WHERE and GROUP BY. */
export function outputsOf({ items, having, qualify, distinctOn, orders }: BoundSelect): Expression[] {
  return [...items, ...having, ...qualify, ...(distinctOn ?? []), ...orders.map((order) => order.expression)];
}

/** The distinct outermost parts of `expressions` that pass a test. */
export function collect<T extends Expression>(
  expressions: readonly Expression[],
  test: (node: Expression) => node is T,
): T[] {
  const matches = expressionsIn(expressions).filter(test);
  const nested = new Set(matches.flatMap((match) => expressionsIn(match).slice(1)));
  return [...new Map(matches.filter((match) => !nested.has(match)).map((match) => [signature(match), match])).values()];
}

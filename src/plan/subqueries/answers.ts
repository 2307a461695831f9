import { call, cast, columnRef, TRUE } from '../../sql/build.js';
import type { Call, Expression } from '../../sql/syntax.js';
import { fold, noRows } from '../../sql/text.js';
import { mapChildren, signature, substitute } from '../../sql/walk.js';
import { type BoundSelect, collect, isAggregate, mapOutputs, outputsOf } from '../bind-select.js';
import { NotIncremental } from '../context.js';
import type { FromItem } from '../from-item.js';
import { columnsIn } from '../projection.js';
import type { Step } from '../steps.js';
import { type CorrelationKey, comparableInner, decorrelate, soleInequality, termsOf } from './decorrelate.js';
import { comparableKey, fromTemplate, typeOf } from './expressions.js';
import { hasWindowFunction, limitOf, plainSelect, type SubqueryUse, stepItem, withValues } from './inner-select.js';
import type { InnerPlanner } from './subqueries.js';

const SEVERAL_ROWS =
  'More than one row returned by a subquery used as an expression. Use an aggregate, or ORDER BY with LIMIT 1.';

/** A step with at most one row for each key. Each key's `inner` is one of its columns. */
export interface Lookup {
  readonly step: Step;
  readonly keys: readonly CorrelationKey[];
}

/** The rows of a subquery for all outer rows at once, and the columns of its select list. */
interface KeyedRows extends Lookup {
  readonly items: readonly Expression[];
}

/**
 * Turns subqueries into lookups for the rows of `outer`. The answer of a subquery is an expression over an outer row
 * and the columns of the lookups, which are NULL where a lookup has no row for it.
 */
export class Answers {
  readonly lookups: Lookup[] = [];
  private readonly known = new Map<string, Expression>();

  constructor(
    private readonly outer: Step,
    private readonly planner: InnerPlanner,
  ) {}

  /** Replaces each subquery in an expression with its answer. */
  async rewrite(expression: Expression): Promise<Expression> {
    const { subqueries } = this.planner;
    for (const node of collect([expression], (it): it is Call => subqueries.useOf(it) !== undefined)) {
      const use = this.known.has(signature(node)) ? undefined : subqueries.useOf(node);
      if (use) this.known.set(signature(node), await this.rewrite(await this.answer(use)));
    }
    return substitute(expression, (node) => (subqueries.useOf(node) ? this.known.get(signature(node)) : undefined));
  }

  private async answer(use: SubqueryUse): Promise<Expression> {
    if (use.operands.length > 1) throw new NotIncremental('it compares several columns with a subquery at once');
    // Every way below relies on a LIMIT leaving at least one row, and this throws if it may not.
    const limit = limitOf(use);
    if (use.select.groups?.length === 0) return this.ofAggregates(use);
    const byExtreme = await this.ofExtreme(use);
    if (byExtreme) return byExtreme;
    const rows = await this.keyedRows(use);
    switch (use.kind) {
      case 'EXISTS':
        return this.exists(rows, rows.keys);
      case 'SCALAR':
        return use.isSingleRow || limit === 1 ? this.ofSingleRow(rows) : this.ofOnlyRow(rows);
      case 'ANY':
        return this.ofAny(rows, use);
    }
  }

  /** A correlated aggregate without GROUP BY has a row even for an outer row that nothing matches. */
  private async ofAggregates(use: SubqueryUse): Promise<Expression> {
    const { context } = this.planner;
    const { select, operands } = use;
    if (hasWindowFunction(select))
      throw new NotIncremental('a correlated subquery has a window function over an aggregate');
    const calls = collect(outputsOf(select), (node): node is Call => isAggregate(node, context));
    const { from, where, keys } = await decorrelate(use, calls, this.outer, this.planner);
    const columns = await this.addLookup(from, keys, calls, { where, groups: keys.map(({ inner }) => inner) });
    const values = new Map<string, Expression>();
    for (const [index, it] of calls.entries())
      values.set(signature(it), await this.orValueOfNoRows(columns[index], it, from));
    const { items, having } = mapOutputs(select, (expression) =>
      withValues(
        substitute(expression, (node) => values.get(signature(node))),
        use,
      ),
    );

    const [item = TRUE] = use.kind === 'EXISTS' ? [] : items;
    const value = operands[0] ? comparison(use, operands[0], item) : item;
    if (having.length === 0) return value;
    const holds: Expression = { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', alias: '', children: [...having, TRUE] };
    return this.sql(`CASE WHEN holds THEN answer ${use.kind === 'SCALAR' ? '' : 'ELSE false'} END`, {
      holds,
      answer: value,
    });
  }

  /** Answers an EXISTS that has a `soleInequality` from the lowest or highest value of each key. */
  private async ofExtreme(use: SubqueryUse): Promise<Expression | undefined> {
    const inequality = soleInequality(use, this.planner);
    if (!inequality || !(await comparableInner(inequality, use, this.outer, this.planner.context))) return undefined;
    const { term, inner } = inequality;
    const extreme = call(inequality.extreme, inner);
    const where = termsOf(use).filter((it) => signature(it) !== signature(term));
    const holds = mapChildren(term, (side) => (signature(side) === signature(inner) ? extreme : side));
    const item = await this.sql('coalesce(holds, false)', { holds });
    return this.ofAggregates({ ...use, kind: 'SCALAR', select: plainSelect([item], { where, groups: [] }) });
  }

  /** Where the lookup has no row, a count is 0 and most other aggregates are NULL. */
  private async orValueOfNoRows(column: Expression | undefined, aggregate: Call, from: FromItem): Promise<Expression> {
    const { context, subqueries } = this.planner;
    const name = fold(aggregate.function_name);
    if (['count', 'count_star'].includes(name)) return this.sql('coalesce(n, 0)', { n: column });
    if (!['sum', 'avg', 'min', 'max'].includes(name)) {
      if (subqueries.areIn(aggregate)) throw new NotIncremental(`a correlated ${name}() reads another subquery`);
      const { columns } = await from.build(columnsIn(aggregate), []);
      const sql = `(SELECT ${await context.parser.printExpression(aggregate)} FROM ${noRows(columns)}) IS NULL`;
      const [isNull] = await context.parser.evaluate<[boolean]>([sql]);
      if (!isNull) throw new NotIncremental(`a correlated subquery has ${name}(), which has a value even for no rows`);
    }
    return this.sql('x', { x: column });
  }

  /** Plans the subquery with the keys added to its GROUP BY, its window functions, its DISTINCT and its LIMIT. */
  private async keyedRows(use: SubqueryUse): Promise<KeyedRows> {
    const written =
      use.kind === 'EXISTS' ? { ...use.select, items: [], orders: [], distinctOn: undefined } : use.select;
    const evaluated = [...outputsOf(written), ...(written.groups ?? [])];
    const { from, where, keys } = await decorrelate(use, evaluated, this.outer, this.planner);
    const inner = keys.map((key) => key.inner);
    const partitioned = (expression: Expression): Expression =>
      expression.class === 'WINDOW'
        ? { ...expression, partitions: [...inner, ...expression.partitions] }
        : mapChildren(expression, partitioned);
    const select = mapOutputs(written, partitioned);
    const { step, order } = await this.planner.planRows(
      {
        ...select,
        where,
        items: [...inner, ...select.items],
        groups: select.groups && [...inner, ...select.groups],
        distinctOn: select.distinctOn?.length ? [...inner, ...select.distinctOn] : select.distinctOn,
      },
      from,
    );
    const rows = withKeys(step, keys);
    const keep = limitOf(use);
    if (keep === undefined || use.kind === 'EXISTS') return rows;
    const partition = step.columns.slice(0, keys.length).map(({ name }) => name);
    const note = (await this.planner.context.parser.printExpressions(inner)).join(', ');
    const first = { partition, order, ranking: 'row_number', keep, skip: 0, note } as const;
    return { ...rows, step: { kind: 'top', inputs: [step], columns: step.columns, ...first } };
  }

  private async exists({ step }: KeyedRows, keys: readonly CorrelationKey[]): Promise<Expression> {
    const [found] = await this.addLookup(stepItem(step), keys, [TRUE], { distinctOn: [] });
    return this.sql('found IS NOT NULL', { found });
  }

  private ofSingleRow(rows: KeyedRows): Promise<Expression> {
    this.lookups.push(rows);
    return this.sql('x', { x: rows.items[0] });
  }

  /** A second row is an error, but only for an outer row that asks for it. */
  private async ofOnlyRow(rows: KeyedRows): Promise<Expression> {
    const [several, x] = await this.summarize(rows, ['count(*) > 1', 'first(y)'], rows.items[0]);
    return this.sql(`CASE WHEN several THEN error('${SEVERAL_ROWS}') ELSE x END`, { several, x });
  }

  /**
   * `x = ANY (…)` looks `x` up, and the other comparisons need only the lowest and the highest value. With no match,
   * the answer is false if there are no rows, and otherwise NULL if `x` or one of the values is NULL.
   */
  private async ofAny(rows: KeyedRows, use: SubqueryUse): Promise<Expression> {
    const { context } = this.planner;
    const [x = TRUE] = use.operands;
    const [item = TRUE] = rows.items;
    const type = await typeOf(item, rows.step, context);
    const key = comparableKey(item, type, await typeOf(x, this.outer, context));
    if (!key) throw new NotIncremental('it compares a subquery with a list, a struct or a value of another type');
    // The values need a cast once `x` widens from BIGINT to DOUBLE. Casting them from the start keeps the plan's steps
    // the same, so that the query can keep its state.
    const y = key === item && ['BIGINT', 'DOUBLE'].includes(type) ? cast(item, type) : key;

    const extremes = extremesFor(use.comparison);
    const facts = ['count(*) > 0', 'count(*) > count(y)', ...extremes];
    const [some, nulls, ...bounds] = await this.summarize(rows, facts, y);
    const [first, second = first] = bounds.map((bound) => comparison(use, x, bound));
    const matches = first
      ? await this.sql('a OR b', { a: first, b: second })
      : await this.exists(rows, [...rows.keys, { inner: y, outer: x, nullsMatch: false }]);
    const sql = 'CASE WHEN matches THEN true WHEN has_null OR (has_rows AND x IS NULL) THEN NULL ELSE false END';
    return this.sql(sql, { matches, has_null: nulls, has_rows: some, x });
  }

  /** Adds a lookup with aggregates over the rows of each key. They are given as SQL over `y`. */
  private async summarize(rows: KeyedRows, sql: readonly string[], y: Expression | undefined): Promise<Expression[]> {
    const items: Expression[] = [];
    for (const it of sql) items.push(await this.sql(it, { y }));
    return this.addLookup(stepItem(rows.step), rows.keys, items, { groups: rows.keys.map(({ inner }) => inner) });
  }

  /** Adds `SELECT keys, items FROM from clauses` as a lookup, and gives the columns of the items. */
  private async addLookup(
    from: FromItem,
    keys: readonly CorrelationKey[],
    items: readonly Expression[],
    clauses: Partial<BoundSelect>,
  ): Promise<Expression[]> {
    const select = plainSelect([...keys.map(({ inner }) => inner), ...items], clauses);
    const lookup = withKeys((await this.planner.planRows(select, from)).step, keys);
    this.lookups.push(lookup);
    return [...lookup.items];
  }

  private sql(template: string, parts: Record<string, Expression | undefined>): Promise<Expression> {
    return fromTemplate(template, parts, this.planner.context);
  }
}

/** Describes a step whose first columns hold the `keys`. */
function withKeys(step: Step, keys: readonly CorrelationKey[]): KeyedRows {
  const columns = step.columns.map(({ name }) => columnRef(name));
  return {
    step,
    keys: keys.map((key, index) => ({ ...key, inner: columns[index] ?? key.inner })),
    items: columns.slice(keys.length),
  };
}

export function comparison(use: SubqueryUse, left: Expression, right: Expression): Expression {
  return { class: 'COMPARISON', type: use.comparison, alias: '', left, right };
}

/** The aggregates that decide a comparison with ANY. For example, `x > ANY (…)` holds if `x > min(y)`. */
function extremesFor(comparison: string): string[] {
  if (comparison.startsWith('COMPARE_GREATERTHAN')) return ['min(y)'];
  if (comparison.startsWith('COMPARE_LESSTHAN')) return ['max(y)'];
  return comparison === 'COMPARE_NOTEQUAL' ? ['min(y)', 'max(y)'] : [];
}

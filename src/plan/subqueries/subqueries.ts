import { call, columnRef, select as selectOf, TRUE } from '../../sql/build.js';
import type { Call, ColumnRef, Expression, Query, Select, Subquery, TableRef } from '../../sql/syntax.js';
import { expressionsIn, mapChildren, signature, substitute } from '../../sql/walk.js';
import { type BoundSelect, bindSelect, isAggregate, outputsOf } from '../bind-select.js';
import { type Context, NotIncremental } from '../context.js';
import { planFrom } from '../from.js';
import { type FromItem, relationItem } from '../from-item.js';
import { columnsIn, MARK } from '../projection.js';
import { planIfIndependent, volatileName } from '../recompute.js';
import type { Scope } from '../scope.js';
import type { SortKey, Step } from '../steps.js';
import { type BoundSubquery, hasAtMostOneRow, plainSelect, type SubqueryUse } from './inner-select.js';
import { asRowByRow, type RowByRowSubquery } from './row-by-row.js';

/** What it takes to plan the inside of a subquery. */
export interface InnerPlanner {
  readonly subqueries: Subqueries;
  readonly context: Context;
  /** Plans a SELECT without its LIMIT. It is passed in, since clauses.ts imports this folder. */
  planRows(select: BoundSelect, from: FromItem): Promise<{ step: Step; order: SortKey[] }>;
}

type Body = Omit<BoundSubquery, 'kind' | 'comparison'> & { readonly outerNames: readonly ColumnRef[] };

/** The subqueries in the expressions of a SELECT, without those in its FROM clause. */
export function subqueriesOf(node: Select): Subquery[] {
  return expressionsIn(Object.values({ ...node, from_table: null })).filter((it) => it.class === 'SUBQUERY');
}

/** A SELECT without FROM has one row with no columns, to which its subqueries can be joined. */
export async function planFromOrOneRow(table: TableRef, context: Context): Promise<FromItem> {
  if (table.type !== 'EMPTY') return planFrom(table, context);
  const { build } = relationItem(await context.plan(selectOf([TRUE])), '', [], context);
  return { scope: { visible: [], qualified: [] }, build };
}

/**
 * The subqueries in the expressions of one SELECT, at any depth. Before names are resolved, each is replaced with a
 * placeholder: a call whose arguments are all that it takes from the query around it. For example,
 * `v IN (SELECT w FROM u WHERE u.k = t.k)` becomes `"#7"(v, t.k)`. Aliases, GROUP BY and window functions can then
 * treat a subquery as they treat any function.
 */
export class Subqueries {
  private readonly byName = new Map<string, BoundSubquery>();
  private readonly rowByRow = new Map<string, RowByRowSubquery>();

  /** Resolves the names of a SELECT and of its subqueries. */
  async bind(node: Select, scope: Scope, context: Context): Promise<BoundSelect> {
    const placeholders = new Map<string, Call>();
    for (const subquery of subqueriesOf(node)) {
      const key = signature(subquery);
      if (!placeholders.has(key)) placeholders.set(key, await this.placeholderFor(subquery, context));
    }
    const replace = (expression: Expression): Expression =>
      substitute(expression, (it) => {
        const placeholder = it.class === 'SUBQUERY' ? placeholders.get(signature(it)) : undefined;
        return placeholder && mapChildren(placeholder, replace);
      });
    return bindSelect({ ...mapChildren(node, replace), from_table: node.from_table }, scope, context);
  }

  /** The subquery that an expression stands for, if it is the placeholder of one that needs a join. */
  useOf(node: Expression): SubqueryUse | undefined {
    if (node.class !== 'FUNCTION') return undefined;
    const subquery = this.byName.get(node.function_name);
    if (!subquery) return undefined;
    const operandCount = node.children.length - subquery.parameters.length;
    return { ...subquery, operands: node.children.slice(0, operandCount), values: node.children.slice(operandCount) };
  }

  /** The subquery that an expression stands for, if it is the placeholder of one that reads only the outer row. */
  rowByRowOf(node: Expression): RowByRowSubquery | undefined {
    if (node.class !== 'FUNCTION') return undefined;
    const subquery = this.rowByRow.get(node.function_name);
    return subquery && { ...subquery, values: node.children };
  }

  /** Whether there is a placeholder anywhere in `nodes`. */
  areIn(...nodes: readonly unknown[]): boolean {
    if (this.byName.size + this.rowByRow.size === 0) return false;
    return expressionsIn(nodes).some((node) => this.useOf(node) ?? this.rowByRowOf(node));
  }

  private async placeholderFor(subquery: Subquery, context: Context): Promise<Call> {
    const { node } = subquery.subquery;
    const name = context.fresh(MARK);
    const independent = await independentBody(node, context);
    const rowByRow = independent ? undefined : asRowByRow(subquery, context);
    if (rowByRow) {
      this.rowByRow.set(name, rowByRow);
      return call(name, ...rowByRow.values);
    }
    const { outerNames, ...body } = independent ?? (await this.correlatedBody(node, context));
    this.byName.set(name, { ...body, kind: subquery.subquery_type, comparison: subquery.comparison_type });
    return call(name, ...operandsOf(subquery, body.select.items.length), ...outerNames);
  }

  private async correlatedBody(node: Query, outer: Context): Promise<Body> {
    if (node.type !== 'SELECT_NODE' || node.sample || node.group_sets.length > 1)
      throw new NotIncremental('a correlated subquery has a set operation, a sample or grouping sets');
    const context = outer.withCtes(node.cte_map.map);
    const own = expressionsIn(Object.values(node));
    if (volatileName(own, context) || context.catalog.readThroughMacros(own).length > 0)
      throw new NotIncremental('a correlated subquery is volatile, or calls a macro that reads a table');

    const parameterOf = new Map<string, string>();
    const outerNames: ColumnRef[] = [];
    const asParameter = (name: ColumnRef): Expression => {
      const known = parameterOf.get(signature(name));
      if (known) return columnRef(known);
      // `explain` shows the part after the number.
      const parameter = `${context.fresh(MARK)}.${name.column_names.join('.')}`;
      parameterOf.set(signature(name), parameter);
      outerNames.push({ ...name, alias: '' });
      return columnRef(parameter);
    };
    const from = await planFromOrOneRow(node.from_table, context);
    const select = await this.bind(node, { ...from.scope, outer: asParameter }, context);
    const parameters = [...parameterOf.values()];
    checkCorrelated(select, parameters, context);
    const limit = node.modifiers.find(({ type }) => type.startsWith('LIMIT'));
    return { select, from, limit, parameters, outerNames, isSingleRow: false };
  }
}

/** A subquery that reads nothing of the query around it is planned like any query, and then read like a table. */
async function independentBody(node: Query, context: Context): Promise<Body | undefined> {
  const planned = await planIfIndependent(node, context);
  if (!planned) return undefined;
  const relation = { ...planned, step: planned.unsorted ?? planned.step };
  const names = relation.names.map((_, index) => `column${index}`);
  const from = relationItem(relation, '', names, context);
  const select = plainSelect(from.scope.visible.map(({ value }) => value));
  const isSingleRow = hasAtMostOneRow(relation.step, context);
  return { select, from, limit: undefined, parameters: [], outerNames: [], isSingleRow };
}

function operandsOf({ child }: Subquery, width: number): readonly Expression[] {
  if (!child) return [];
  const isRow = child.class === 'FUNCTION' && child.function_name === 'row';
  const operands = isRow ? child.children : [child];
  if (operands.length !== width || (isRow && width === 1))
    throw new NotIncremental('it compares a struct with the rows of a subquery');
  return operands;
}

function checkCorrelated(select: BoundSelect, parameters: readonly string[], context: Context): void {
  for (const node of expressionsIn(outputsOf(select), select.where)) {
    if (node.class !== 'FUNCTION') continue;
    if (context.catalog.functions.traitsOf(node.function_name).unnests)
      throw new NotIncremental('a correlated subquery has unnest in its select list');
    // By SQL's rules, such an aggregate belongs to the query around the subquery.
    const read = isAggregate(node, context) ? [...columnsIn(node)] : [];
    if (read.length > 0 && read.every((name) => parameters.includes(name)))
      throw new NotIncremental('a subquery aggregates the rows of the query around it');
  }
}

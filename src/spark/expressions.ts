import type { Context } from '../plan/context.js';
import { columnsIn } from '../plan/projection.js';
import { volatileName } from '../plan/recompute.js';
import type { Call, Case, Expression, Order, WindowCall } from '../sql/syntax.js';
import { fold } from '../sql/text.js';
import { bareName, expressionsIn, mapChildren } from '../sql/walk.js';
import { AGGREGATES, FUNCTIONS, type Rule, WINDOW_ONLY } from './functions.js';
import { isInteger, isScalar, quoted, sparkType, Unsupported, type Value } from './types.js';
import { Typing } from './typing.js';

const COMPARISONS: Record<string, (a: string, b: string) => string> = {
  COMPARE_EQUAL: (a, b) => `${a} = ${b}`,
  COMPARE_NOTEQUAL: (a, b) => `${a} <> ${b}`,
  COMPARE_LESSTHAN: (a, b) => `${a} < ${b}`,
  COMPARE_GREATERTHAN: (a, b) => `${a} > ${b}`,
  COMPARE_LESSTHANOREQUALTO: (a, b) => `${a} <= ${b}`,
  COMPARE_GREATERTHANOREQUALTO: (a, b) => `${a} >= ${b}`,
  COMPARE_NOT_DISTINCT_FROM: (a, b) => `${a} <=> ${b}`,
  COMPARE_DISTINCT_FROM: (a, b) => `NOT (${a} <=> ${b})`,
};

export function directionOf({ type, null_order }: Order): string {
  return `${type === 'DESCENDING' ? 'DESC' : 'ASC'} NULLS ${/NULLS.FIRST/.test(null_order) ? 'FIRST' : 'LAST'}`;
}

/** Prints expressions whose names have been resolved, and whose macros have been expanded, as Spark SQL. */
export class Expressions {
  readonly typing: Typing;
  /** Every column that an expression can refer to, by the name that `resolve` gave it. */
  readonly columns = new Map<string, Value>();
  private readonly printed = new WeakMap<Expression, Value>();
  private readonly known = (node: Expression): Value | undefined => this.printed.get(node);

  constructor(private readonly context: Context) {
    this.typing = new Typing(context.parser);
  }

  async print(node: Expression): Promise<Value> {
    const value = await this.translate(node);
    this.printed.set(node, value);
    return value;
  }

  async printAll(nodes: readonly Expression[], as?: string): Promise<Value[]> {
    const values: Value[] = [];
    for (const node of nodes)
      values.push(await this.print(node).then((value) => (as ? this.typing.cast(value, as) : value)));
    return values;
  }

  async condition(terms: readonly Expression[]): Promise<string> {
    return (await this.printAll(terms, 'BOOLEAN')).map(({ sql }) => sql).join(' AND ');
  }

  /**
   * Prints values that are grouped, sorted or compared. Lists and structs are refused, because Spark orders their NULLs
   * differently.
   */
  async keys(nodes: readonly Expression[], as?: string): Promise<string[]> {
    const values = await this.printAll(nodes, as);
    if (values.some(({ type }) => !isScalar(type)))
      throw new Unsupported('comparing, grouping or sorting lists and structs');
    return values.map(({ sql }) => sql);
  }

  private async translate(node: Expression): Promise<Value> {
    const { context, typing } = this;
    const parts = expressionsIn(node);
    const volatile = volatileName(parts, context);
    if (volatile) throw new Unsupported(volatile, volatile.replace('()', ''));
    if (parts.some((part) => part.class === 'SUBQUERY')) throw new Unsupported('a subquery in an expression');
    const column = this.columns.get(bareName(node) ?? '');
    if (column) return column;
    const needsRows = (part: Expression): boolean =>
      part.class === 'WINDOW' ||
      (part.class === 'FUNCTION' &&
        Object.values(context.catalog.functions.traitsOf(part.function_name)).some(Boolean));
    if (columnsIn(node).size === 0 && !parts.some(needsRows))
      return typing.constant(await context.parser.printExpression(node));
    if (node.class === 'FUNCTION' && node.function_name === 'row')
      return { sql: '', type: 'ROW', fields: await this.printAll(node.children) };
    const name =
      node.class === 'FUNCTION' || node.class === 'WINDOW'
        ? fold(node.function_name).replace('count_star', 'count')
        : undefined;
    const rule = name && (AGGREGATES.get(name) ?? (node.class === 'WINDOW' ? WINDOW_ONLY : FUNCTIONS).get(name));
    if (name && !rule)
      throw new Unsupported(/^\w/.test(name) ? `the function ${name}()` : `the operator ${name}`, name);

    const children: Expression[] = [];
    mapChildren(node, (child) => {
      children.push(child);
      return child;
    });
    const values = await this.printAll(children);
    if (values.some(({ fields }) => fields) && !/^(arg_m|m.._by)/.test(name ?? ''))
      throw new Unsupported('a row like (a, b)');
    const type = await typing.typeOf(node, this.known);
    const sql =
      rule && (node.class === 'FUNCTION' || node.class === 'WINDOW')
        ? `CAST(${await this.call(node, rule, type)} AS ${sparkType(type)})`
        : await this.construct(node, children, values, type);
    return { sql, type };
  }

  private async construct(
    node: Expression,
    children: readonly Expression[],
    [first, second]: readonly Value[],
    type: string,
  ): Promise<string> {
    const compared = async (): Promise<string[]> =>
      this.keys(children, await this.typing.commonType(children, this.known));
    const comparison = COMPARISONS[node.type];
    if (comparison) return `(${comparison(...((await compared()) as [string, string]))})`;
    switch (node.type) {
      case 'CONJUNCTION_AND':
      case 'CONJUNCTION_OR':
        return `(${(await this.keys(children, 'BOOLEAN')).join(node.type === 'CONJUNCTION_AND' ? ' AND ' : ' OR ')})`;
      case 'OPERATOR_NOT':
        return `(NOT ${await this.condition(children)})`;
      case 'OPERATOR_IS_NULL':
      case 'OPERATOR_IS_NOT_NULL':
        return `(${first?.sql} IS ${node.type === 'OPERATOR_IS_NULL' ? '' : 'NOT '}NULL)`;
      case 'COMPARE_IN':
      case 'COMPARE_NOT_IN':
        return compared().then(
          ([value, ...items]) => `(${value} ${node.type === 'COMPARE_IN' ? '' : 'NOT '}IN (${items.join(', ')}))`,
        );
      case 'COMPARE_BETWEEN':
        return compared().then(([value, low, high]) => `(${value} >= ${low} AND ${value} <= ${high})`);
      case 'OPERATOR_COALESCE':
        return `coalesce(${(await this.printAll(children, type)).map(({ sql }) => sql).join(', ')})`;
      case 'CASE_EXPR':
        return this.choice(node as Case, type);
      case 'OPERATOR_CAST':
        if (!first || ('try_cast' in node && node.try_cast)) throw new Unsupported('TRY_CAST', 'try_cast');
        return (await this.typing.cast(first, type)).sql;
      case 'STRUCT_EXTRACT':
        return `${first?.sql}.${quoted(second?.constant?.text ?? '')}`;
      case 'ARRAY_EXTRACT':
        if (!first?.type.endsWith('[]')) throw new Unsupported('an index into anything but a list');
        return `try_element_at(${first.sql}, CAST(nullif(${second?.sql}, 0) AS INT))`;
      default:
        throw new Unsupported(node.type.replace(/^OPERATOR_/, '').replaceAll('_', ' '));
    }
  }

  private async choice({ case_checks, else_expr }: Case, type: string): Promise<string> {
    const branches: string[] = [];
    for (const { when_expr, then_expr } of case_checks)
      branches.push(
        `WHEN ${await this.condition([when_expr])} THEN ${(await this.printAll([then_expr], type))[0]?.sql}`,
      );
    return `CASE ${branches.join(' ')} ELSE ${(await this.printAll([else_expr], type))[0]?.sql} END`;
  }

  private async call(node: Call | WindowCall, rule: Rule, type: string): Promise<string> {
    const name = fold(node.function_name);
    const isWindow = node.class === 'WINDOW';
    const hasOptions = isWindow
      ? node.distinct || node.ignore_nulls || node.arg_orders.length > 0 || node.exclude_clause !== 'NO_OTHER'
      : node.order_bys.orders.length > 0;
    let argumentType: string | undefined = rule.as;
    if (rule.as === 'result') argumentType = type;
    if (rule.as === 'common') argumentType = await this.typing.commonType(node.children, this.known);
    const values = await this.printAll(node.children, argumentType);
    if (isWindow && (node.offset_expr || node.default_expr)) {
      values.push(
        ...(node.offset_expr ? await this.printAll([node.offset_expr], 'INTEGER') : [await this.typing.constant('1')]),
      );
      values.push(...(await this.printAll(node.default_expr ? [node.default_expr] : [], type)));
    }
    const [first = name.startsWith('count') ? '1' : undefined, ...rest] = values.map(({ sql }) => sql);
    const filter = isWindow ? node.filter_expr : node.filter;
    const filtered = filter ? `IF(${await this.condition([filter])}, ${first}, NULL)` : first;
    const args = filtered === undefined ? [] : [`${node.distinct ? 'DISTINCT ' : ''}${filtered}`, ...rest];
    const sql = hasOptions || (node.distinct && rest.length > 0) ? undefined : rule.print(args, values, type);
    if (sql === undefined)
      throw new Unsupported(
        `this use of ${/^\w/.test(name) ? `${name}()` : name}, on ${values.map((it) => it.type).join(' and ')}`,
        name,
      );
    return isWindow ? `${sql} OVER (${await this.windowOf(node)})` : sql;
  }

  private async windowOf(node: WindowCall): Promise<string> {
    const partition = await this.keys(node.partitions);
    const sorted = await this.keys(node.orders.map(({ expression }) => expression));
    const orders = node.orders.map((order, index) => `${sorted[index]} ${directionOf(order)}`);
    const isFrameless = /^(row_number|rank|dense_rank|lag|lead)$/.test(node.function_name);
    const unit =
      /ROWS/.test(node.start + node.end) || (node.start === 'UNBOUNDED_PRECEDING' && node.end === 'UNBOUNDED_FOLLOWING')
        ? 'ROWS'
        : 'RANGE';
    if (
      /GROUPS/.test(node.start + node.end) ||
      (node.function_name === 'median' && orders.length > 0) ||
      (orders.length === 0 && (WINDOW_ONLY.has(node.function_name) || node.start_expr))
    ) {
      throw new Unsupported(`${node.function_name}() with this window`, 'over');
    }
    const edge = async (kind: string, distance: Expression | null): Promise<string> => {
      if (!distance) return kind.replace(/_(ROWS|RANGE)$/, '').replace('_', ' ');
      const { type, constant, sql } = await this.print(distance);
      if (!constant || !(isInteger(type) || type === 'INTERVAL'))
        throw new Unsupported('a frame that is not a whole number or an interval', 'over');
      return `${type === 'INTERVAL' ? sql : constant.text} ${kind.includes('PRECEDING') ? 'PRECEDING' : 'FOLLOWING'}`;
    };
    const frame =
      isFrameless || orders.length === 0
        ? ''
        : `${unit} BETWEEN ${await edge(node.start, node.start_expr)} AND ${await edge(node.end, node.end_expr)}`;
    return [
      partition.length > 0 && `PARTITION BY ${partition.join(', ')}`,
      orders.length > 0 && `ORDER BY ${orders.join(', ')}`,
      frame,
    ]
      .filter(Boolean)
      .join(' ');
  }
}

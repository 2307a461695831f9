import { columnRef, operator, TRUE } from '../sql/build.js';
import type { Expression } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { bareName, expressionsIn, signature } from '../sql/walk.js';
import { type Context, NotIncremental, type Rows } from './context.js';
import { describeOver, renamed } from './describe.js';
import type { MapStep, Step } from './steps.js';

/** The planner's names for columns start with this mark, which tells them from the parameters of a lambda. */
export const MARK = '#';

/** Rows, and the conditions that have yet to be applied to them. */
export interface Filtered {
  readonly rows: Rows;
  readonly where: readonly Expression[];
}

export function filtered(step: Step, where: readonly Expression[] = []): Filtered {
  return { rows: { build: async () => step }, where };
}

/** The plan columns that bound expressions read. */
export function columnsIn(...nodes: readonly unknown[]): Set<string> {
  const names = expressionsIn(...nodes).map(bareName);
  return new Set(names.filter((name): name is string => name?.startsWith(MARK) ?? false));
}

export function columnsNamed(step: Step, names: readonly string[]): Column[] {
  return names.flatMap((name) => step.columns.find((column) => column.name === name) ?? []);
}

export async function printCondition(terms: readonly Expression[], context: Context): Promise<string | undefined> {
  const printed = await context.parser.printExpressions(context.has('join planning') ? terms.map(nullProof) : terms);
  return printed.length > 0 ? printed.map((term) => `(${term})`).join(' AND ') : undefined;
}

/**
 * For `x IS DISTINCT FROM 1 OR x > 0`, DuckDB 1.5.5 wrongly skips a table in which `x` is always NULL, as it easily is
 * in the few rows of a batch. Inside COALESCE the comparison means the same, and is not used to skip rows.
 */
function nullProof(term: Expression): Expression {
  if (term.class !== 'CONJUNCTION') return term;
  const children = term.children.map((child) =>
    child.type === 'COMPARE_DISTINCT_FROM' ? operator('OPERATOR_COALESCE', child, TRUE) : nullProof(child),
  );
  return { ...term, children };
}

/**
 * Makes a map step from SQL, and asks DuckDB for its types. `names` has a name for each column, which may be more than
 * one for an item, as with the unnest of a struct.
 */
export async function mapStep(
  input: Step,
  names: readonly string[],
  parts: Pick<MapStep, 'selectSql' | 'whereSql' | 'lateralSql'>,
  context: Context,
): Promise<MapStep> {
  const rest = `${parts.lateralSql ?? ''} WHERE ${parts.whereSql ?? 'true'}`;
  const columns = await describeOver(input, parts.selectSql, context, rest);
  if (columns.length !== names.length) throw new NotIncremental('an expression gives several columns');
  return { kind: 'map', inputs: [input], columns: renamed(columns, names), ...parts };
}

/** Filters rows and evaluates `items` over them. */
export async function project(
  { rows, where }: Filtered,
  names: readonly string[],
  items: readonly Expression[],
  context: Context,
): Promise<Step> {
  const input = await rows.build(columnsIn(items, where), where);
  const unchanged =
    input.columns.length === names.length &&
    input.columns.every(({ name }, index) => name === names[index] && name === bareName(items[index]));
  if (unchanged && where.length === 0) return input;
  const selectSql = await context.parser.printExpressions(items);
  return mapStep(input, names, { selectSql, whereSql: await printCondition(where, context) }, context);
}

/**
 * Collects the expressions that a stateful step needs from its input, each distinct one once. `build` then makes the
 * map step that computes them, so that the stateful step only deals with plain columns.
 */
export class Projection {
  private readonly items = new Map<string, { name: string; expression: Expression }>();

  constructor(private readonly context: Context) {}

  /** The column that will hold an expression. */
  add(expression: Expression, name = bareName(expression)): string {
    const key = signature(expression);
    const item = this.items.get(key) ?? {
      name: name ?? this.context.fresh(MARK),
      expression: storable(expression),
    };
    this.items.set(key, item);
    return item.name;
  }

  /**
   * Adds a function's argument, and gives the column to pass in its place. A constant is left as it is, since many
   * functions require one, as in `quantile_cont(x, 0.5)`.
   */
  argument(expression: Expression): Expression {
    return columnsIn(expression).size === 0
      ? expression
      : { ...columnRef(this.add(expression)), alias: expression.alias };
  }

  build(input: Filtered): Promise<Step> {
    const items = [...this.items.values()];
    return project(
      input,
      items.map(({ name }) => name),
      items.map(({ expression }) => expression),
      this.context,
    );
  }
}

/** Names the fields of a value such as `(a, b)`, which a table cannot hold otherwise. It compares as before. */
function storable(node: Expression): Expression {
  if (node.class !== 'FUNCTION' || node.function_name !== 'row') return node;
  const children = node.children.map((child, index) => ({ ...storable(child), alias: `v${index + 1}` }));
  return { ...node, function_name: 'struct_pack', children };
}

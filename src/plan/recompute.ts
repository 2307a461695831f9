import { baseTable, selectAll } from '../sql/build.js';
import { clockDefinitionOf } from '../sql/clock.js';
import { freeRelations, isSorted } from '../sql/relations.js';
import type { Expression, Query } from '../sql/syntax.js';
import { type Column, fold, identifier, identifiers, list, SqlError } from '../sql/text.js';
import { bareName, everythingIn, rewriteChildren } from '../sql/walk.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { describeQuery } from './describe.js';
import { MARK } from './projection.js';
import { orderTerms } from './sort-keys.js';
import type { Recompute, SortKey, Step } from './steps.js';

/** The function that makes an expression give other values on other runs, if any does. */
export function volatileName(expressions: readonly Expression[], context: Context): string | undefined {
  for (const node of expressions) {
    if (node.class === 'FUNCTION' && context.catalog.functions.traitsOf(node.function_name).volatile)
      return `${node.function_name}()`;
    if (clockDefinitionOf(node) === undefined) continue;
    if (node.class !== 'FUNCTION') return bareName(node);
    // DuckDB does not list `age(x)` as volatile, although it counts from today.
    if (context.has('temporal filters') && !context.catalog.functions.isOwn(node.function_name))
      return `${node.function_name}()`;
  }
  return undefined;
}

/**
 * Plans a query node as one step that runs its SQL in full whenever an input changes. The queries nested in it are
 * still planned on their own: in `… WHERE v > (SELECT avg(v) FROM t)` the average stays incremental, and becomes an
 * input of the step.
 */
export async function recompute(node: Query, outer: Context, reason: string): Promise<Relation> {
  const nested: Query[] = [];
  rewriteChildren(node, {
    query(child) {
      nested.push(child);
      return child;
    },
  });
  const names = new Map<Query, string>();
  let context = outer;
  for (const child of nested) {
    const relation = freeRelations(child).length > 0 ? await planIfIndependent(child, outer) : undefined;
    if (!relation) continue;
    const name = outer.fresh(MARK);
    names.set(child, name);
    context = context.with(name, async () => relation);
  }
  const lifted = rewriteChildren(node, {
    query: (child) => (names.has(child) ? selectAll(baseTable(names.get(child) ?? '')) : child),
  });
  return recomputeAsItIs(lifted, await describeQuery(lifted, context), context, reason);
}

/** Plans a subquery, or gives undefined if it does not bind on its own because it reads the query around it. */
export async function planIfIndependent(node: Query, context: Context): Promise<Relation | undefined> {
  try {
    return await context.plan(node);
  } catch (error) {
    if (error instanceof SqlError || error instanceof NotIncremental) return undefined;
    throw error;
  }
}

/**
 * Plans a query, with all that is nested in it, as one recompute step. `sql` is the text to run, for a caller that
 * cannot trust the printed form of the node.
 */
export async function recomputeAsItIs(
  node: Query,
  columns: readonly Column[],
  context: Context,
  reason: string,
  sql?: string,
): Promise<Relation> {
  const { expressions } = everythingIn(node);
  const read = new Map(
    [...freeRelations(node), ...context.catalog.readThroughMacros(expressions)].map((name) => [fold(name), name]),
  );
  const inputs: [string, Relation][] = [];
  for (const name of read.values()) inputs.push([name, await context.relation(name)]);
  const volatile = volatileName(expressions, context);
  const ordered = isSorted(node);
  const step: Recompute = {
    kind: 'recompute',
    inputs: inputs.map(([, relation]) => relation.step),
    names: inputs.map(([name, relation]) => ({ name, columns: relation.names, ordered: relation.ordered ?? false })),
    columns: columns.map(({ type }) => ({ name: context.fresh(MARK), type })),
    sql: sql ?? (await context.parser.print(node)),
    ordered,
    volatile: volatile !== undefined,
    note: volatile ? `${volatile} is evaluated anew for all rows` : reason,
  };
  return { step, names: columns.map(({ name }) => name), ordered };
}

/** Plans the ORDER BY of a subquery, whose order a LIMIT, list() or row_number() further out may rely on. */
export function sortedRelation(input: Step, order: readonly SortKey[], names: readonly string[]): Relation {
  const columns = input.columns.slice(0, names.length);
  const step: Recompute = {
    kind: 'recompute',
    inputs: [input],
    names: [{ name: MARK, columns: input.columns.map(({ name }) => name), ordered: false }],
    columns,
    sql: `SELECT ${list(identifiers(columns))} FROM ${identifier(MARK)} ORDER BY ${list(orderTerms(order), identifiers(columns))}`,
    ordered: true,
    volatile: false,
    note: 'it sorts a subquery',
  };
  return { step, names, ordered: true, unsorted: input };
}

import { baseTable, selectAll } from '../sql/build.js';
import type { Cte, Query } from '../sql/syntax.js';
import { type Column, SqlError } from '../sql/text.js';
import { expressionsIn } from '../sql/walk.js';
import { type Context, NotIncremental, namedColumns, type Planner, type Relation } from './context.js';
import { describeQuery } from './describe.js';
import { recompute, recomputeAsItIs, volatileName } from './recompute.js';
import { type Nesting, planSelect } from './select.js';
import { canPlanSetOperation, liftModifiers, planSetOperation } from './union.js';

export const PLANNER: Planner = {
  query: (node, context) => planNode(node, context, { isOutermost: false }),
  cte: planCte,
};

const UNBOUND_PART = 'part of it has a meaning only in place';
export const OTHER_TYPES = 'its types have a meaning only in place';
/** The hashes of the first revision's plans include those two reasons, so only later revisions can say them better. */
const IN_PLAIN_WORDS = new Map([
  [
    UNBOUND_PART,
    'it cannot be cut into steps, as with a LATERAL subquery that reads a table, or a struct without names such as (a, b)',
  ],
  [OTHER_TYPES, 'its columns would have other types if it were cut into steps'],
]);

export function inPlainWords(reason: string, context: Context): string {
  return (context.has('join planning') ? IN_PLAIN_WORDS.get(reason) : undefined) ?? reason;
}

export function sameTypes(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every((column, index) => column.type === b[index]?.type);
}

/**
 * The reason to recompute a query node whose planning threw `error`, or undefined if the error must be passed on. An
 * SQL error counts as a reason: DuckDB has bound the query as a whole, so it only refuses a piece cut out of it.
 */
export function reasonToRecompute(error: unknown): string | undefined {
  if (error instanceof NotIncremental) return error.message;
  return error instanceof SqlError && !error.isMachineFailure ? UNBOUND_PART : undefined;
}

/**
 * Plans one query node incrementally if it can, and otherwise as a step that recomputes it. It throws if the node does
 * not bind on its own, as with a subquery that reads a column of the query around it.
 */
export async function planNode(whole: Query, outer: Context, nesting: Nesting): Promise<Relation> {
  const context = outer.withCtes(whole.cte_map.map);
  const node = { ...whole, cte_map: { map: [] } };
  const expected = await describeQuery(node, context);
  try {
    const relation = await planIncrementally(node, expected, context, nesting);
    if (!sameTypes(namedColumns(relation), expected)) throw new NotIncremental(OTHER_TYPES);
    return relation;
  } catch (error) {
    const reason = reasonToRecompute(error);
    if (reason === undefined) throw error;
    return {
      ...(await recompute(node, context, inPlainWords(reason, context))),
      names: expected.map(({ name }) => name),
    };
  }
}

/** `expected` are the node's columns as DuckDB binds it. Throws NotIncremental if the node has to be recomputed. */
async function planIncrementally(
  node: Query,
  expected: readonly Column[],
  context: Context,
  nesting: Nesting,
): Promise<Relation> {
  const own = expressionsIn(Object.values(node));
  if (volatileName(own, context)) throw new NotIncremental('it is volatile');
  const reads = context.catalog.readThroughMacros(own);
  if (reads.length > 0) throw new NotIncremental(`it calls a macro that reads ${reads.join(', ')}`);
  switch (node.type) {
    case 'SELECT_NODE':
      return planSelect(node, expected, context, nesting);
    case 'SET_OPERATION_NODE':
      if (node.modifiers.length > 0 && canPlanSetOperation(node, context))
        return planNode(liftModifiers(node), context, nesting);
      return planSetOperation(node, expected, context);
    case 'RECURSIVE_CTE_NODE':
      throw new NotIncremental('it is recursive');
  }
}

async function planCte(cte: Cte, context: Context): Promise<Relation> {
  const { node } = cte.value.query;
  if (node.type === 'RECURSIVE_CTE_NODE') {
    const whole = { ...selectAll(baseTable(cte.key)), cte_map: { map: [cte] } };
    return recomputeAsItIs(whole, await describeQuery(whole, context), context, 'it is recursive');
  }
  const relation = await context.plan(node);
  return { ...relation, names: relation.names.map((name, index) => cte.value.aliases[index] ?? name) };
}

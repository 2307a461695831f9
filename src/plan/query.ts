import { baseTable, selectAll } from '../sql/build.js';
import type { Cte, Query } from '../sql/syntax.js';
import { type Column, SqlError } from '../sql/text.js';
import { expressionsIn } from '../sql/walk.js';
import { type Context, namedColumns, type Planner, type Relation, Unsure } from './context.js';
import { describeQuery } from './describe.js';
import { recompute, recomputeAsItIs, volatileName } from './recompute.js';
import { planSelect } from './select.js';
import { liftModifiers, planUnion } from './union.js';

export const PLANNER: Planner = { query: (node, context) => planNode(node, context, false), cte: planCte };

export function sameTypes(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every((column, index) => column.type === b[index]?.type);
}

/** Why a cheaper way was given up, or undefined for an error that is not the planner's to absorb. */
export function doubtIn(error: unknown): string | undefined {
  if (error instanceof Unsure) return error.message;
  return error instanceof SqlError && !error.isMachineFailure ? 'part of it has a meaning only in place' : undefined;
}

/** The cheapest way that is sure to be right. Fails only if the node does not bind on its own. */
export async function planNode(whole: Query, outer: Context, outermost: boolean): Promise<Relation> {
  const context = outer.withCtes(whole.cte_map.map);
  const node = { ...whole, cte_map: { map: [] } };
  const expected = await describeQuery(node, context);
  try {
    const relation = await planIncrementally(node, expected, context, outermost);
    if (!sameTypes(namedColumns(relation), expected)) throw new Unsure('its types have a meaning only in place');
    return relation;
  } catch (error) {
    const reason = doubtIn(error);
    if (reason === undefined) throw error;
    return { ...(await recompute(node, context, reason)), names: expected.map(({ name }) => name) };
  }
}

async function planIncrementally(
  node: Query,
  expected: readonly Column[],
  context: Context,
  outermost: boolean,
): Promise<Relation> {
  const own = expressionsIn(Object.values(node));
  if (volatileName(own, context)) throw new Unsure('it is volatile');
  const reads = context.catalog.readThroughMacros(own);
  if (reads.length > 0) throw new Unsure(`it calls a macro that reads ${reads.join(', ')}`);
  switch (node.type) {
    case 'SELECT_NODE':
      return planSelect(node, expected, context, outermost);
    case 'SET_OPERATION_NODE':
      if (node.modifiers.length > 0 && node.setop_type.startsWith('UNION'))
        return planNode(liftModifiers(node), context, outermost);
      return planUnion(node, expected, context);
    case 'RECURSIVE_CTE_NODE':
      throw new Unsure('it is recursive');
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

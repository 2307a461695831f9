import type { Query } from '../sql/syntax.js';
import { expressionsIn, signature } from '../sql/walk.js';
import { bindSelect } from './bind-select.js';
import { Context, type PlannerCatalog } from './context.js';
import { planFrom } from './from.js';
import { PLANNER, reasonToRecompute } from './query.js';

/**
 * The indexes of a grouped query's GROUP BY columns, if it selects them all. The key decides whether a sink writes
 * `update` lines, which its readers rely on. So it is always found by the first revision of the planner, and a query
 * does not gain one when a later revision learns to plan it.
 */
export async function resultKey(node: Query, width: number, catalog: PlannerCatalog): Promise<number[] | undefined> {
  if (node.type !== 'SELECT_NODE') return undefined;
  const context = Context.root(catalog, PLANNER, 1).withCtes(node.cte_map.map);
  const unnests = expressionsIn(node.select_list).some(
    (it) => it.class === 'FUNCTION' && context.catalog.functions.traitsOf(it.function_name).unnests,
  );
  if (unnests) return undefined;
  try {
    const { scope } = await planFrom(node.from_table, context);
    const { items, groups } = await bindSelect(node, scope, context);
    const key = groups?.map((group) => items.map(signature).indexOf(signature(group)));
    return key?.every((index) => index >= 0) && items.length === width ? [...new Set(key)] : undefined;
  } catch (error) {
    if (reasonToRecompute(error) === undefined) throw error;
    return undefined;
  }
}

import type { Query } from '../sql/syntax.js';
import { expressionsIn, signature } from '../sql/walk.js';
import { bindSelect } from './bind-select.js';
import type { Context } from './context.js';
import { planFrom } from './from.js';
import { reasonToRecompute } from './query.js';

/** The indexes of a grouped query's GROUP BY columns, if it selects them all. */
export async function resultKey(node: Query, width: number, outer: Context): Promise<number[] | undefined> {
  if (node.type !== 'SELECT_NODE') return undefined;
  const context = outer.withCtes(node.cte_map.map);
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

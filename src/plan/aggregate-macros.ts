import type { Expression } from '../sql/syntax.js';
import { fold } from '../sql/text.js';
import { bareName, expressionsIn, substitute } from '../sql/walk.js';
import { type BoundSelect, mapOutputs, outputsOf } from './bind-select.js';
import type { Context } from './context.js';

const GEOMETRIC_MEAN = 'exp(avg(ln(a)))';
const WEIGHTED_MEAN = 'sum(a * b) / sum(CASE WHEN a IS NOT NULL THEN b ELSE 0 END)';
const PARAMETERS = ['a', 'b'];

/** The aggregates that DuckDB defines as macros over others. */
const DEFINITIONS = new Map([
  ['geomean', GEOMETRIC_MEAN],
  ['geometric_mean', GEOMETRIC_MEAN],
  ['weighted_avg', WEIGHTED_MEAN],
  ['wavg', WEIGHTED_MEAN],
]);

/** Writes out `geomean` and `weighted_avg`, so that the sums and averages in them can be kept as partial states. */
export async function expandAggregateMacros(bound: BoundSelect, context: Context): Promise<BoundSelect> {
  const bodies = new Map<string, Expression | undefined>();
  for (const node of expressionsIn(outputsOf(bound))) {
    const name = node.class === 'FUNCTION' ? fold(node.function_name) : '';
    if (!DEFINITIONS.has(name) || context.catalog.functions.isOwn(name)) continue;
    const query = await context.parser.parse(`SELECT ${DEFINITIONS.get(name)}`);
    if (query.type === 'SELECT_NODE') bodies.set(name, query.select_list[0]);
  }
  const expanded = (node: Expression): Expression | undefined => {
    if (node.class !== 'FUNCTION' || node.children.some(({ alias }) => alias)) return undefined;
    const body = bodies.get(fold(node.function_name));
    return body && substitute(body, (part) => node.children[PARAMETERS.indexOf(bareName(part) ?? '')]);
  };
  return mapOutputs(bound, (expression) => substitute(expression, expanded));
}

import type { Expression } from '../sql/syntax.js';
import { mapChildren, signature, substitute } from '../sql/walk.js';
import { type BoundSelect, collect, isAggregate, mapOutputs, outputsOf } from './bind-select.js';
import { type Context, NotIncremental } from './context.js';
import { distinctStep } from './distinct-aggregates.js';
import type { FromItem } from './from-item.js';
import { planGroupBy } from './group-by.js';
import { type Filtered, filtered, MARK, project } from './projection.js';
import { sortKeyOf } from './sort-keys.js';
import type { SortKey, Step } from './steps.js';
import type { Subqueries } from './subqueries/subqueries.js';
import { SubqueryJoins } from './subqueries/subquery-joins.js';
import { planWindowFunctions } from './window-functions.js';

/** A SELECT that is partly planned. `rest` is what is still to be planned, rewritten to read the columns of `rows`. */
interface Stage {
  readonly rows: Filtered;
  readonly rest: BoundSelect;
}

/** Plans the clauses between FROM and LIMIT in the order in which SQL evaluates them, each with its subqueries. */
export class Clauses {
  private readonly joins: SubqueryJoins;

  constructor(
    subqueries: Subqueries,
    private readonly context: Context,
  ) {
    this.joins = new SubqueryJoins({
      subqueries,
      context,
      planRows: async (bound, from) => this.planAfterGrouping(await this.planGrouping(bound, from), bound.items.length),
    });
  }

  /** Plans WHERE and GROUP BY. `step` gives the groups, if there are any. */
  async planGrouping(bound: BoundSelect, from: FromItem): Promise<Stage & { step?: Step }> {
    const rows = this.joins.filter({ rows: from, where: bound.where });
    if (!bound.groups) return { rows, rest: bound };

    const isCall = (node: Expression): node is Expression => isAggregate(node, this.context);
    const keys = new Set(bound.groups.map(signature));
    const lifted = this.joins.compute(rows, [...bound.groups, ...collect(outputsOf(bound), isCall)]);
    const rewritten = mapOutputs(bound, (expression) =>
      substitute(expression, (node) => (isCall(node) || keys.has(signature(node)) ? lifted.rewrite(node) : undefined)),
    );
    const input = { ...rewritten, groups: bound.groups.map(lifted.rewrite), where: lifted.rows.where };
    const item = lifted.rows.rows === from ? from : { ...lifted.rows.rows, scope: from.scope };
    const { step, rest } = await planGroupBy(input, item, this.context);
    return { step, rest, rows: this.joins.filter(filtered(step, rest.where)) };
  }

  /** Plans window functions, QUALIFY, DISTINCT and the select list, which has `width` columns. */
  async planAfterGrouping(grouped: Stage, width: number): Promise<{ step: Step; order: SortKey[] }> {
    const { rows, rest } = await this.planWindows(grouped);
    const lifted = this.joins.compute(rows, outputsOf(rest));
    return planOutput(mapOutputs(rest, lifted.rewrite), lifted.rows, width, this.context);
  }

  private async planWindows({ rows, rest }: Stage): Promise<Stage> {
    const lifted = this.joins.compute(
      rows,
      collect(outputsOf(rest), (node) => node.class === 'WINDOW'),
    );
    const rewritten = mapOutputs(rest, (expression) =>
      substitute(expression, (node) => (node.class === 'WINDOW' ? mapChildren(node, lifted.rewrite) : undefined)),
    );
    const windowed = await planWindowFunctions(rewritten, lifted.rows, this.context);
    if (!windowed) return { rows, rest };
    return { rest: windowed.rest, rows: this.joins.filter(filtered(windowed.step, windowed.rest.where)) };
  }
}

/**
 * Plans the select list and DISTINCT. What ORDER BY or DISTINCT ON needs and the list lacks becomes a hidden column
 * after the first `width`, like `time` in `SELECT id FROM events ORDER BY time`.
 */
async function planOutput(
  bound: BoundSelect,
  rows: Filtered,
  width: number,
  context: Context,
): Promise<{ step: Step; order: SortKey[] }> {
  const items = [...bound.items];
  const ids = Array.from({ length: width }, () => context.fresh(MARK));
  const columnOf = (expression: Expression): string => {
    if (bound.items.length !== width) throw new NotIncremental('an expression gives several columns');
    const index = items.findIndex((item) => signature(item) === signature(expression));
    if (index >= 0) return ids[index] ?? '';
    if (bound.distinctOn?.length === 0)
      throw new NotIncremental('DISTINCT is ordered by something that it does not select');
    items.push(expression);
    ids.push(context.fresh(MARK));
    return ids.at(-1) ?? '';
  };
  const order = bound.orders.map((term) => sortKeyOf(term, columnOf(term.expression)));
  const partition = bound.distinctOn?.map(columnOf);
  const input = await project(rows, ids, items, context);
  if (!partition) return { step: input, order };
  if (partition.length === 0) return { step: distinctStep(input, 'the whole row'), order };
  const note = (await context.parser.printExpressions(bound.distinctOn ?? [])).join(', ');
  const first = { partition: [...new Set(partition)], order, ranking: 'row_number', keep: 1, skip: 0, note } as const;
  return { step: { kind: 'top', inputs: [input], columns: input.columns, ...first }, order };
}

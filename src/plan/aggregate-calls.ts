import { columnRef } from '../sql/build.js';
import type { Call, Expression, Order } from '../sql/syntax.js';
import { identifier, POSITION } from '../sql/text.js';
import { mapChildren } from '../sql/walk.js';
import { dependsOnOrder, EXACT_NUMBER, findMergeable } from './aggregates.js';
import { columnsNamed, type Projection } from './projection.js';
import { BY_POSITION, packedKey, sortKeyOf } from './sort-keys.js';
import type { Aggregate, Step } from './steps.js';

export function ascending(column: string): Order {
  return { type: 'ASCENDING', null_order: 'ORDER_DEFAULT', expression: columnRef(column) };
}

/** An aggregate call whose arguments are computed by the map step before it. */
export interface ProjectedCall {
  /** The call over the projection's columns. */
  readonly call: Call;
  /**
   * The same call as an aggregate that is kept in partial states, or undefined if the function or its arguments' types
   * in `input` do not allow that. DISTINCT is left to the caller.
   */
  merged(output: string, input: Step): Aggregate | undefined;
}

/**
 * Adds the arguments of an aggregate call to a projection: `sum(a * b)` becomes `sum` of a column that holds `a * b`.
 * `orderSql` gives the order of the rows to a call such as `first(x)` that has no ORDER BY of its own.
 */
export function projectCall(original: Call, projection: Projection, orderSql = POSITION): ProjectedCall {
  const { function_name: name, children, filter, order_bys } = original;
  const projected = mapChildren(original, (child) => projection.argument(child));
  const orders =
    dependsOnOrder(name) && !original.distinct ? [...projected.order_bys.orders, ascending(POSITION)] : undefined;
  const call = orders ? { ...projected, order_bys: { ...order_bys, orders } } : projected;

  const entry = findMergeable(name);
  const sorted = order_bys.orders.length > 0;
  const fits = entry?.arity === children.length && !original.export_state;
  if (!entry || !fits || (entry.arity === 2 && (sorted || original.distinct)) || (entry.ordered && original.distinct)) {
    return { call, merged: () => undefined };
  }
  const add = (expression: Expression): string => projection.add(expression);
  const args = children.map(add);
  const filterSql = filter ? identifier(add(filter)) : undefined;
  const keys = order_bys.orders.map((order) => sortKeyOf(order, add(order.expression)));
  const rowOrderSql = sorted ? packedKey([...keys, BY_POSITION]) : orderSql;
  const orderArgument = entry.ordered ? [rowOrderSql] : [];
  return {
    call,
    merged(output, input) {
      const type = columnsNamed(input, args)[0]?.type ?? '';
      if (entry.accepts && !entry.accepts.test(type)) return undefined;
      // count_if(x) counts any x but zero, so it is a sum only over booleans.
      if (/^count_?if$/i.test(name) && type !== 'BOOLEAN') return undefined;
      const argumentsSql = [...args.map(identifier), ...orderArgument];
      return { output, function: name, argumentsSql, filterSql, exact: EXACT_NUMBER.test(type) };
    },
  };
}

import { equal, operator } from '../sql/build.js';
import type { Expression, Join } from '../sql/syntax.js';
import { sameName } from '../sql/text.js';
import { conjuncts, expressionsIn } from '../sql/walk.js';
import { type Context, NotIncremental } from './context.js';
import { describeOver } from './describe.js';
import { type FromItem, idsOf } from './from-item.js';
import { columnsIn, printCondition } from './projection.js';
import { findColumn, resolve, type Scope, type ScopeColumn } from './scope.js';
import type { JoinStep, Step } from './steps.js';

/** A RIGHT join is planned as a left join with its sides swapped. */
const TYPES: Record<string, JoinStep['type']> = {
  INNER: 'inner',
  LEFT: 'left',
  RIGHT: 'left',
  FULL: 'full',
  OUTER: 'full',
  SEMI: 'semi',
  ANTI: 'anti',
};

/** A join in FROM. The conditions of USING, NATURAL and ON all become one condition of the join step. */
export function joinItem(join: Join, left: FromItem, right: FromItem, context: Context): FromItem {
  const type = TYPES[join.join_type];
  const shared = sharedColumns(join, left.scope, right.scope);
  const both = joinedScope(join, left.scope, right.scope, shared);
  const leftOnly = type === 'semi' || type === 'anti';
  const conditions = [
    ...shared.map(([a, b]) => equal(a.value, b.value)),
    ...conjuncts(join.condition).map((term) => resolve(term, both, context.catalog.functions)),
  ];

  return {
    scope: leftOnly ? left.scope : both,
    async build(used, filters): Promise<Step> {
      if (!type || !['REGULAR', 'CROSS', 'NATURAL'].includes(join.ref_type))
        throw new NotIncremental(`it has an ${join.ref_type} join`);
      if (expressionsIn(conditions).some((node) => node.class === 'SUBQUERY'))
        throw new NotIncremental('a join has a subquery');
      // `FROM a, b WHERE a.k = b.k` must not be planned as a cross product.
      const on = [
        ...conditions,
        ...(type === 'inner' ? filters.filter((term) => comparesBothSides(term, left, right)) : []),
      ];
      const needed = new Set([...used, ...columnsIn(on)]);
      const passedDown = type === 'inner' ? [...filters, ...conditions] : [];
      const sides = [await left.build(needed, passedDown), await right.build(needed, passedDown)] as const;
      const inputs = join.join_type === 'RIGHT' ? ([sides[1], sides[0]] as const) : sides;
      const onSql = (await printCondition(on, context)) ?? 'true';
      const columns = [...inputs[0].columns, ...inputs[1].columns];
      // This only checks that DuckDB can bind the condition. If it cannot, the error makes the query be recomputed.
      await describeOver({ kind: 'union', inputs: [], columns }, [onSql], context);
      return { kind: 'join', type, inputs, onSql, columns: leftOnly ? inputs[0].columns : columns, note: onSql };
    },
  };
}

/** Whether a term compares columns of the two sides and of no other table, like `a.k = b.k`. */
function comparesBothSides(term: Expression, left: FromItem, right: FromItem): boolean {
  const read = [...columnsIn(term)];
  const [inLeft = 0, inRight = 0] = [left, right].map(
    (side) => idsOf(side.scope.qualified).filter((id) => read.includes(id)).length,
  );
  return term.class === 'COMPARISON' && inLeft > 0 && inRight > 0 && inLeft + inRight === read.length;
}

/** The pairs of columns that USING or NATURAL equates. */
export function sharedColumns(join: Join, left: Scope, right: Scope): [ScopeColumn, ScopeColumn][] {
  const names =
    join.ref_type === 'NATURAL'
      ? left.visible.map(({ name }) => name).filter((name) => right.visible.some((it) => sameName(it.name, name)))
      : join.using_columns;
  return names.map((name) => {
    const inLeft = findColumn(left.visible, name);
    const inRight = findColumn(right.visible, name);
    if (!inLeft || !inRight) throw new NotIncremental(`"${name}" is not on both sides of a join`);
    return [inLeft, inRight];
  });
}

/**
 * The names that a join offers. A `shared` column is visible once, with the value of the left side, of the right side
 * in a RIGHT join, or of whichever side has one in a FULL join.
 */
export function joinedScope(
  join: Join,
  left: Scope,
  right: Scope,
  shared: readonly [ScopeColumn, ScopeColumn][],
): Scope {
  const merged = (column: ScopeColumn): ScopeColumn => {
    const other = shared.find(([a]) => a === column)?.[1];
    if (other && join.join_type === 'RIGHT') return { ...column, value: other.value };
    if (other && TYPES[join.join_type] === 'full')
      return { ...column, value: operator('OPERATOR_COALESCE', column.value, other.value) };
    return column;
  };
  return {
    visible: [...left.visible.map(merged), ...right.visible.filter((column) => !shared.some(([, b]) => b === column))],
    qualified: [...left.qualified, ...right.qualified],
  };
}

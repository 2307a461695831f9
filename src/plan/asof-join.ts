import { columnRef } from '../sql/build.js';
import type { Expression, Join } from '../sql/syntax.js';
import { identifier } from '../sql/text.js';
import { conjuncts, expressionsIn } from '../sql/walk.js';
import { type Context, NotIncremental } from './context.js';
import { describeOver } from './describe.js';
import type { FromItem } from './from-item.js';
import { joinedScope, sharedColumns } from './joins.js';
import { columnsIn, columnsNamed, MARK, mapStep, printCondition, project } from './projection.js';
import { resolve } from './scope.js';
import type { AsofJoin, ComparedColumns, Step } from './steps.js';

type Side = keyof ComparedColumns;
type Operator = AsofJoin['comparison'] | '=';

/** Each comparison, and the same with its operands swapped. */
const OPERATORS: Readonly<Record<string, readonly [Operator, Operator]>> = {
  COMPARE_EQUAL: ['=', '='],
  COMPARE_GREATERTHANOREQUALTO: ['>=', '<='],
  COMPARE_GREATERTHAN: ['>', '<'],
  COMPARE_LESSTHANOREQUALTO: ['<=', '>='],
  COMPARE_LESSTHAN: ['<', '>'],
};

const TYPES: Readonly<Record<string, AsofJoin['type']>> = { INNER: 'inner', LEFT: 'left' };

/** A comparison of an expression over the left side with one over the right, and the columns that will hold them. */
interface Comparison extends Record<Side, Expression> {
  readonly operator: Operator;
  readonly columns: ComparedColumns;
}

/** An ASOF join in FROM. The last column of USING is the time, and is compared with `>=`. */
export function asofJoinItem(join: Join, left: FromItem, right: FromItem, context: Context): FromItem {
  const shared = sharedColumns(join, left.scope, right.scope);
  const scope = joinedScope(join, left.scope, right.scope, shared);
  const conditions = [
    ...shared.map(([a, b], index): Expression => {
      const type = index === shared.length - 1 ? 'COMPARE_GREATERTHANOREQUALTO' : 'COMPARE_EQUAL';
      return { class: 'COMPARISON', type, alias: '', left: a.value, right: b.value };
    }),
    ...conjuncts(join.condition).map((term) => resolve(term, scope, context.catalog.functions)),
  ];
  const items = { left, right };
  const owned = { left: columnsIn(left.scope.qualified), right: columnsIn(right.scope.qualified) };
  const readsOnly = (side: Side, node: Expression): boolean => {
    const read = [...columnsIn(node)];
    const hasSubquery = expressionsIn(node).some((it) => it.class === 'SUBQUERY');
    return !hasSubquery && read.length > 0 && read.every((name) => owned[side].has(name));
  };

  const comparisonOf = (term: Expression): Comparison => {
    const [operator, swapped] = OPERATORS[term.type] ?? [];
    if (term.class === 'COMPARISON' && operator && swapped) {
      const columns = { left: context.fresh(MARK), right: context.fresh(MARK) };
      if (readsOnly('left', term.left) && readsOnly('right', term.right))
        return { operator, left: term.left, right: term.right, columns };
      if (readsOnly('right', term.left) && readsOnly('left', term.right))
        return { operator: swapped, left: term.right, right: term.left, columns };
    }
    throw new NotIncremental('an ASOF join has a condition besides equal keys and one inequality');
  };

  return {
    scope,
    async build(used, filters): Promise<Step> {
      const type = TYPES[join.join_type];
      if (!type) throw new NotIncremental('it has an ASOF join that is neither inner nor left');
      // A WHERE on the right side applies to the match. It must not take rows away before the nearest is chosen.
      const own = {
        left: type === 'inner' ? conditions.filter((term) => readsOnly('left', term)) : [],
        right: conditions.filter((term) => readsOnly('right', term)),
      };
      const where = { left: [...filters.filter((term) => readsOnly('left', term)), ...own.left], right: own.right };
      const comparisons = conditions.filter((term) => ![...own.left, ...own.right].includes(term)).map(comparisonOf);
      const [time, ...others] = comparisons.filter(({ operator }) => operator !== '=');
      if (!time || time.operator === '=' || others.length > 0)
        throw new NotIncremental('an ASOF join does not have exactly one inequality');

      const passed = (side: Side): string[] => [...owned[side]].filter((name) => used.has(name));
      const planSide = (side: Side): Promise<Step> =>
        project(
          { rows: items[side], where: where[side] },
          [...passed(side), ...comparisons.map(({ columns }) => columns[side])],
          [...passed(side).map((name) => columnRef(name)), ...comparisons.map((it) => it[side])],
          context,
        );
      const compared = comparisons.map(({ columns }) => columns);
      const inputs = await withCommonTypes(await planSide('left'), await planSide('right'), compared, context);
      return {
        kind: 'asof-join',
        inputs,
        columns: [...inputs[0].columns, ...columnsNamed(inputs[1], passed('right'))],
        type,
        keys: compared.filter((columns) => columns !== time.columns),
        time: time.columns,
        comparison: time.operator,
        note: await printCondition(conditions, context),
      };
    },
  };
}

/** Casts each pair of compared columns to the type in which DuckDB compares them, such as a DATE to a TIMESTAMP. */
async function withCommonTypes(
  left: Step,
  right: Step,
  compared: readonly ComparedColumns[],
  context: Context,
): Promise<[Step, Step]> {
  const both: Step = { kind: 'union', inputs: [], columns: [...left.columns, ...right.columns] };
  const mixed = compared.map((pair) => `coalesce(${identifier(pair.left)}, ${identifier(pair.right)})`);
  const common = await describeOver(both, mixed, context);
  const cast = async (step: Step, side: Side): Promise<Step> => {
    const names = step.columns.map(({ name }) => name);
    const selectSql = step.columns.map(({ name, type }) => {
      const wanted = common[compared.findIndex((pair) => pair[side] === name)]?.type ?? type;
      return wanted === type ? identifier(name) : `CAST(${identifier(name)} AS ${wanted})`;
    });
    const isUnchanged = names.every((name, index) => selectSql[index] === identifier(name));
    return isUnchanged ? step : mapStep(step, names, { selectSql }, context);
  };
  return [await cast(left, 'left'), await cast(right, 'right')];
}

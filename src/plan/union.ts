import { selectAll, subqueryTable } from '../sql/build.js';
import type { Query, SetOperation } from '../sql/syntax.js';
import { type Column, identifier, sameName } from '../sql/text.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { distinctStep } from './distinct-aggregates.js';
import { MARK } from './projection.js';
import type { MapStep, Step } from './steps.js';

/** `a UNION b ORDER BY … LIMIT …` as a SELECT over the bare set operation. */
export function liftModifiers(node: SetOperation): Query {
  return { ...selectAll(subqueryTable({ ...node, modifiers: [] })), modifiers: node.modifiers };
}

export function canPlanSetOperation(node: SetOperation, context: Context): boolean {
  return node.setop_type.startsWith('UNION') || context.has('except and intersect');
}

/** Plans UNION, EXCEPT or INTERSECT. Both sides are cast to the `expected` columns before their rows are compared. */
export async function planSetOperation(
  node: SetOperation,
  expected: readonly Column[],
  context: Context,
): Promise<Relation> {
  if (!canPlanSetOperation(node, context)) throw new NotIncremental(`it has ${node.setop_type}`);
  const columns = expected.map(({ type }) => ({ name: context.fresh(MARK), type }));
  const inputs: MapStep[] = [];
  for (const side of [node.left, node.right]) {
    const { step, names } = await context.plan(side);
    const selectSql = expected.map(({ name, type }, position) => {
      const index = node.setop_type === 'UNION_BY_NAME' ? names.findIndex((it) => sameName(it, name)) : position;
      const column = step.columns[index];
      return `CAST(${column ? identifier(column.name) : 'NULL'} AS ${type})`;
    });
    inputs.push({ kind: 'map', inputs: [step], columns, selectSql });
  }
  const names = expected.map(({ name }) => name);
  if (!node.setop_type.startsWith('UNION')) return { step: compareSides(node, inputs, columns, context), names };
  const all: Step = { kind: 'union', inputs, columns };
  return { step: node.setop_all ? all : distinctStep(all, 'the whole row'), names };
}

/** EXCEPT and INTERSECT count each distinct row on both sides. The two counts say how many copies the result has. */
function compareSides(
  node: SetOperation,
  sides: readonly MapStep[],
  columns: readonly Column[],
  context: Context,
): Step {
  const side = context.fresh(MARK);
  const tagged = [...columns, { name: side, type: 'INTEGER' }];
  const inputs = sides.map((step, index) => ({ ...step, columns: tagged, selectSql: [...step.selectSql, `${index}`] }));
  const aggregates = sides.map((_, index) => ({
    output: context.fresh(MARK),
    function: 'count_star',
    argumentsSql: [],
    filterSql: `${identifier(side)} = ${index}`,
    exact: true,
  }));
  const counts = aggregates.map(({ output }) => identifier(output));
  const [left, right] = node.setop_all ? counts : counts.map((count) => `least(${count}, 1)`);
  const copies =
    node.setop_type === 'EXCEPT'
      ? ({ operation: 'EXCEPT', countSql: `greatest(${left} - ${right}, 0)` } as const)
      : ({ operation: 'INTERSECT', countSql: `least(${left}, ${right})` } as const);
  const both: Step = { kind: 'union', inputs, columns: tagged };
  return { ...distinctStep({ ...both, columns }, 'the whole row'), inputs: [both], aggregates, copies };
}

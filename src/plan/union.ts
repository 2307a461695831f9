import { selectAll, subqueryTable } from '../sql/build.js';
import type { Query, SetOperation } from '../sql/syntax.js';
import { type Column, identifier, sameName } from '../sql/text.js';
import { type Context, NotIncremental, type Relation } from './context.js';
import { distinctStep } from './distinct-aggregates.js';
import { MARK } from './projection.js';
import type { Step } from './steps.js';

/** `a UNION b ORDER BY … LIMIT …` as a SELECT over the bare union. */
export function liftModifiers(node: SetOperation): Query {
  return { ...selectAll(subqueryTable({ ...node, modifiers: [] })), modifiers: node.modifiers };
}

/** Casts both sides to the `expected` columns and puts them together. INTERSECT and EXCEPT are recomputed. */
export async function planUnion(node: SetOperation, expected: readonly Column[], context: Context): Promise<Relation> {
  if (!node.setop_type.startsWith('UNION')) throw new NotIncremental(`it has ${node.setop_type}`);
  const columns = expected.map(({ type }) => ({ name: context.fresh(MARK), type }));
  const inputs: Step[] = [];
  for (const side of [node.left, node.right]) {
    const { step, names } = await context.plan(side);
    const selectSql = expected.map(({ name, type }, position) => {
      const index = node.setop_type === 'UNION_BY_NAME' ? names.findIndex((it) => sameName(it, name)) : position;
      const column = step.columns[index];
      return `CAST(${column ? identifier(column.name) : 'NULL'} AS ${type})`;
    });
    inputs.push({ kind: 'map', inputs: [step], columns, selectSql });
  }
  const all: Step = { kind: 'union', inputs, columns };
  return { step: node.setop_all ? all : distinctStep(all, 'the whole row'), names: expected.map(({ name }) => name) };
}

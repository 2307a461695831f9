import { columnRef, TRUE } from '../../sql/build.js';
import type { Expression } from '../../sql/syntax.js';
import type { Column } from '../../sql/text.js';
import { bareName, signature, substitute } from '../../sql/walk.js';
import { collect } from '../bind-select.js';
import { describeOver } from '../describe.js';
import { columnsIn, printCondition } from '../projection.js';
import type { JoinStep, Step } from '../steps.js';
import { comparison } from './answers.js';
import { soleInequality, termsOf } from './decorrelate.js';
import { mayFail } from './expressions.js';
import { hasWindowFunction, limitOf, plainSelect, withValues } from './inner-select.js';
import type { InnerPlanner } from './subqueries.js';

/**
 * Plans a whole term of WHERE that is `EXISTS`, `NOT EXISTS` or `IN` as a semi or anti join, which gives `columns` of
 * `outer`. The other side has only the distinct values that the condition reads, so it changes only when a value gains
 * its first row or loses its last. It gives undefined for a subquery that does more than filter its rows.
 */
export async function semiJoin(
  term: Expression,
  outer: Step,
  columns: readonly Column[],
  planner: InnerPlanner,
): Promise<JoinStep | undefined> {
  const { context, subqueries } = planner;
  const negated = term.class === 'OPERATOR' && term.type === 'OPERATOR_NOT' ? term.children[0] : undefined;
  const use = subqueries.useOf(negated ?? term);
  if (!use || use.select.groups || hasWindowFunction(use.select) || soleInequality(use, planner)) return undefined;
  const keepsAllValues = limitOf(use) === undefined && !use.select.distinctOn?.length;
  const isIn = use.kind === 'ANY' && use.comparison === 'COMPARE_EQUAL' && !negated && keepsAllValues;
  if (use.kind !== 'EXISTS' && !isIn) return undefined;
  const compared = isIn ? use.select.items : [];
  if (mayFail(compared, context)) return undefined;

  const terms = [
    ...termsOf(use).map((it) => withValues(it, use)),
    ...use.operands.map((operand, index) => comparison(use, operand, withValues(compared[index] ?? TRUE, use))),
  ];
  const outerNames = new Set(outer.columns.map(({ name }) => name));
  const readsOuter = (node: Expression): boolean => [...columnsIn(node)].some((name) => outerNames.has(name));
  const conditions = terms.filter(readsOuter);
  if (subqueries.areIn(conditions, use.operands, use.values)) return undefined;

  // A whole side of a comparison is computed before the join, so that `date(u.ts) = t.day` keeps one row for each day.
  const sides = conditions.flatMap((it) => (it.class === 'COMPARISON' ? [it.left, it.right] : []));
  const isInner = (node: Expression): node is Expression =>
    (sides.includes(node) || bareName(node) !== undefined) && columnsIn(node).size > 0 && !readsOuter(node);
  const read = collect(conditions, isInner);
  const where = terms.filter((it) => !conditions.includes(it));
  const select = plainSelect(read.length > 0 ? read : [TRUE], { where, distinctOn: [] });
  const { step } = await planner.planRows(select, use.from);

  const names = new Map(read.map((it, index) => [signature(it), columnRef(step.columns[index]?.name ?? '')]));
  const on = conditions.map((it) => substitute(it, (node) => names.get(signature(node))));
  const onSql = (await printCondition(on, context)) ?? 'true';
  // This only checks that DuckDB can bind the condition. If it cannot, the error makes the query be recomputed.
  await describeOver({ kind: 'union', inputs: [], columns: [...outer.columns, ...step.columns] }, [onSql], context);
  const note = await printCondition(conditions, context);
  return {
    kind: 'join',
    type: negated ? 'anti' : 'semi',
    inputs: [outer, step],
    onSql,
    columns,
    note,
    isSubquery: true,
  };
}

import type { Query } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { calledNames, tokenize } from '../sql/tokens.js';
import { everythingIn } from '../sql/walk.js';
import { whyRevised } from './append-only.js';
import { Context, namedColumns, type PlannerCatalog, type Relation, Unsure } from './context.js';
import { finalizeWindows, lateRowFiltersFirst } from './finalize-windows.js';
import { keepForgotten } from './keep-forgotten.js';
import { doubtIn, PLANNER, planNode, sameTypes } from './query.js';
import { recomputeAsItIs } from './recompute.js';
import { resultKey } from './result-key.js';
import type { Plan, Step } from './steps.js';

export interface QueryToPlan {
  readonly node: Query;
  /** The same query as text. */
  readonly sql: string;
  /** Its columns, as DuckDB binds that text. */
  readonly columns: readonly Column[];
}

/** Plans any query that DuckDB can bind. If all else fails, its text is run afresh in every batch. */
export async function planQuery(query: QueryToPlan, catalog: PlannerCatalog): Promise<Plan> {
  const { node, sql, columns } = query;
  const newContext = (): Context => Context.root(catalog, PLANNER);
  let relation: Relation;
  try {
    await checkPlannable(query, catalog);
    relation = await planNode(node, newContext(), true);
    if (!sameTypes(namedColumns(relation), columns)) throw new Unsure('its types have a meaning only in place');
  } catch (error) {
    const reason = doubtIn(error);
    if (reason === undefined) throw error;
    relation = await recomputeAsItIs(node, columns, newContext(), reason, sql);
  }
  const step = finalizeWindows(keepForgotten(relation.step, catalog), catalog.appends);
  const result: Step = standsAlone(step, catalog) ? step : { kind: 'keep', inputs: [step], columns: step.columns };
  const key = await resultKey(node, columns.length, newContext());
  return {
    steps: lateRowFiltersFirst(result),
    columns,
    order: relation.order ?? [],
    key,
    revises: whyRevised(result, catalog),
  };
}

async function checkPlannable({ node, sql }: QueryToPlan, { parser, functions }: PlannerCatalog): Promise<void> {
  for (const it of everythingIn(node).expressions) {
    // A collation travels with a column, unseen in its type.
    if (it.class === 'COLLATE') throw new Unsure('it has COLLATE');
    if (it.class === 'FUNCTION' && functions.traitsOf(it.function_name).opaque) {
      throw new Unsure(`the macro ${it.function_name} has OVER or COLLATE`);
    }
  }
  // Steps are made of printed syntax, so the printer must be faithful to this query.
  const meaning = (tree: Query): string =>
    JSON.stringify(tree, (key, value: unknown) => (key === 'syntax_type' ? undefined : value));
  const again = await parser.parse(await parser.print(node));
  if (meaning(await parser.parse(sql)) !== meaning(again)) throw new Unsure('DuckDB cannot print it back faithfully');
}

/**
 * Whether a result can be read from the query's own tables, with no copy. It must stay readable as it was when
 * its inputs or the macros change, because the sinks are then owed the difference from it.
 */
function standsAlone(step: Step, catalog: PlannerCatalog): boolean {
  if (step.kind !== 'map') return !['scan', 'union', 'join', 'late-row-filter'].includes(step.kind);
  const called = calledNames(tokenize([...step.selectSql, step.whereSql, step.lateralSql].join(' ')));
  return (
    ![...called].some((name) => name.startsWith('freshet_') || catalog.functions.isOwn(name)) &&
    standsAlone(step.inputs[0], catalog)
  );
}

import type { Query } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { calledNames, tokenize } from '../sql/tokens.js';
import { whyRevised } from './append-only.js';
import { checkPlannable } from './check-plannable.js';
import { followClock } from './clock/follow-clock.js';
import { normalizeClock } from './clock/normalize-clock.js';
import { Context, NotIncremental, namedColumns, type PlannerCatalog, type Relation } from './context.js';
import { withPrintableCrossJoins } from './cross-joins.js';
import { finalizeWindows, lateRowFiltersFirst } from './finalize-windows.js';
import { keepForgotten } from './keep-forgotten.js';
import { pruneColumns } from './prune-columns.js';
import { pushFilters } from './push-filters.js';
import { inPlainWords, OTHER_TYPES, PLANNER, planNode, reasonToRecompute, sameTypes } from './query.js';
import { recomputeAsItIs } from './recompute.js';
import { resultKey } from './result-key.js';
import { LATEST_REVISION } from './rules.js';
import type { MapStep, Plan, Step } from './steps.js';
import { storesItsRows } from './walk-steps.js';

// The planner turns a SELECT into a plan: a graph of steps (steps.ts), each of which an operator (../operators/) keeps
// up to date from the changes to its inputs. For example,
//
//   SELECT room, avg(temp) FROM events JOIN rooms USING (sensor) WHERE temp > 0 GROUP BY room
//
// becomes
//
//   scan events ── map (WHERE) ─┬─ join ── map ── incremental-aggregate ── map (select list)
//   scan rooms ─────────────────┘
//
// query.ts plans one query node, and is called again for each subquery and CTE. It hands a set operation to union.ts, and a
// SELECT to select.ts, which takes the clauses in the order in which SQL evaluates them:
//
//   1. FROM             from.ts, with joins.ts, asof-join.ts, lateral.ts, and time-windows.ts for tumble and the like
//   2. Names            bind-select.ts, with scope.ts and stars.ts, turns each name into a plan column
//   3. WHERE            projection.ts makes one map step that filters, and computes what the next step needs
//   4. GROUP BY         group-by.ts and grouping-sets.ts; aggregates.ts lists the aggregates that have partial states
//   5. OVER, QUALIFY    window-functions.ts and gap-fill.ts; window-frames.ts says which rows each function can see
//   6. The select list, DISTINCT and ORDER BY are in clauses.ts, which drives 3 to 6, and LIMIT stays in select.ts
//
// subqueries/ adds the joins that answer the subqueries in the expressions of each clause. clock/ has a query that reads
// the clock planned as if that stood still, and then turns its comparisons with the clock into temporal filters.
//
// Any of these throws NotIncremental when it meets SQL that it cannot be sure to get right, such as a sample. That query
// node then becomes one step that runs its SQL in full (recompute.ts), so no query is refused for being hard to plan.
//
// `planQuery` then finishes the plan. push-filters.ts moves filters to before the joins, which plan-join.ts merges and
// gives their keys, and prune-columns.ts drops unused columns. keep-forgotten.ts copies the rows that `retain` would drop too early,
// finalize-windows.ts adds the steps that store closed windows, result-key.ts finds the columns that identify a row,
// and append-only.ts works out whether a row can change after it has come out. explain.ts puts a plan into words.
//
// Plans are hashed and stored in users' states. Their field names, the order of the fields, the generated SQL and the
// column names (which follow the order of the calls to `Context.fresh`) are all part of the state format.

export interface QueryToPlan {
  readonly node: Query;
  /** The same query as text. */
  readonly sql: string;
  /** Its columns, as DuckDB binds that text. */
  readonly columns: readonly Column[];
  /** If this is set, the whole query becomes one recompute step, for this reason. */
  readonly recomputeBecause?: string | undefined;
}

/** Plans any query that DuckDB can bind. If all else fails, its text is run afresh in every batch. */
export async function planQuery(
  query: QueryToPlan,
  catalog: PlannerCatalog,
  revision = LATEST_REVISION,
): Promise<Plan> {
  const { sql, columns } = query;
  const newContext = (): Context => Context.root(catalog, PLANNER, revision);
  const node = withPrintableCrossJoins(query.node, newContext());
  let relation: Relation;
  try {
    if (query.recomputeBecause) throw new NotIncremental(query.recomputeBecause);
    const context = newContext();
    await checkPlannable(node, sql, context);
    relation = (await planWithClock(node, columns, newContext())) ?? (await planSteps(node, columns, context));
  } catch (error) {
    const reason = reasonToRecompute(error);
    if (reason === undefined) throw error;
    relation = await recomputeAsItIs(node, columns, newContext(), inPlainWords(reason, newContext()), sql);
  }
  const step = finalizeWindows(keepForgotten(relation.step, catalog), { waits: catalog.appends });
  const result: Step = standsAlone(step, catalog) ? step : { kind: 'keep', inputs: [step], columns: step.columns };
  const key = await resultKey(node, columns.length, catalog);
  return {
    steps: lateRowFiltersFirst(result),
    columns,
    order: relation.order ?? [],
    key,
    revises: whyRevised(result, catalog),
  };
}

async function planSteps(node: Query, columns: readonly Column[], context: Context): Promise<Relation> {
  let relation = await planNode(node, context, { isOutermost: true });
  if (context.has('join planning'))
    relation = { ...relation, step: pruneColumns(await pushFilters(relation.step, context), context.catalog) };
  if (!sameTypes(namedColumns(relation), columns)) throw new NotIncremental(OTHER_TYPES);
  return relation;
}

/** Plans a query so that its conditions follow the clock. Undefined if it does not read the clock, or if they cannot. */
async function planWithClock(node: Query, columns: readonly Column[], context: Context): Promise<Relation | undefined> {
  try {
    const normalized = context.has('temporal filters') ? await normalizeClock(node, context) : undefined;
    if (!normalized) return undefined;
    const relation = await planSteps(normalized, columns, context);
    return { ...relation, step: await followClock(relation.step, context) };
  } catch (error) {
    if (reasonToRecompute(error) === undefined) throw error;
    return undefined;
  }
}

/**
 * Whether a result can be read from the query's own tables, with no copy. The old result must stay readable after the
 * query's inputs or macros have changed, because the sinks are then sent the difference between it and the new one.
 */
function standsAlone(step: Step, catalog: PlannerCatalog): boolean {
  if (step.kind !== 'map') return storesItsRows(step);
  return !callsMacroOrUserFunction(step, catalog) && standsAlone(step.inputs[0], catalog);
}

/** Whether a step calls something that an edit to the project can redefine. `freshet_…` follows the time zone. */
function callsMacroOrUserFunction(step: MapStep, catalog: PlannerCatalog): boolean {
  const called = calledNames(tokenize([...step.selectSql, step.whereSql, step.lateralSql].join(' ')));
  return [...called].some((name) => name.startsWith('freshet_') || catalog.functions.isOwn(name));
}

// The two ways in which a query gets new tables: filled from history, or copied from its old ones.

import type { Build } from '../catalog/build.js';
import { timeRecords } from '../catalog/event-time.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import type { QueryInputs } from './batch-attempt.js';
import { type BuildTables, describeBuild, resultOf } from './describe-build.js';
import { FaultRecovery } from './fault-recovery.js';
import { forgetLateRows } from './late-rows.js';
import { migrateState } from './migrate-state.js';
import type { PlanRequest, QueryPlanner, RunnablePlan } from './query-planner.js';
import { QueryRun, type RunContext } from './query-run.js';

const ALERT_HINT =
  'A key that has no row left counts as resolved, and cannot fire until it has a new row, so check for loggers that are silent now. ' +
  'To edit an alert with no such loss, let it read a query that has the latest values of each key.';

/** New tables that include the batch at hand, and the run that filled them. */
export interface Built {
  readonly build: Build;
  readonly run: QueryRun;
}

export interface NewTables extends Built {
  readonly planned: RunnablePlan;
}

/**
 * Gives a query new tables, in the way that loses least. `old` is its build, unless it has failed. `candidate` is its plan
 * by the revision that made that build.
 */
export async function buildTables(
  planner: QueryPlanner,
  old: Build | undefined,
  { candidate, request }: { readonly candidate: RunnablePlan; readonly request: PlanRequest },
  context: RunContext,
): Promise<NewTables> {
  const { store, eventTime } = context;
  const id = store.journal.take('build');
  await store.db.setExecutionMode('bulk');
  const wouldLoseByRebuild = eventTime !== undefined || partialSourceOf(context) !== undefined;
  if (old && wouldLoseByRebuild && planner.isUnedited(old)) {
    planner.checkSettings(candidate);
    const migrated = await buildFromOldTables(id, candidate, old, context);
    if (migrated) return { ...migrated, planned: candidate };
  }
  const planned = await planner.byLatestRevision(candidate, request);
  planner.checkSettings(planned);
  return { ...(await buildFromHistory(id, planned, context)), planned };
}

/** The first source of a query whose history is not whole, if there is one. */
export function partialSourceOf({
  definition,
  catalog,
}: Pick<RunContext, 'definition' | 'catalog'>): string | undefined {
  return definition.reads.map(withoutProvenance).find((name) => catalog.isPartial(name));
}

/** Fills new tables from all that the query's inputs hold. */
export async function buildFromHistory(id: number, planned: RunnablePlan, context: RunContext): Promise<Built> {
  const { definition, attempt } = context;
  await forgetLateness(context);
  const run = new QueryRun(planned.plan, id, context, { isRebuild: true });
  await run.dataflow.build();
  const lacks = partialSourceOf(context);
  const build = describeBuild({ ...tablesOf(id, run, context), lacks }, planned, definition);
  await checkResult(build, planned, context);
  if (lacks && !definition.hidden) {
    const message = `The query ${definition.name} is built from the rows of ${lacks} that history still has. It lacks the others, because ${context.catalog.whyPartial(lacks)}.`;
    const hint = definition.settings.mode === 'alert' ? ALERT_HINT : undefined;
    attempt.notices.push({ level: 'warning', message, hint });
  }
  return { build, run };
}

/** Copies the tables of `old` into new ones, and applies the batch to those. Undefined if that would not be right. */
async function buildFromOldTables(
  id: number,
  planned: RunnablePlan,
  old: Build,
  context: RunContext,
): Promise<Built | undefined> {
  const empty = new QueryRun(
    planned.plan,
    id,
    { ...context, inputs: withoutRows(context.inputs), recovery: new FaultRecovery() },
    { isRebuild: true, fallbacks: old.fallbacks },
  );
  const tables = { ...tablesOf(id, empty, context), lacks: old.lacks };
  const copies = migrateState(old, planned, tables);
  if (!copies) return undefined;
  await empty.dataflow.build();
  for (const statement of copies) await context.store.db.run(statement);
  const run = new QueryRun(planned.plan, id, context, { isRebuild: false, fallbacks: old.fallbacks });
  await run.dataflow.advance();
  const build = describeBuild({ ...tables, ...tablesOf(id, run, context) }, planned, context.definition);
  await checkResult(build, planned, context);
  return { build, run };
}

export function tablesOf(id: number, { dataflow }: QueryRun, { catalog }: RunContext): Omit<BuildTables, 'lacks'> {
  const fallbacks = Object.keys(dataflow.fallbacks).length > 0 ? dataflow.fallbacks : undefined;
  return { id, tables: dataflow.tables, fallbacks, result: resultOf(dataflow.plan, dataflow.current(), catalog) };
}

/** A last stateless step runs only when the result is read. Reading it now makes its errors this query's own. */
export async function checkResult({ result }: Build, { plan }: RunnablePlan, { store }: RunContext): Promise<void> {
  if (plan.steps.at(-1)?.kind === 'map') await store.db.run(`SELECT max(hash(COLUMNS(*))) FROM ${result.rows}`);
}

/** History is read as one backlog, in which no row is late. */
async function forgetLateness({ store, definition, eventTime }: RunContext): Promise<void> {
  const records = timeRecords(store.journal);
  const key = fold(definition.name);
  if (!records.get(key)) return;
  await forgetLateRows(store.db, key);
  if (eventTime) records.set(key, { ...eventTime.record, late: 0 });
  else records.delete(key);
}

function withoutRows(inputs: QueryInputs): QueryInputs {
  return {
    ...inputs,
    rowsOf: (relation) => `(SELECT * FROM ${inputs.rowsOf(relation)} LIMIT 0)`,
    branchesOf: () => new Map(),
  };
}

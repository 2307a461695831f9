import type { Build } from '../catalog/build.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Program } from '../compiler/compile.js';
import type { Definition } from '../compiler/definition.js';
import type { Plan } from '../plan/steps.js';
import { fold } from '../sql/text.js';
import { checkResult, type NewTables, partialSourceOf, tablesOf } from './build-query.js';
import { describeBuild } from './describe-build.js';
import { inputsFromKeptRows } from './kept-history.js';
import { isTemporalFilter } from './query-clock.js';
import type { RunnablePlan } from './query-planner.js';
import { QueryRun, type RunContext } from './query-run.js';

/**
 * Release 1 recomputed a comparison with the clock, and only when input came. This gives such a query new tables, which
 * include the batch at hand, for a plan with a temporal filter. It gives undefined for any other query, and if the move
 * would lose rows or reopen final windows, in the query or in those that read it.
 */
export async function startFollowingClock(
  old: { readonly build: Build; readonly plan: Plan },
  planAnew: () => Promise<RunnablePlan>,
  program: Program,
  context: RunContext,
): Promise<NewTables | undefined> {
  const { definition, catalog, store, eventTime } = context;
  const { steps } = old.plan;
  if (steps.some(isTemporalFilter) || !steps.some((step) => step.kind === 'recompute' && step.volatile))
    return undefined;
  if (eventTime || hasFragileReader(definition, program, catalog)) return undefined;
  const planned = await planAnew();
  if (!planned.plan.steps.some(isTemporalFilter)) return undefined;
  const inputs = await inputsFromKeptRows(old, planned.plan, context);
  if (!inputs) return undefined;

  await store.db.setExecutionMode('bulk');
  const id = store.journal.take('build');
  const run = new QueryRun(planned.plan, id, { ...context, inputs }, { isRebuild: true });
  await run.dataflow.build();
  const build = describeBuild({ ...tablesOf(id, run, context), lacks: old.build.lacks }, planned, definition);
  await checkResult(build, planned, context);
  return { build, run, planned };
}

/** Whether building a query anew would cost one of its readers something, since those are then built anew too. */
function hasFragileReader({ name }: Definition, program: Program, catalog: Catalog): boolean {
  const readers = program.definitions.filter(({ reads }) => reads.includes(fold(name)));
  return readers.some(
    (definition) =>
      definition.settings.watermarkMs !== undefined ||
      partialSourceOf({ definition, catalog }) !== undefined ||
      hasFragileReader(definition, program, catalog),
  );
}

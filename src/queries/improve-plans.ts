import { isDeepStrictEqual } from 'node:util';
import type { Build, Planning } from '../catalog/build.js';
import { type Catalog, underOwnNames } from '../catalog/catalog.js';
import { discardTables } from '../catalog/garbage.js';
import { BindError } from '../compiler/bind.js';
import { latestRevision } from '../plan/revisions.js';
import { isSamePlan } from '../plan/stored-plan.js';
import type { Result } from '../sinks/result.js';
import { SqlError } from '../sql/text.js';
import type { Database } from '../store/database.js';
import type { Store } from '../store/store.js';
import { attemptWithoutInput, inputsIn } from './batch-attempt.js';
import { buildFromHistory, partialSourceOf } from './build-query.js';
import type { LiveQuery } from './live-query.js';
import type { RunnablePlan } from './query-planner.js';

/** Rolls back a rebuild whose result is not the very same as the old one. */
class ResultDiffers extends Error {}

/**
 * Moves queries from the plans of an older planner to those of the latest, where nobody can tell the difference.
 * Any other query stays on its plan until it has to be built again anyway, as after an edit.
 *
 * Call it before anything is read, while the tables and the history have the same rows in them.
 */
export async function improvePlans(queries: readonly LiveQuery[], store: Store, catalog: Catalog): Promise<void> {
  for (const query of queries) {
    const { build, failure } = query.record ?? {};
    const planning = build?.planning;
    if (failure || !planning || !query.isBuiltAsWritten) continue;
    if (Math.max(planning.revision, planning.declinedRevision ?? 0) >= latestRevision()) continue;
    try {
      await improvePlan(query, { ...build, planning }, store, catalog);
    } catch (error) {
      const isQueryError = error instanceof BindError || (error instanceof SqlError && !error.isMachineFailure);
      if (!(error instanceof ResultDiffers) && !isQueryError) throw error;
      query.save({ ...build, planning: { ...planning, declinedRevision: latestRevision() } });
    }
  }
}

async function improvePlan(
  query: LiveQuery,
  old: Build & { planning: Planning },
  store: Store,
  catalog: Catalog,
): Promise<void> {
  const { text } = await query.planner.requestBehind(old);
  const planned = await query.planner.plan({ text, basis: old.planning.basis });
  if (isSamePlan(planned.planning.plan, old.planning.plan)) {
    query.save({ ...old, planning: planned.planning });
    return;
  }
  // A rebuild would reopen final windows, miss the rows that "retain" has dropped, or have the readers rebuilt too.
  const hasWatermark = old.planning.basis.hasWatermark || query.eventTime !== undefined;
  if (hasWatermark || query.isRead || partialSourceOf({ definition: query.definition, catalog })) return;
  await store.journal.commit(() => rebuildUnnoticed(query, old, planned, store, catalog));
}

async function rebuildUnnoticed(
  query: LiveQuery,
  old: Build,
  planned: RunnablePlan,
  store: Store,
  catalog: Catalog,
): Promise<void> {
  const attempt = attemptWithoutInput();
  const context = query.contextFor(
    attempt,
    inputsIn(attempt, catalog, () => undefined),
  );
  const { build } = await buildFromHistory(store.journal.take('build'), planned, context);
  if (!(await isSameResult(store.db, old.result, build.result))) throw new ResultDiffers();
  discardTables(store, old);
  query.save(build);
}

/** Even the last digit of a float counts, because a later `delete` line must repeat the line that it takes back. */
async function isSameResult(db: Database, a: Result, b: Result): Promise<boolean> {
  if (!isDeepStrictEqual([a.columns, a.key], [b.columns, b.key])) return false;
  const missing = (from: Result, to: Result): string =>
    `(FROM ${underOwnNames(from, from.rows, [])} EXCEPT ALL FROM ${underOwnNames(to, to.rows, [])})`;
  return (await db.count(`(${missing(a, b)} UNION ALL ${missing(b, a)})`)) === 0;
}

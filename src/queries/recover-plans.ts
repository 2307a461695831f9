import type { Build, Planning } from '../catalog/build.js';
import type { Catalog } from '../catalog/catalog.js';
import { BindError } from '../compiler/bind.js';
import { runtimeError } from '../errors.js';
import { partialSourceOf } from './build-query.js';
import type { LiveQuery } from './live-query.js';
import { release1Fingerprint } from './release-1-fingerprint.js';

/**
 * Release 1 stored a hash of each plan, and not the plan. This makes those plans again with the first revision of the
 * planner, checks them against their hashes, and records them.
 *
 * Call it before the sources are opened, while the catalog still has the settings that the plans were made under.
 */
export async function recoverPlans(queries: readonly LiveQuery[], catalog: Catalog): Promise<void> {
  for (const query of queries) {
    const { build, failure } = query.record ?? {};
    if (failure || build?.fingerprint === undefined) continue;
    const planning = await planAsRelease1(query, build);
    if (planning && release1Fingerprint(planning) === build.fingerprint) {
      query.save({ ...build, planning, fingerprint: undefined });
      continue;
    }
    // With no plan on record, the next batch builds the query from history. That is expected only after an edit.
    if (query.isBuiltAsWritten && wouldLoseByRebuild(query, queries, catalog)) {
      throw runtimeError(
        `This version of Freshet cannot continue the query ${query.definition.name}, and building it again could change its result. The state has not been changed.`,
        'This is a fault in Freshet. Please report it, and go on with the version that you had.',
        { file: query.definition.file.file },
      );
    }
  }
}

async function planAsRelease1({ planner }: LiveQuery, build: Build): Promise<Planning | undefined> {
  try {
    const { text, basis } = await planner.requestBehind(build);
    const { windows } = build;
    // The query's settings may have been edited since, so they are taken from what the build shows of them.
    const settings = {
      hasWatermark: windows.length > 0,
      watermarkKeys: undefined,
      appends: windows.some(({ waits }) => waits),
    };
    return (await planner.plan({ text, basis: { ...basis, ...settings } }, 1)).planning;
  } catch (error) {
    if (error instanceof BindError) return undefined;
    throw error;
  }
}

/** The queries that read a rebuilt one are rebuilt too, so they count as well. */
function wouldLoseByRebuild(query: LiveQuery, all: readonly LiveQuery[], catalog: Catalog): boolean {
  const { definition, eventTime, key } = query;
  if (eventTime || partialSourceOf({ definition, catalog })) return true;
  return all.some((other) => other.definition.reads.includes(key) && wouldLoseByRebuild(other, all, catalog));
}

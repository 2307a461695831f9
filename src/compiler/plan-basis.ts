import { isDeepStrictEqual } from 'node:util';
import type { PlanBasis, PlanInput } from '../catalog/build.js';
import type { Catalog } from '../catalog/catalog.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Definition } from './definition.js';

/** A query's inputs as they are now. */
export function planInputsOf({ reads }: Definition, catalog: Catalog): PlanInput[] {
  return reads.map((name) => {
    const relation = withoutProvenance(name);
    return {
      name,
      identity: `${catalog.source(relation)?.id} ${catalog.query(relation)?.build?.id}`,
      columns: catalog.columnsOf(name) ?? [],
      forgets: catalog.forgets(name),
      revises: catalog.query(name)?.build?.revises ?? false,
    };
  });
}

export function planBasisOf(
  definition: Definition,
  pivotValues: PlanBasis['pivotValues'],
  catalog: Catalog,
): PlanBasis {
  const { wording, callees, settings } = definition;
  return {
    wording,
    callees,
    pivotValues,
    hasWatermark: settings.watermarkMs !== undefined,
    ...(settings.watermarkMs !== undefined && settings.watermarkKeys && { watermarkKeys: settings.watermarkKeys }),
    appends: settings.mode === 'append',
    inputs: planInputsOf(definition, catalog),
  };
}

/**
 * A plan only names the functions that it calls and the relations that it reads. Its tables are of no use once one of
 * those has been edited or built anew, even if the plan is still the same.
 */
export function hasSameDependencies(a: PlanBasis, b: PlanBasis): boolean {
  const identities = ({ inputs }: PlanBasis): string[] => inputs.map(({ identity }) => identity);
  return a.callees === b.callees && isDeepStrictEqual(identities(a), identities(b));
}

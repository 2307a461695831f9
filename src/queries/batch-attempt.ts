import { type Catalog, underOwnNames } from '../catalog/catalog.js';
import type { Unbound } from '../compiler/bind.js';
import type { Notice } from '../errors.js';
import type { Dataflow, DataflowInputs } from '../operators/dataflow.js';
import type { Tick } from '../operators/watermark-tracker.js';
import { withoutProvenance } from '../sql/provenance.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';

/** One attempt at a batch. */
export interface BatchAttempt extends Pick<Tick, 'read' | 'flushes'> {
  readonly batch: number;
  readonly isLive: boolean;
  readonly writesFiles: boolean;
  /** By source or query. Each query adds its own. */
  readonly changes: Map<string, Change>;
  /** The files that it reads from. */
  readonly files: readonly string[];
  /** Whether a query that has never fitted its inputs ends the command, rather than waits. */
  refuses(reason: Unbound['reason'], hasEarlierVersion: boolean): boolean;
  /** For after the commit. */
  readonly notices: Notice[];
}

export type Inputs = Pick<DataflowInputs, 'columnsOf' | 'rowsOf' | 'changeOf' | 'branchesOf' | 'isPartial' | 'isTimed'>;

/** The sources and queries, as a query sees them in a pass. */
export function inputsIn(
  { changes }: BatchAttempt,
  catalog: Catalog,
  dataflowOf: (query: string) => Dataflow | undefined,
): Inputs {
  const changeOf = (relation: string): Change | undefined => changes.get(withoutProvenance(relation));
  return {
    changeOf,
    columnsOf: (relation) => catalog.columnsOf(relation) ?? [],
    rowsOf: (relation) => catalog.rowsOf(relation),
    isPartial: (relation) => catalog.isPartial(relation),
    isTimed: (relation) => catalog.watermarkOf(relation) !== undefined,
    branchesOf(relation, of) {
      const [dataflow, result] = [dataflowOf(relation), catalog.query(relation)?.build?.result];
      if (!dataflow || !result)
        return new Map([
          [withoutProvenance(relation), of === 'change' ? changeOf(relation)?.rows : catalog.rowsOf(relation)],
        ]);
      const isSilent = of === 'change' && !changeOf(relation);
      const carried = of === 'change' ? [POSITION, WEIGHT] : [POSITION];
      return new Map(
        [...dataflow.branches(of)].map(([origin, rows]) => [
          origin,
          rows && !isSilent ? underOwnNames(result, rows, carried) : undefined,
        ]),
      );
    },
  };
}

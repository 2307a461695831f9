import { type Catalog, underOwnNames } from '../catalog/catalog.js';
import type { BindError } from '../compiler/bind.js';
import type { Notice } from '../errors.js';
import type { Branches } from '../operators/branches.js';
import type { Dataflow, DataflowInputs } from '../operators/dataflow.js';
import type { WatermarkConditions } from '../operators/watermark-tracker.js';
import { withoutProvenance } from '../sql/provenance.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';

/** What the runtime knows about a batch that bears on the queries. */
export interface BatchConditions extends Pick<WatermarkConditions, 'read' | 'flushes'> {
  /** Whether a watcher is running, so that more input may come. */
  readonly isLive: boolean;
  /** The time of the batch by the wall clock, in milliseconds. */
  readonly now: number;
  /** The same by a clock that does not jump while the engine is open. */
  readonly steadyNow: number;
  /** False while input waits that may change the picture. Alerts then neither fire nor are resolved. */
  readonly judgesAlerts: boolean;
  /** Whether a query that has never fitted its inputs ends the command with an error. If not, it waits. */
  refuses(reason: BindError['reason'], hasEarlierVersion: boolean): boolean;
}

/** One attempt at a batch. If a query fails, the transaction is rolled back and another attempt is made without it. */
export interface BatchAttempt extends BatchConditions {
  readonly batch: number;
  readonly writesFiles: boolean;
  /** The change of each source and query, by its name in lower case. Each query adds its own as it runs. */
  readonly changes: Map<string, Change>;
  /** The names of the files that the batch reads from, by the name of their source in lower case. */
  readonly files: ReadonlyMap<string, readonly string[]>;
  /** What to tell the user, if this attempt commits. */
  readonly notices: Notice[];
}

/** The sources and the other queries, as a query sees them during an attempt. */
export type QueryInputs = Pick<
  DataflowInputs,
  'columnsOf' | 'rowsOf' | 'changeOf' | 'branchesOf' | 'isPartial' | 'isTimed'
>;

/** For work on a query's tables that is done between batches. */
export function attemptWithoutInput(): BatchAttempt {
  const conditions: BatchConditions = {
    read: 'all',
    flushes: false,
    isLive: false,
    now: Date.now(),
    steadyNow: Date.now(),
    judgesAlerts: false,
    refuses: () => false,
  };
  return { ...conditions, batch: 0, writesFiles: false, changes: new Map(), files: new Map(), notices: [] };
}

export function inputsIn(
  { changes }: BatchAttempt,
  catalog: Catalog,
  dataflowOf: (query: string) => Dataflow | undefined,
): QueryInputs {
  // A source has a change of its own for each form that has hidden columns.
  const changeOf = (relation: string): Change | undefined =>
    changes.get(relation) ?? changes.get(withoutProvenance(relation));

  // A watermark follows each source on its own, so it looks through a query that only puts sources together.
  const branchesOf = (relation: string, of: 'current' | 'change'): Branches => {
    const dataflow = dataflowOf(relation);
    const result = catalog.query(relation)?.build?.result;
    if (!dataflow || !result) {
      const rows = of === 'change' ? changeOf(relation)?.rows : catalog.rowsOf(relation);
      return new Map([[withoutProvenance(relation), rows]]);
    }
    const isUnchanged = of === 'change' && !changeOf(relation);
    const carried = of === 'change' ? [POSITION, WEIGHT] : [POSITION];
    const named = (rows: string | undefined): string | undefined =>
      rows && !isUnchanged ? underOwnNames(result, rows, carried) : undefined;
    return new Map([...dataflow.branches(of)].map(([origin, rows]) => [origin, named(rows)]));
  };

  return {
    changeOf,
    branchesOf,
    columnsOf: (relation) => catalog.columnsOf(relation) ?? [],
    rowsOf: (relation, only) => catalog.rowsOf(relation, only),
    isPartial: (relation) => catalog.isPartial(relation),
    isTimed: (relation) => catalog.watermarkOf(relation) !== undefined,
  };
}

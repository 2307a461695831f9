import type { Build, WatermarkedWindow } from '../catalog/build.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Definition } from '../compiler/definition.js';
import { columnsAtLateRowFilter } from '../operators/dataflow.js';
import { explainPlan } from '../plan/explain.js';
import { direction } from '../plan/sort-keys.js';
import type { Plan, Step } from '../plan/steps.js';
import type { Result } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { RunnablePlan } from './query-planner.js';

/** The part of a build that belongs to its tables, and so stays the same for as long as they do. */
export type BuildTables = Pick<Build, 'id' | 'tables' | 'fallbacks' | 'result' | 'lacks'>;

/** The record of a query whose tables follow the plan in `planned`. */
export function describeBuild(
  { id, tables, fallbacks, result, lacks }: BuildTables,
  { plan, planning, sql }: RunnablePlan,
  { version, reads, isRandom }: Definition,
): Build {
  return {
    id,
    tables,
    fallbacks,
    result,
    lacks,
    planning,
    version,
    sql,
    reads,
    explanation: explainPlan(plan, fallbacks),
    isVolatile: isRandom,
    revises: plan.revises !== undefined,
    windows: watermarkedWindowsOf(plan),
  };
}

/** A plan's result as the sinks see it. `rows` is the SQL for the rows of its last step. */
export function resultOf({ columns, steps, order, key }: Plan, rows: string, catalog: Catalog): Result {
  const keepsArrivalOrder = (step: Step): boolean =>
    step.kind === 'scan'
      ? catalog.source(withoutProvenance(step.relation)) !== undefined
      : step.kind === 'map' || step.kind === 'keep';
  return {
    columns,
    rows,
    stored: (steps.at(-1)?.columns ?? []).slice(0, columns.length).map(({ name }) => name),
    order: order.map((it) => ({ column: it.column, direction: direction(it) })),
    key,
    isSequential: steps.every(keepsArrivalOrder),
  };
}

function watermarkedWindowsOf({ steps }: Plan): WatermarkedWindow[] {
  const waits = (windowId: string): boolean =>
    steps.some((step) => step.kind === 'window-finalizer' && step.bound.windowId === windowId && step.waits);
  return steps.flatMap((step) =>
    step.kind === 'late-row-filter'
      ? [{ windowId: step.windowId, columns: columnsAtLateRowFilter(step), waits: waits(step.windowId) }]
      : [],
  );
}

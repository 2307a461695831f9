import type { PlannerCatalog } from './context.js';
import { planQuery, type QueryToPlan } from './plan-query.js';
import { LATEST_REVISION } from './rules.js';
import type { Plan } from './steps.js';

type PlannerRevision = (query: QueryToPlan, catalog: PlannerCatalog) => Promise<Plan>;

/**
 * The revisions of the planner, oldest first. A new query gets the last one.
 *
 * A query that is already running keeps its stored plan, whatever the planner would do today. But it has to be planned
 * again when one of its columns widens, and release 1 stored no plans. Both need the planner as it was, so a
 * revision that has been released must go on giving the same plans. To improve the planner, add a rule to rules.ts.
 */
export const PLANNER_REVISIONS: PlannerRevision[] = Array.from(
  { length: LATEST_REVISION },
  (_, index) => (query, catalog) => planQuery(query, catalog, index + 1),
);

/** Revisions are numbered from 1. */
export function latestRevision(): number {
  return PLANNER_REVISIONS.length;
}

/** A state may come from a later release with the same format, whose revision is unknown here. */
export function plannerOf(revision: number): PlannerRevision {
  return PLANNER_REVISIONS[Math.min(revision, latestRevision()) - 1] ?? planQuery;
}

import { planQuery } from './plan-query.js';

/**
 * The revisions of the planner, oldest first. A new query gets the last one.
 *
 * A query that is already running keeps its stored plan, whatever the planner would do today. But it has to be planned
 * again when one of its columns widens, and release 1 stored no plans. Both need the planner as it was, so a
 * revision that has been released must go on giving the same plans. To improve the planner, put the new rule behind
 * an option of `planQuery`, and add an entry here that turns it on.
 */
export const PLANNER_REVISIONS: (typeof planQuery)[] = [planQuery];

/** Revisions are numbered from 1. */
export function latestRevision(): number {
  return PLANNER_REVISIONS.length;
}

/** A state may come from a later release with the same format, whose revision is unknown here. */
export function plannerOf(revision: number): typeof planQuery {
  return PLANNER_REVISIONS[Math.min(revision, latestRevision()) - 1] ?? planQuery;
}

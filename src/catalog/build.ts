import type { Explanation } from '../plan/explain.js';
import type { Fallbacks } from '../plan/steps.js';
import type { StoredPlan } from '../plan/stored-plan.js';
import type { Result } from '../sinks/result.js';
import type { Column } from '../store/database.js';

/** A source or a query, as it was when a query that reads it was planned. */
export interface PlanInput {
  readonly name: string;
  /** Changes when the input is built anew. It then gives no change to follow, so its readers are built anew too. */
  readonly identity: string;
  readonly columns: readonly Column[];
  /** Whether `retain` bounds its history. */
  readonly forgets: boolean;
  /** Whether its rows may change after they have come out. */
  readonly revises: boolean;
}

/** All that a plan depends on, apart from the planner: what the user wrote, and what the inputs are like. */
export interface PlanBasis {
  /** A hash of the query's tokens. Comments and layout do not count. */
  readonly wording: string;
  /** A hash of the macros and functions that it calls. */
  readonly callees: string;
  /** The values that each PIVOT with no IN list has found. */
  readonly pivotValues: readonly (readonly string[])[];
  readonly hasWatermark: boolean;
  readonly watermarkKeys?: readonly string[] | undefined;
  readonly appends: boolean;
  readonly inputs: readonly PlanInput[];
}

/** The plan that a build's tables belong to, and how it came about. */
export interface Planning {
  readonly basis: PlanBasis;
  /** The revision of the planner that made it. */
  readonly revision: number;
  readonly plan: StoredPlan;
  /** A later revision that has been tried, and did not give the very same result. */
  readonly declinedRevision?: number | undefined;
}

/** A window function that is under a watermark. */
export interface WatermarkedWindow {
  readonly windowId: string;
  /** The columns of the CTE that it reads. There are none if it reads a source or a query. */
  readonly columns: readonly Column[];
  /** Whether only closed windows count in the result, as in append mode. */
  readonly waits: boolean;
}

/** One set of tables for a query, with all that it takes to carry on from them, or to read them without the project. */
export interface Build {
  readonly id: number;
  /** Undefined if Spark runs the query, and in a state of release 1 until the plan has been recovered. */
  readonly planning?: Planning | undefined;
  /** Only in a state of release 1, which kept this hash of the plan in place of the plan. */
  readonly fingerprint?: string | undefined;
  /** The source, if any, that had already lost rows to `retain` when the tables were filled. */
  readonly lacks: string | undefined;
  /** The `version` of the query's definition. */
  readonly version: string;
  readonly tables: readonly string[];
  readonly fallbacks?: Fallbacks | undefined;
  readonly result: Result;
  readonly explanation: readonly Explanation[];
  /** The query as plain SQL over the relations in `reads`. `verify` runs it. */
  readonly sql: string;
  readonly reads: readonly string[];
  /** Whether it draws random numbers. An earlier release also set it for a query that reads the clock. */
  readonly isVolatile: boolean;
  /** Whether new input can change the rows that it has given. */
  readonly revises: boolean;
  readonly windows: readonly WatermarkedWindow[];
}

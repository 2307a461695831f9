import { isDeepStrictEqual } from 'node:util';
import type { Build, PlanBasis, Planning } from '../catalog/build.js';
import type { Catalog } from '../catalog/catalog.js';
import { BindError, bind, type QueryText, whileBinding } from '../compiler/bind.js';
import { conflictWithSettings } from '../compiler/check-settings.js';
import type { Program } from '../compiler/compile.js';
import type { Definition } from '../compiler/definition.js';
import { withPivotValues } from '../compiler/pivot-values.js';
import { hasSameDependencies, planBasisOf } from '../compiler/plan-basis.js';
import { latestRevision } from '../plan/revisions.js';
import type { Plan } from '../plan/steps.js';
import { isSamePlan, restorePlan, storePlan } from '../plan/stored-plan.js';
import { filledValues, fillOpenPivots } from '../sql/open-pivots.js';
import type { Database } from '../store/database.js';

/** A query as it stands against its inputs now: its text, with the values of its pivots filled in, and its basis. */
export interface PlanRequest {
  readonly text: QueryText;
  readonly basis: PlanBasis;
}

/** A plan that is ready to run. */
export interface RunnablePlan {
  readonly plan: Plan;
  /** The same plan, as the state keeps it. */
  readonly planning: Planning;
  readonly sql: string;
}

/**
 * Makes the plans of one query, and decides whether its tables are still good.
 *
 * The tables are tied to what the user wrote and to the types of the inputs, and not to what the planner does today.
 * Otherwise an upgrade would build the query again, which loses totals under `retain` and reopens final windows.
 */
export class QueryPlanner {
  constructor(
    private readonly definition: Definition,
    private readonly program: Program,
    private readonly db: Database,
    private readonly catalog: Catalog,
  ) {}

  /** `build` is the query's present build, if it has one. */
  async request(build: Build | undefined): Promise<PlanRequest> {
    const { definition, program, catalog, db } = this;
    const tables = (): [string, string][] => catalog.plainTables(definition.reads);
    const hasLostRows = build && this.isUnedited(build) && definition.reads.some((name) => catalog.isPartial(name));
    const knownValues = hasLostRows ? build.planning?.basis.pivotValues : undefined;
    const resolved = await catalog.resolveHiddenColumns(program.parser, definition);
    const { node, sql, values } = await whileBinding(definition, catalog, () =>
      withPivotValues(db, program.parser, resolved, tables, knownValues),
    );
    return { text: { node, sql }, basis: planBasisOf(definition, values, catalog) };
  }

  /** The request that a build was planned from, as far as the text that it keeps shows it. */
  async requestBehind(build: Build): Promise<PlanRequest> {
    const { definition, program, catalog } = this;
    const values = filledValues(definition.node, await program.parser.parse(build.sql));
    const node = fillOpenPivots(definition.node, values);
    const text = values.length > 0 ? { node, sql: await program.parser.print(node) } : definition;
    return { text, basis: planBasisOf(definition, values, catalog) };
  }

  /** Throws a BindError if the query does not fit its inputs. */
  async plan({ text, basis }: PlanRequest, revision = latestRevision()): Promise<RunnablePlan> {
    const plan = await bind(this.definition, { text, basis, revision }, this.program, this.catalog);
    return { plan, planning: { basis, revision, plan: storePlan(plan) }, sql: text.sql };
  }

  /** The plan that runs the query's own SQL in each batch, because its usual plan has failed with `error`. */
  async recomputing(request: PlanRequest, error: string): Promise<RunnablePlan> {
    const usual = await this.plan(request);
    const { definition, program, catalog } = this;
    const { revision } = usual.planning;
    const recomputeBecause = `its incremental plan failed: ${error}`;
    const recomputed = await bind(definition, { ...request, revision, recomputeBecause }, program, catalog);
    // Whether a row can change later follows from the query, and only the usual plan shows it.
    const plan = { ...recomputed, revises: usual.plan.revises };
    return { ...usual, plan, planning: { ...usual.planning, plan: storePlan(plan) } };
  }

  /** `candidate` itself if the latest revision made it, and otherwise the plan which that revision makes. */
  async byLatestRevision(candidate: RunnablePlan, request: PlanRequest): Promise<RunnablePlan> {
    return candidate.planning.revision === latestRevision() ? candidate : this.plan(request);
  }

  /** Throws a BindError if the plan cannot keep to the query's `@mode` and `@watermark`. */
  checkSettings({ plan }: RunnablePlan): void {
    const conflict = conflictWithSettings(plan, this.definition);
    if (conflict) throw new BindError(conflict, 'invalid');
  }

  /**
   * The plan with which the tables of `build` carry on, or undefined if they cannot. `candidate` is the query planned
   * now, by the revision that made the build.
   */
  async continuing(build: Build, candidate: RunnablePlan, request: PlanRequest): Promise<RunnablePlan | undefined> {
    const stored = build.planning;
    if (!stored || !hasSameDependencies(stored.basis, request.basis)) return undefined;
    if (isSamePlan(stored.plan, candidate.planning.plan))
      return { ...candidate, planning: { ...stored, ...candidate.planning } };

    // The plans differ. If that is the planner's doing, and not the user's or the data's, the stored plan still holds.
    if (!this.isUnedited(build) || !(await this.plansAlike(stored, candidate, request))) return undefined;
    return { plan: restorePlan(stored.plan), planning: { ...stored, basis: request.basis }, sql: candidate.sql };
  }

  /** Whether the query says what it said when `build` was made. */
  isUnedited({ version, planning }: Build): boolean {
    const { wording, callees } = this.definition;
    return (
      version === this.definition.version || (planning?.basis.wording === wording && planning.basis.callees === callees)
    );
  }

  /** Whether the old basis and the new one lead to the same plan, as when a source gains a column that is not used. */
  private async plansAlike(
    { basis, revision }: Planning,
    candidate: RunnablePlan,
    request: PlanRequest,
  ): Promise<boolean> {
    if (!isDeepStrictEqual(basis.pivotValues, request.basis.pivotValues)) return false;
    try {
      const before = await this.plan({ text: request.text, basis }, revision);
      return isSamePlan(before.planning.plan, candidate.planning.plan);
    } catch (error) {
      if (error instanceof BindError) return false;
      throw error;
    }
  }
}

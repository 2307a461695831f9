import { type Build, type Catalog, type QueryFailure, type QueryRecord, underOwnNames } from '../catalog/catalog.js';
import { EventTime, timeRecords } from '../catalog/event-time.js';
import { discardTables } from '../catalog/garbage.js';
import { bind, whileBinding } from '../compiler/bind.js';
import type { Program } from '../compiler/compile.js';
import type { Definition } from '../compiler/definition.js';
import { withPivotValues } from '../compiler/pivot-values.js';
import { fingerprints, identityOf, type Planned, resultOf } from '../compiler/planned.js';
import { columnsAtLateRowFilter, type Dataflow } from '../operators/dataflow.js';
import { explainPlan } from '../plan/explain.js';
import type { Plan } from '../plan/steps.js';
import type { Report } from '../sinks/sink-set.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Store } from '../store/store.js';
import type { BatchAttempt, Inputs } from './batch-attempt.js';
import { forgetLateRows } from './late-rows.js';
import { migrateState, scannedBy } from './migrate-state.js';
import { QueryRun, type RunContext } from './query-run.js';

type Outcome = Pick<Report, 'delta' | 'late'>;

const UNCHANGED: Outcome = { delta: undefined, late: [] };

/** Keeps one query up to date: it plans it again when its inputs' columns change, and rebuilds it when its plan does. */
export class LiveQuery {
  readonly key: string;
  readonly eventTime: EventTime | undefined;
  /** As it last ran. */
  dataflow: Dataflow | undefined;
  private planned: Planned | undefined;
  /** The columns of its inputs when it was last tried, in this pass and as committed. */
  private triedOn: { now?: string | undefined; committed?: string | undefined } = {};
  private readonly isRead: boolean;

  constructor(
    readonly definition: Definition,
    private readonly program: Program,
    private readonly store: Store,
    private readonly catalog: Catalog,
  ) {
    const { name, settings } = definition;
    this.key = fold(name);
    this.eventTime =
      settings.watermarkMs === undefined ? undefined : new EventTime(store.journal, this.key, name, settings);
    this.isRead = program.definitions.some(({ reads }) => reads.includes(this.key));
  }

  get record(): QueryRecord | undefined {
    return this.catalog.queries.get(this.key);
  }

  /** The first input that has no columns yet, or is not up to date. */
  get missingInput(): string | undefined {
    const { catalog } = this;
    return this.definition.reads
      .map(withoutProvenance)
      .find((name) => !catalog.columnsOf(name) || catalog.query(name)?.failure);
  }

  commit(): void {
    this.triedOn.committed = this.triedOn.now;
  }

  rollBack(): void {
    this.triedOn.now = this.triedOn.committed;
    // Macros that read tables are defined as a query is planned, and that is undone too.
    if (this.definition.macros.length > 0) this.planned = undefined;
  }

  markFailed(failure: QueryFailure): void {
    const { name, hidden } = this.definition;
    const next = { ...this.record, name, hidden, failure };
    if (JSON.stringify(next) !== JSON.stringify(this.record)) this.catalog.queries.set(this.key, next);
    this.triedOn.now = this.missingInput === undefined ? this.inputShapes() : undefined;
  }

  /** Applies a batch, inside its transaction. */
  async advance(attempt: BatchAttempt, inputs: Inputs): Promise<Outcome> {
    const { record, definition, catalog, eventTime } = this;
    const incoming = definition.reads.flatMap((name) => inputs.changeOf(name) ?? []);
    const shapes = this.inputShapes();
    // Rows that go may be the ones that it failed on.
    const mayRecover = record?.failure?.kind === 'failed' && incoming.some((change) => change.withdraws);
    if (this.triedOn.now === shapes && (record?.failure ? !mayRecover : incoming.length === 0 && !eventTime))
      return UNCHANGED;
    const planned = await this.plan(shapes);
    this.triedOn.now = shapes;
    const context = { db: this.store.db, definition, catalog, eventTime, attempt, inputs };
    const build = record?.build;
    if (!build || record.failure || build.fingerprint !== planned.fingerprint) return this.replace(planned, context);

    const described = { ...build, ...this.describe(planned) };
    if (build.sql !== planned.sql || build.version !== definition.version || record.name !== definition.name)
      this.save(described);
    const run = this.begin(planned.plan, build.id, context, false);
    if (incoming.length === 0 && !eventTime) return UNCHANGED;
    const change = await this.evaluated(await run.dataflow.advance(), planned.plan, build.id, attempt);
    if (change)
      attempt.changes.set(this.key, { ...change, rows: underOwnNames(build.result, change.rows, [POSITION, WEIGHT]) });
    return { delta: change && { change }, late: await run.finish(this.isRead) };
  }

  private inputShapes(): string {
    const { catalog } = this;
    return JSON.stringify(this.definition.reads.map((name) => [catalog.columnsOf(name), identityOf(catalog, name)]));
  }

  private async plan(shapes: string): Promise<Planned> {
    const { definition, program, catalog } = this;
    const tables = (): [string, string][] => catalog.plainTables(definition.reads);
    const text = await whileBinding(definition, catalog, '', () =>
      withPivotValues(this.store.db, program.parser, definition, tables),
    );
    const basis = shapes + text.sql;
    if (this.planned?.basis === basis) return this.planned;
    const plan = await bind(definition, text, program, catalog);
    this.planned = { basis, plan, sql: text.sql, ...fingerprints(plan, definition, catalog) };
    return this.planned;
  }

  private begin(plan: Plan, id: number, context: RunContext, isRebuild: boolean): QueryRun {
    const run = new QueryRun(plan, id, context, isRebuild);
    this.dataflow = run.dataflow;
    return run;
  }

  /** A last stateless step has not run yet. It runs now, so that its errors are this query's, and only once. */
  private async evaluated(
    change: Change | undefined,
    plan: Plan,
    id: number,
    attempt: BatchAttempt,
  ): Promise<Change | undefined> {
    const { mode, sinks } = this.definition.settings;
    const goesStraightToFile =
      attempt.writesFiles && !this.isRead && mode === 'update' && sinks.includes('ndjson') && !this.eventTime;
    if (!change || plan.steps.at(-1)?.kind !== 'map' || goesStraightToFile) return change;
    const rows = `q${id}_result`;
    return (await this.store.db.hold(rows, `SELECT * FROM ${change.rows}`)) > 0 ? { ...change, rows } : undefined;
  }

  /** Puts a new build in the place of the old. */
  private async replace(planned: Planned, context: RunContext): Promise<Outcome> {
    const { store, definition, catalog, record } = this;
    const { plan, fingerprint, outline } = planned;
    const id = store.journal.take('build');
    await store.db.setExecutionMode('bulk');
    const gone = definition.reads.map(withoutProvenance).find((name) => catalog.isPartial(name));
    const blank = this.begin(plan, id, { ...context, inputs: emptied(context.inputs) }, true).dataflow;
    const result = resultOf(plan, blank.current(), catalog);
    const old =
      !record?.failure && record?.build?.version === definition.version && (gone || this.eventTime)
        ? record.build
        : undefined;
    const copies = old && migrateState(old, planned, blank.tables, result);

    if (copies) await blank.build();
    for (const statement of copies ?? []) await store.db.run(statement);
    if (!copies && timeRecords(store.journal).get(this.key)) await this.forgetLateness();
    const run = this.begin(plan, id, context, !copies);
    await (copies ? run.dataflow.advance() : run.dataflow.build());
    if (plan.steps.at(-1)?.kind === 'map') await store.db.run(`SELECT max(hash(COLUMNS(*))) FROM ${result.rows}`);
    const lacks = copies ? old?.lacks : gone;
    if (gone && !copies && !definition.hidden) {
      const message = `The query ${definition.name} is built from the rows of ${gone} that history still has. Those that "retain" has dropped are not in it.`;
      context.attempt.notices.push({ level: 'warning', message });
    }
    discardTables(store, record?.build);
    this.save({ id, fingerprint, outline, tables: blank.tables, result, lacks, ...this.describe(planned) });
    return { delta: { previous: record?.build?.result }, late: await run.finish(this.isRead) };
  }

  /** A rebuild reads history as one backlog, in which nothing is late. */
  private async forgetLateness(): Promise<void> {
    const records = timeRecords(this.store.journal);
    await forgetLateRows(this.store.db, this.key);
    if (this.eventTime) records.set(this.key, { ...this.eventTime.record, late: 0 });
    else records.delete(this.key);
  }

  private describe(planned: Planned): Omit<Build, 'id' | 'fingerprint' | 'outline' | 'tables' | 'result' | 'lacks'> {
    const { plan, sql } = planned;
    const { version, reads } = this.definition;
    const isVolatile = plan.steps.some((step) => step.kind === 'recompute' && step.volatile);
    const waits = (windowId: string): boolean =>
      plan.steps.some((step) => step.kind === 'window-finalizer' && step.bound.windowId === windowId && step.waits);
    const windows = plan.steps.flatMap((step) =>
      step.kind === 'late-row-filter'
        ? [{ windowId: step.windowId, columns: columnsAtLateRowFilter(step), waits: waits(step.windowId) }]
        : [],
    );
    return {
      version,
      explanation: explainPlan(plan),
      sql,
      reads,
      isVolatile,
      windows,
      revises: plan.revises !== undefined,
      scanned: scannedBy(planned),
    };
  }

  private save(build: Build): void {
    this.catalog.queries.set(this.key, { name: this.definition.name, hidden: this.definition.hidden, build });
  }
}

function emptied(inputs: Inputs): Inputs {
  return {
    ...inputs,
    rowsOf: (relation) => `(SELECT * FROM ${inputs.rowsOf(relation)} LIMIT 0)`,
    branchesOf: () => new Map(),
  };
}

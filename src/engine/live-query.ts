import { Dataflow } from '../operators/dataflow.js';
import { explainPlan } from '../plan/explain.js';
import { direction } from '../plan/sort-keys.js';
import type { Plan } from '../plan/steps.js';
import type { Delta } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Store } from '../store/store.js';
import { bind, whileBinding } from './bind.js';
import { type Definition, digest, type Program } from './compile.js';
import { discardTables } from './garbage.js';
import { wording } from './macros.js';
import { withPivotValues } from './pivot-values.js';
import { type Build, type Hindrance, type QueryRecord, type Relations, underOwnNames } from './relations.js';

interface Planned {
  /** Stands for all that the plan was made from. */
  readonly basis: string;
  readonly plan: Plan;
  readonly sql: string;
  readonly fingerprint: string;
}

/** Keeps one query up to date: it plans it again when its inputs' columns change, and rebuilds it when its plan does. */
export class LiveQuery {
  readonly key: string;
  private planned: Planned | undefined;
  /** The columns of its inputs when it was last tried. */
  private triedOn: string | undefined;

  constructor(
    readonly definition: Definition,
    private readonly program: Program,
    private readonly store: Store,
    private readonly relations: Relations,
  ) {
    this.key = fold(definition.name);
  }

  get record(): QueryRecord | undefined {
    return this.relations.queries.get(this.key);
  }

  /** The first input that has no columns yet, or is not up to date. */
  get missingInput(): string | undefined {
    const { relations } = this;
    return this.definition.reads
      .map(withoutProvenance)
      .find((name) => !relations.columnsOf(name) || relations.query(name)?.hindrance);
  }

  /** Forgets what a rolled-back transaction may have undone. */
  rollBack(): void {
    if (this.definition.macros.length > 0) this.planned = undefined;
    if (!this.record?.hindrance) this.triedOn = undefined;
  }

  hinder(hindrance: Hindrance): void {
    const { name, hidden } = this.definition;
    const next = { ...this.record, name, hidden, hindrance };
    if (JSON.stringify(next) !== JSON.stringify(this.record)) this.relations.queries.set(this.key, next);
    this.triedOn = this.missingInput === undefined ? this.inputShapes() : undefined;
  }

  /** Applies a batch, inside its transaction. `changes` has those of its inputs, and gains its own. */
  async advance(changes: Map<string, Change>): Promise<Delta | undefined> {
    const { record, definition } = this;
    const incoming = definition.reads.flatMap((name) => changes.get(withoutProvenance(name)) ?? []);
    const shapes = this.inputShapes();
    // Rows that go may be the ones that it failed on.
    const mayRecover = record?.hindrance?.kind === 'failed' && incoming.some((change) => change.withdraws);
    if (this.triedOn === shapes && (record?.hindrance ? !mayRecover : incoming.length === 0)) return undefined;
    const planned = await this.plan(shapes);
    this.triedOn = shapes;
    const build = record?.build;
    if (!build || record.hindrance || build.fingerprint !== planned.fingerprint) {
      await this.rebuild(planned);
      return { previous: build?.result };
    }
    if (build.sql !== planned.sql || build.version !== definition.version || record.name !== definition.name) {
      this.save({ ...build, ...this.describe(planned) });
    }
    if (incoming.length === 0) return undefined;

    const raw = await this.dataflow(planned.plan, build.id).advance((name) => changes.get(withoutProvenance(name)));
    const change = raw && (await this.evaluated(raw, planned.plan, build.id));
    if (change)
      changes.set(this.key, { ...change, rows: underOwnNames(build.result, change.rows, [POSITION, WEIGHT]) });
    return change && { change };
  }

  private inputShapes(): string {
    const { relations } = this;
    return JSON.stringify(this.definition.reads.map((name) => [relations.columnsOf(name), this.identityOf(name)]));
  }

  /** A query that is rebuilt gives no change, so its readers are rebuilt too. */
  private identityOf(relation: string): string {
    const name = withoutProvenance(relation);
    return `${this.relations.source(name)?.id} ${this.relations.query(name)?.build?.id}`;
  }

  private async plan(shapes: string): Promise<Planned> {
    const { definition, program, relations } = this;
    const tables = (): [string, string][] => relations.plainTables(definition.reads);
    const text = await whileBinding(definition, relations, '', () =>
      withPivotValues(this.store.db, program.parser, definition, tables),
    );
    const basis = shapes + text.sql;
    if (this.planned?.basis === basis) return this.planned;
    const plan = await bind(definition, text, program, relations);
    const steps = plan.steps.map((step) => ({
      ...step,
      note: undefined,
      inputs: step.inputs.map((input) => plan.steps.indexOf(input)),
    }));
    const inputs = definition.reads.map((name) => this.identityOf(name));
    this.planned = {
      basis,
      plan,
      sql: text.sql,
      fingerprint: digest({ ...plan, steps }, definition.macros.map(wording), inputs),
    };
    return this.planned;
  }

  private dataflow(plan: Plan, id: number): Dataflow {
    return new Dataflow(this.store.db, plan, `q${id}`, (name) => this.relations.rowsOf(name));
  }

  /** A last stateless step has not run yet. It runs now, so that its errors are this query's, and only once. */
  private async evaluated(change: Change, plan: Plan, id: number): Promise<Change | undefined> {
    if (plan.steps.at(-1)?.kind !== 'map') return change;
    const rows = `q${id}_result`;
    const [count] = await this.store.db.row<[string]>(
      `CREATE OR REPLACE TEMP TABLE ${rows} AS SELECT * FROM ${change.rows}`,
    );
    return Number(count) > 0 ? { ...change, rows } : undefined;
  }

  private async rebuild(planned: Planned): Promise<void> {
    const { plan, fingerprint } = planned;
    const id = this.store.journal.take('build');
    const dataflow = this.dataflow(plan, id);
    await dataflow.build();
    const rows = dataflow.current();
    const last = plan.steps.at(-1);
    if (last?.kind === 'map') await this.store.db.run(`SELECT max(hash(COLUMNS(*))) FROM ${rows}`);
    const result = {
      columns: plan.columns,
      rows,
      stored: (last?.columns ?? []).slice(0, plan.columns.length).map(({ name }) => name),
      order: plan.order.map((key) => ({ column: key.column, direction: direction(key) })),
      key: plan.key,
      isSequential: plan.steps.every((step) =>
        step.kind === 'scan'
          ? this.relations.source(withoutProvenance(step.relation))
          : ['map', 'keep'].includes(step.kind),
      ),
    };
    discardTables(this.store, this.record?.build);
    this.save({ id, fingerprint, tables: dataflow.tables, result, ...this.describe(planned) });
  }

  private describe({ plan, sql }: Planned): Pick<Build, 'version' | 'explanation' | 'sql' | 'reads' | 'isVolatile'> {
    const { version, reads } = this.definition;
    const isVolatile = plan.steps.some((step) => step.kind === 'recompute' && step.volatile);
    return { version, explanation: explainPlan(plan), sql, reads, isVolatile };
  }

  private save(build: Build): void {
    this.relations.queries.set(this.key, { name: this.definition.name, hidden: this.definition.hidden, build });
  }
}

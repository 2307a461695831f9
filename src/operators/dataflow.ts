import { lateRowFiltersBefore } from '../plan/finalize-windows.js';
import {
  type LateRowFilter,
  listSteps,
  type Plan,
  readThrough,
  type Step,
  type WindowFinalizer,
} from '../plan/steps.js';
import { identifier, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import type { Column, Database } from '../store/database.js';
import { createOperator } from './create-operator.js';
import { type LateRowFilterInputs, LateRowFilterOperator } from './late-row-filter.js';
import type { Operator, OperatorContext, Rows } from './operator.js';
import { linearRows } from './stateless.js';
import { closedSql, type WatermarkTracker } from './watermark-tracker.js';

type When = 'current' | 'change';

/** A relation's rows, by the sources that they come from. */
export type Branches = ReadonlyMap<string, string | undefined>;

/** The sources and other queries, as one batch sees them. */
export interface DataflowInputs extends Pick<LateRowFilterInputs, 'onLate' | 'onFuture'> {
  readonly db: Database;
  readonly time: WatermarkTracker;
  columnsOf(relation: string): readonly Column[];
  rowsOf(relation: string): string;
  changeOf(relation: string): Change | undefined;
  branchesOf(relation: string, of: When): Branches;
  isPartial(relation: string): boolean;
  /** It has a watermark of its own. */
  isTimed(relation: string): boolean;
}

/** The operators of one plan, for one batch. It holds no data itself, so a rolled-back batch leaves nothing to undo. */
export class Dataflow {
  private readonly operators = new Map<Step, Operator>();
  private readonly tablesOf = new Map<Step, string[]>();
  private readonly changes = new Map<Step, Change | undefined>();

  /** `prefix` starts the names of its tables. */
  constructor(
    readonly plan: Plan,
    prefix: string,
    private readonly world: DataflowInputs,
  ) {
    for (const [index, step] of plan.steps.entries()) {
      const context = this.contextOf(step, `${prefix}_${index}`);
      this.operators.set(
        step,
        step.kind === 'late-row-filter'
          ? new LateRowFilterOperator(step, context, this.lateRowFilterInputs(step))
          : createOperator(step, context),
      );
    }
  }

  /** Its durable tables. */
  get tables(): string[] {
    return [...this.tablesOf.values()].flat();
  }

  /** The result's rows. */
  current(): string {
    return this.rowsOf(this.plan.steps.at(-1));
  }

  async build(): Promise<void> {
    for (const operator of this.operators.values()) await operator.build();
    await this.forgetClosed(true);
  }

  async advance(): Promise<Change | undefined> {
    for (const [step, operator] of this.operators) {
      const inputs =
        step.kind === 'scan'
          ? [this.world.changeOf(step.relation)]
          : step.inputs.map((input) => this.changes.get(input));
      const isDue =
        inputs.some(Boolean) || step.kind === 'window-finalizer' || (step.kind === 'recompute' && step.volatile);
      this.changes.set(step, isDue ? await operator.advance(inputs) : undefined);
    }
    await this.forgetClosed(false);
    return [...this.changes.values()].at(-1);
  }

  /** Drops the stored results of windows that ended by `until`, where nothing but the result's readers can tell. */
  async forgetResults(until: number): Promise<void> {
    let step = this.plan.steps.at(-1);
    while (step?.kind === 'map') [step] = step.inputs;
    if (step?.kind !== 'window-finalizer') return;
    await this.world.db.run(
      `DELETE FROM ${this.rowsOf(step)} WHERE ${closedSql(step.bound, this.world.time.lateRowFilterOf(step.bound.windowId), until)}`,
    );
  }

  /** A step's rows by origin, as far as they can be told apart: up to the nearest step that combines rows. */
  branches(of: When, step = this.plan.steps.at(-1)): Branches {
    if (!step) return new Map();
    const carried = of === 'change' ? [POSITION, WEIGHT] : [POSITION];
    if (step.kind === 'scan' || step.kind === 'map') {
      const below = step.kind === 'scan' ? this.world.branchesOf(step.relation, of) : this.branches(of, step.inputs[0]);
      return new Map([...below].map(([origin, rows]) => [origin, rows && linearRows(step, rows, carried)]));
    }
    if (step.kind === 'keep' || step.kind === 'union') {
      const all = step.inputs.flatMap((input) => [...this.branches(of, input)]);
      const together = (origin: string): string[] =>
        all.flatMap(([own, rows]) => (own === origin && rows ? [`FROM ${rows}`] : []));
      return new Map(
        all.map(([origin]) => [
          origin,
          together(origin).length > 0 ? `(${together(origin).join(' UNION ALL ')})` : undefined,
        ]),
      );
    }
    const origin = [...new Set(listSteps(step).flatMap((it) => (it.kind === 'scan' ? [it.relation] : [])))].join(
      ' and ',
    );
    return new Map([[origin, of === 'change' ? this.changes.get(step)?.rows : this.rowsOf(step)]]);
  }

  private async forgetClosed(isBuild: boolean): Promise<void> {
    const { time, db } = this.world;
    for (const seal of this.plan.steps.filter((step): step is WindowFinalizer => step.kind === 'window-finalizer')) {
      const { windowId } = seal.bound;
      const gate = time.lateRowFilterOf(windowId);
      const watermark = await time.watermarkNow(windowId);
      const mayHaveCut = gate?.shape.kind === 'session' && this.changes.get(gate)?.withdraws;
      if (watermark === undefined || (watermark === time.watermarkBefore(windowId) && !isBuild && !mayHaveCut))
        continue;
      let step: Step | undefined = seal.inputs[0];
      for (const bound of seal.before) {
        for (const table of (step && this.tablesOf.get(step)) ?? [])
          await db.run(`DELETE FROM ${table} WHERE ${closedSql(bound, gate, watermark)}`);
        step = step?.inputs[0];
      }
      for (const own of lateRowFiltersBefore(seal).map((it) => this.operators.get(it)))
        if (own instanceof LateRowFilterOperator) await own.forgetClosed();
    }
  }

  private contextOf(step: Step, prefix: string): OperatorContext {
    const { db, time, rowsOf, isPartial } = this.world;
    return {
      db,
      time,
      table: (role) => {
        const name = `main.${prefix}_${role}`;
        this.tablesOf.set(step, [...(this.tablesOf.get(step) ?? []), name]);
        return name;
      },
      temp: async (role, select) => {
        const name = `${prefix}_batch_${role}`;
        await db.hold(name, select);
        return name;
      },
      input: (position = 0) => (step.kind === 'scan' ? rowsOf(step.relation) : this.rowsOf(step.inputs[position])),
      isInputPartial: () => step.inputs.flatMap(readThrough).some(isPartial),
    };
  }

  private lateRowFilterInputs(gate: LateRowFilter): LateRowFilterInputs {
    const { world } = this;
    const [timed, whole] = gate.inputs;
    const wholeRows = (of: When): Rows | undefined => {
      if (whole.kind === 'scan' && gate.names.length === 0) {
        const rows = of === 'change' ? world.changeOf(whole.relation)?.rows : world.rowsOf(whole.relation);
        return rows === undefined ? undefined : { columns: world.columnsOf(whole.relation), rows };
      }
      const rows = of === 'change' ? this.changes.get(whole)?.rows : this.rowsOf(whole);
      const named = gate.names.map(
        (name, index) => `${identifier(whole.columns[index]?.name ?? '')} AS ${identifier(name)}`,
      );
      return rows === undefined
        ? undefined
        : {
            columns: columnsAtLateRowFilter(gate),
            rows: `(SELECT ${list(named, POSITION, of === 'change' ? [WEIGHT] : [])} FROM ${rows})`,
          };
    };
    const isOuter =
      lateRowFiltersBefore(gate).length > 0 ||
      listSteps(gate).every((step) => step.kind !== 'scan' || world.isTimed(step.relation));
    return {
      onLate: world.onLate,
      onFuture: world.onFuture,
      isOuter,
      whole: wholeRows,
      branches: (of) => this.branches(of, timed),
    };
  }

  private rowsOf(step: Step | undefined): string {
    const operator = step && this.operators.get(step);
    if (!operator) throw new Error('A step reads an input that is not in its plan.');
    return operator.current();
  }
}

/** The columns of the CTE that a gate reads. None if it reads a source or a query. */
export function columnsAtLateRowFilter({ names, inputs }: LateRowFilter): Column[] {
  return names.map((name, index) => ({ name, type: inputs[1].columns[index]?.type ?? '' }));
}

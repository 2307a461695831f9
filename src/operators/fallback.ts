import type { Step } from '../plan/steps.js';
import { type Change, WEIGHT } from '../store/change.js';
import { SqlError } from '../store/sql-error.js';
import { applyChange, consolidated, difference, materializeChange, rowOf } from './changes.js';
import type { Operator, OperatorContext } from './operator.js';

/**
 * Stands in for an operator that has failed. Δ = recompute(inputs) − last result.
 * State: the last result.
 */
export class FallbackOperator implements Operator {
  private readonly table: string;

  /** `failedTables` are the tables of the operator that has failed. They exist only until `takeOver`. */
  constructor(
    private readonly step: Step,
    private readonly context: OperatorContext,
    private readonly failed: Operator,
    private readonly failedTables: readonly string[],
  ) {
    this.table = context.table('fallback');
  }

  current(): string {
    return this.table;
  }

  async build(): Promise<void> {
    await this.create(this.recomputed(this.inputs));
  }

  /** Starts from the rows that the failed operator had given before this batch, which the steps after it hold. */
  async takeOver(changes: readonly (Change | undefined)[]): Promise<void> {
    const isStateless = this.failedTables.length === 0;
    const before = this.inputs.map((rows, index) => withoutChange(this.step.inputs[index], rows, changes[index]));
    await this.create(isStateless ? this.recomputed(before) : this.failed.current());
    for (const table of this.failedTables) await this.context.db.run(`DROP TABLE ${table}`);
  }

  async advance(): Promise<Change | undefined> {
    const { context, step, table } = this;
    const change = await materializeChange(context, difference(step.columns, table, this.recomputed(this.inputs)));
    if (change) await applyChange(context, table, step.columns, change);
    return change;
  }

  private get inputs(): string[] {
    return this.step.inputs.map((_, index) => this.context.input(index));
  }

  private recomputed(inputs: readonly string[]): string {
    if (this.context.isInputPartial()) {
      const exception_message = 'One of its steps has to be recomputed, but history no longer has all of its rows.';
      throw new SqlError({ exception_type: 'Invalid Input', exception_message });
    }
    return `(${this.failed.recompute?.(inputs)})`;
  }

  private async create(rows: string): Promise<void> {
    await this.context.db.run(`CREATE TABLE ${this.table} AS SELECT ${rowOf(this.step.columns)} FROM ${rows}`);
  }
}

/** The rows that an input had before its change. */
function withoutChange(input: Step | undefined, rows: string, change: Change | undefined): string {
  if (!input || !change) return rows;
  const row = rowOf(input.columns);
  const undone = `(SELECT ${row}, 1 AS ${WEIGHT} FROM ${rows} UNION ALL SELECT ${row}, -${WEIGHT} FROM ${change.rows})`;
  return `(SELECT ${row} FROM (${consolidated(input.columns, undone)}))`;
}

import type { Plan, Step } from '../plan/steps.js';
import type { Change } from '../store/change.js';
import type { Database } from '../store/database.js';
import { JoinOperator } from './join.js';
import { keepOperator } from './keep.js';
import { MergeOperator } from './merge.js';
import type { Operator, Workspace } from './operator.js';
import { OverOperator } from './over.js';
import { recomputeOperator } from './recompute.js';
import { regroupOperator } from './regroup.js';
import { sessionOperator } from './session.js';
import { sessionMergeOperator } from './session-merge.js';
import { mapOperator, scanOperator, unionOperator } from './stateless.js';
import { topOperator } from './top.js';

function createOperator(step: Step, space: Workspace): Operator {
  switch (step.kind) {
    case 'scan':
      return scanOperator(step, space);
    case 'map':
      return mapOperator(step, space);
    case 'union':
      return unionOperator(step, space);
    case 'join':
      return new JoinOperator(step, space);
    case 'merge':
      return new MergeOperator(step, space);
    case 'regroup':
      return regroupOperator(step, space);
    case 'over':
      return new OverOperator(step, space);
    case 'top':
      return topOperator(step, space);
    case 'session':
      return sessionOperator(step, space);
    case 'session-merge':
      return sessionMergeOperator(step, space);
    case 'recompute':
      return recomputeOperator(step, space);
    case 'keep':
      return keepOperator(step, space);
  }
}

/** The operators of one plan. It holds no data itself, so a rolled-back batch leaves nothing to undo here. */
export class Dataflow {
  /** Its durable tables. */
  readonly tables: string[] = [];
  private readonly operators = new Map<Step, Operator>();

  /** `prefix` starts the names of its tables. `rowsOf` gives the current rows of a source or another query. */
  constructor(
    db: Database,
    readonly plan: Plan,
    prefix: string,
    rowsOf: (relation: string) => string,
  ) {
    for (const [index, step] of plan.steps.entries()) {
      const space: Workspace = {
        db,
        table: (role) => {
          const name = `main.${prefix}_${index}_${role}`;
          this.tables.push(name);
          return name;
        },
        temp: async (role, select) => {
          const name = `${prefix}_${index}_batch_${role}`;
          await db.run(`CREATE OR REPLACE TEMP TABLE ${name} AS ${select}`);
          return name;
        },
        input: (position = 0) => (step.kind === 'scan' ? rowsOf(step.relation) : this.rowsOf(step.inputs[position])),
      };
      this.operators.set(step, createOperator(step, space));
    }
  }

  /** The result's rows. */
  current(): string {
    return this.rowsOf(this.plan.steps.at(-1));
  }

  async build(): Promise<void> {
    for (const operator of this.operators.values()) await operator.build();
  }

  async advance(changeOf: (relation: string) => Change | undefined): Promise<Change | undefined> {
    const changes = new Map<Step, Change | undefined>();
    let last: Change | undefined;
    for (const [step, operator] of this.operators) {
      const inputs = step.kind === 'scan' ? [changeOf(step.relation)] : step.inputs.map((input) => changes.get(input));
      const due = inputs.some(Boolean) || (step.kind === 'recompute' && step.volatile);
      last = due ? await operator.advance(inputs) : undefined;
      changes.set(step, last);
    }
    return last;
  }

  private rowsOf(step: Step | undefined): string {
    const operator = step && this.operators.get(step);
    if (!operator) throw new Error('A step reads an input that is not in its plan.');
    return operator.current();
  }
}

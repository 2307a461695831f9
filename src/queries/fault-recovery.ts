// A query that fails may have met bad data, or one of Freshet's operators may be at fault. The way to tell is to do the
// batch again with plainer SQL. If that works, the user gets the right answer after all, at a higher cost.

import type { Notice } from '../errors.js';
import type { Dataflow } from '../operators/dataflow.js';
import type { Fallbacks } from '../plan/steps.js';
import { readThrough } from '../plan/walk-steps.js';
import type { SqlError } from '../sql/text.js';

export interface RecoveryOptions {
  /** Whether the query could be built again from history without losing rows or reopening windows. */
  readonly canRebuild: boolean;
  /** Whether `retain` bounds a relation's history, so that a step cannot count on reading all of it. */
  forgets(relation: string): boolean;
}

/** What is recomputed in the next attempt at the batch at hand, because earlier attempts have failed. */
export class FaultRecovery {
  steps: Fallbacks = {};
  /** If this is set, the whole query is recomputed, because of this error. */
  wholeQuery: string | undefined;
  /** The operators of the last attempt. */
  dataflow: Dataflow | undefined;
  private firstError: string | undefined;

  /** Chooses a plainer way after an error: first for the failing step, then for the whole query. False if none is left. */
  escalate(error: SqlError, { canRebuild, forgets }: RecoveryOptions): boolean {
    if (this.wholeQuery !== undefined) return false;
    this.firstError ??= error.firstLine;
    const { dataflow } = this;
    const suspect = dataflow?.suspect;
    if (dataflow && suspect && !suspect.inputs.flatMap(readThrough).some(forgets)) {
      const index = dataflow.plan.steps.indexOf(suspect);
      if (dataflow.fallbacks[index] === undefined) {
        this.steps = { ...this.steps, [index]: error.firstLine };
        return true;
      }
    }
    if (!canRebuild) return false;
    this.steps = {};
    this.wholeQuery = this.firstError;
    return true;
  }

  /** The warning for an attempt that has succeeded, if it took a fallback. */
  noticeFor(query: string): Notice | undefined {
    if (this.firstError === undefined) return undefined;
    const part = this.wholeQuery === undefined ? 'One of its steps' : 'All of it';
    return {
      level: 'warning',
      kind: 'fallback',
      message: `Freshet could not update the query ${query} from its changes alone: ${this.firstError.replace(/\.?$/, '.')} ${part} is recomputed from now on, so its result is right but each batch takes longer.`,
      hint: 'This is probably a fault in Freshet, so please report it.',
    };
  }
}

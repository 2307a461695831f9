import { isMultiwayJoin } from '../plan/multiway-join.js';
import type { LateRowFilter, Step } from '../plan/steps.js';
import { asofJoinOperator } from './asof-join.js';
import { gapFillOperator } from './gap-fill.js';
import { IncrementalAggregateOperator } from './incremental-aggregate.js';
import { joinOperator } from './join.js';
import { keepOperator } from './keep.js';
import { MultiwayJoinOperator } from './multiway-join.js';
import type { Operator, OperatorContext } from './operator.js';
import { OverOperator } from './over.js';
import { recomputeOperator } from './recompute.js';
import { recomputedAggregateOperator } from './recomputed-aggregate.js';
import { sessionOperator } from './session.js';
import { sessionAggregateOperator } from './session-aggregate.js';
import { linearOperator, unionOperator } from './stateless.js';
import { TemporalFilterOperator } from './temporal-filter.js';
import { topOperator } from './top.js';
import { windowFinalizerOperator } from './window-finalizer.js';

/** The operator for a step. A late-row filter needs more than a context, so the Dataflow creates that one itself. */
export function createOperator(step: Exclude<Step, LateRowFilter>, context: OperatorContext): Operator {
  switch (step.kind) {
    case 'scan':
    case 'map':
      return linearOperator(step, context);
    case 'window-finalizer':
      return windowFinalizerOperator(step, context);
    case 'union':
      return unionOperator(step, context);
    case 'join':
      if (isMultiwayJoin(step)) return new MultiwayJoinOperator(step, context);
      return joinOperator(step, context);
    case 'incremental-aggregate':
      return new IncrementalAggregateOperator(step, context);
    case 'recomputed-aggregate':
      return recomputedAggregateOperator(step, context);
    case 'over':
      return step.reach.kind === 'nearest'
        ? gapFillOperator(step, step.reach, context)
        : new OverOperator(step, context);
    case 'asof-join':
      return asofJoinOperator(step, context);
    case 'top':
      return topOperator(step, context);
    case 'session':
      return sessionOperator(step, context);
    case 'session-aggregate':
      return sessionAggregateOperator(step, context);
    case 'recompute':
      return recomputeOperator(step, context);
    case 'temporal-filter':
      return new TemporalFilterOperator(step, context);
    case 'keep':
      return keepOperator(step, context);
  }
}

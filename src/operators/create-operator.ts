import type { Gate, Step } from '../plan/steps.js';
import { MergeOperator } from './incremental-aggregate.js';
import { JoinOperator } from './join.js';
import { keepOperator } from './keep.js';
import type { Operator, Workspace } from './operator.js';
import { OverOperator } from './over.js';
import { recomputeOperator } from './recompute.js';
import { regroupOperator } from './recomputed-aggregate.js';
import { sessionOperator } from './session.js';
import { sessionMergeOperator } from './session-aggregate.js';
import { linearOperator, unionOperator } from './stateless.js';
import { topOperator } from './top.js';
import { sealOperator } from './window-finalizer.js';

export function createOperator(step: Exclude<Step, Gate>, space: Workspace): Operator {
  switch (step.kind) {
    case 'scan':
    case 'map':
      return linearOperator(step, space);
    case 'seal':
      return sealOperator(step, space);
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

import { plural } from '../errors.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Fallbacks, IncrementalAggregate, JoinStep, Plan, Reach, Step } from './steps.js';

/** How a step is kept up to date. These words appear in the JSON of `explain`. */
export type Way = 'read' | 'stateless' | 'merge' | 'join' | 'keyed' | 'recompute' | 'keep' | 'watermark';

/** What a step reads in a batch that only adds rows. These words appear in the JSON of `explain` too. */
export type Cost = 'the change' | 'whole groups' | 'whole sessions' | 'whole partitions' | 'all of its input';

/** One step, in words. */
export interface Explanation {
  readonly way: Way;
  /** The numbers of the steps that it reads, from 1. */
  readonly inputs: readonly number[];
  readonly does: string;
  readonly key: string;
  readonly state: string;
  /** It is missing from what Spark runs, and from a state that no batch has reached since release 1. */
  readonly cost?: Cost;
}

type Words = Omit<Explanation, 'inputs'>;

/** The plan, with each run of stateless steps told as one. */
export function explainPlan(plan: Plan, fallbacks: Fallbacks = {}): Explanation[] {
  const explanations: Explanation[] = [];
  const numbers = new Map<Step, number>();
  for (const [index, step] of plan.steps.entries()) {
    if (isOnlyForLateRows(step, plan)) continue;
    const inputs = (step.kind === 'late-row-filter' ? [step.inputs[0]] : step.inputs).map(
      (input) => numbers.get(input) ?? 0,
    );
    const [only] = inputs;
    const continues = step.kind === 'map' && only !== undefined && explanations[only - 1]?.way === 'stateless';
    const fault = fallbacks[index];
    const words = fault === undefined ? wordsFor(step) : recomputed(`its operator failed: ${fault}`);
    if (!continues) explanations.push({ cost: 'the change', ...words, inputs });
    numbers.set(step, continues ? only : explanations.length);
  }
  return explanations;
}

/** Whether a step is the scan from which a late-row filter reports whole rows. It adds nothing to the result. */
function isOnlyForLateRows(step: Step, plan: Plan): boolean {
  return (
    step.kind === 'scan' &&
    plan.steps.some((it) => it.kind === 'late-row-filter' && it.inputs[1] === step && it.names.length === 0)
  );
}

/** Hides the names of plan columns from the user: `"#3.sensor_id"` becomes `sensor_id`, and a computed `"#4"` `…`. */
function readable(sql: string | undefined): string {
  return (sql ?? '').replace(/"#\d+\.((?:[^"]|"")*)"/g, '$1').replace(/"#\d+"/g, '…');
}

function wordsFor(step: Step): Words {
  const key = readable(step.note);
  switch (step.kind) {
    case 'scan':
      return { way: 'read', does: `the changes to ${withoutProvenance(step.relation)}`, key, state: '' };
    case 'map':
      return { way: 'stateless', does: 'filters and computes, row by row', key, state: '' };
    case 'union':
      return { way: 'stateless', does: 'puts its inputs together', key, state: '' };
    case 'join':
      return { way: 'join', does: joinInWords(step), key, state: '' };
    case 'asof-join':
      return {
        way: 'join',
        does: `${step.type} ASOF join: looks up the nearest match of each new row, and matches again only the span that a changed row on the right covers`,
        key,
        state: 'the rows of both sides',
      };
    case 'incremental-aggregate': {
      const countsValues = step.aggregates.some((it) => /^(histogram|mode)$/i.test(it.function));
      const state = `a row for each group${countsValues ? ', with a count for each distinct value' : ''}`;
      return { way: 'merge', does: mergeInWords(step), key, state };
    }
    case 'session-aggregate':
      return {
        way: 'merge',
        does: 'combines the partial aggregates of sessions that meet',
        key,
        state: 'a row for each session',
      };
    case 'recomputed-aggregate': {
      const because = step.unmergeable?.length ? `, because of ${step.unmergeable.join(' and ')}` : '';
      return {
        way: 'keyed',
        does: `reads all the rows of each group that a batch touches, and aggregates them again${because}`,
        cost: 'whole groups',
        key,
        state: 'its input rows and a row for each group',
      };
    }
    case 'session':
      return {
        way: 'keyed',
        does: 'reads all the rows of the sessions that a batch touches, and cuts them again',
        cost: 'whole sessions',
        key,
        state: 'its rows',
      };
    case 'over':
      return {
        way: 'keyed',
        does: `window functions ${reachInWords(step.reach)}`,
        cost: step.reach.kind === 'partition' ? 'whole partitions' : 'the change',
        key,
        state: 'its rows',
      };
    case 'top':
      return {
        way: 'keyed',
        does: `keeps the first ${step.keep}`,
        key,
        state: `${plural(step.keep, 'row')}${key ? ' for each key' : ''}`,
      };
    case 'recompute':
      if (step.inputs.length > 0 || step.volatile) return recomputed(step.note);
      return { way: 'recompute', does: 'runs once, because it reads no source or query', key: '', state: 'its result' };
    case 'late-row-filter': {
      const state = step.shape.kind === 'session' ? 'the rows of open sessions' : '';
      return { way: 'watermark', does: 'follows the newest time, and turns away late rows', key, state };
    }
    case 'window-finalizer': {
      const does = `${step.waits ? 'lets each window out when it closes' : 'stores the windows'}; the steps before forget closed ones`;
      return { way: 'keep', does, key, state: 'the results of the windows' };
    }
    case 'keep':
      return {
        way: 'keep',
        does: step.note ?? 'stores the result',
        key: '',
        state: step.note ? 'its rows' : 'the result',
      };
  }
}

function joinInWords(step: JoinStep): string {
  if (step.lookups)
    return 'looks up the answers of subqueries; when an answer changes, it scans the earlier rows for those that are affected';
  if (step.inputs.length > 2)
    return "inner join of each input's changes with the other inputs; if three or more change a lot, it compares the whole join before and after";
  return `${step.type} join of each side's changes with the other side`;
}

function mergeInWords(step: IncrementalAggregate): string {
  if (step.copies) return `counts the copies of each row on both sides of ${step.copies.operation}`;
  if (step.aggregates.length === 0) return 'counts copies';
  return `combines partial aggregates${step.slices ? ', by slice' : ''}`;
}

function recomputed(reason: string | undefined): Words {
  const does = `runs again in full, because ${reason}`;
  return { way: 'recompute', does, cost: 'all of its input', key: '', state: 'its last result' };
}

function reachInWords(reach: Reach): string {
  switch (reach.kind) {
    case 'rows':
      return `from ${plural(reach.back + reach.ahead, 'row')} before the earliest change`;
    case 'range':
      return 'from one frame before the earliest change';
    case 'running':
      return 'from the earliest change, carrying the totals before it';
    case 'nearest':
      return 'from the nearest known values, for new rows and for the gaps beside a value that has changed';
    case 'partition':
      return 'over the whole of each partition that a batch touches';
  }
}

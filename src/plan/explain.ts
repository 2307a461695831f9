import { plural } from '../errors.js';
import { NOW_SQL } from '../sql/clock.js';
import { withoutProvenance } from '../sql/provenance.js';
import {
  type Fallbacks,
  type IncrementalAggregate,
  type JoinStep,
  type Over,
  type Plan,
  readsWholePartitions,
  type Step,
  type TemporalFilter,
  type Top,
} from './steps.js';

/** How a step is kept up to date. These words appear in the JSON of `explain`. */
export type Way = 'read' | 'stateless' | 'merge' | 'join' | 'keyed' | 'recompute' | 'keep' | 'watermark' | 'clock';

/** What a step reads in a batch that only adds rows. These words appear in the JSON of `explain` too. */
export type Cost =
  | 'the change'
  | 'the change, if rows come in order'
  | 'the change, and a search of the other inputs'
  | 'the change, and all distinct values of its groups'
  | 'whole groups'
  | 'whole sessions'
  | 'whole partitions'
  | 'all of its input';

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
  return (sql ?? '')
    .replaceAll(NOW_SQL, 'now()')
    .replace(/"#\d+\.((?:[^"]|"")*)"/g, '$1')
    .replace(/"#\d+"/g, '…');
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
      return {
        way: 'join',
        does: joinInWords(step),
        cost: 'the change, and a search of the other inputs',
        key,
        state: '',
      };
    case 'asof-join':
      return {
        way: 'join',
        does: `${step.type} ASOF join: looks up the nearest match of each new row, and matches again only the span that a changed row on the right covers`,
        key,
        state: 'the rows of both sides',
      };
    case 'incremental-aggregate':
      return merged(step, { does: mergeInWords(step), key, state: 'a row for each group' });
    case 'session-aggregate':
      return merged(step, {
        does: 'combines the partial aggregates of sessions that meet',
        key,
        state: 'a row for each session',
      });
    case 'recomputed-aggregate': {
      const because = step.unmergeable?.length ? `, because of ${step.unmergeable.join(' and ')}` : '';
      const groups = step.keys.length > 0 ? 'all the rows of each group that a batch touches' : 'all rows';
      return {
        way: 'keyed',
        does: `reads ${groups}, and aggregates them again${because}`,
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
      return { way: 'keyed', ...overInWords(step), key, state: 'its rows' };
    case 'top':
      return {
        way: 'keyed',
        does: topInWords(step),
        key,
        state: `${plural(step.keep - step.skip, 'row')}${key ? ' for each key' : ''}${step.ranking === 'row_number' ? '' : ', and ties'}`,
      };
    case 'recompute':
      if (step.inputs.length > 0 || step.volatile) return recomputed(step.note);
      return { way: 'recompute', does: 'runs once, because it reads no source or query', key: '', state: 'its result' };
    case 'temporal-filter':
      return temporalFilterInWords(step);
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

function temporalFilterInWords({ terms }: TemporalFilter): Words {
  const words = { way: 'clock', key: '', state: 'the rows that count now or may come to' } as const;
  if (terms.every(({ watches }) => watches.every(({ valueSql }) => valueSql)))
    return {
      ...words,
      does: 'follows the clock: wakes when the next row enters or leaves, and handles only those rows',
    };
  const does =
    'follows the clock: tests all of its rows again whenever the part of its condition that reads the clock changes';
  return { ...words, does, cost: 'all of its input' };
}

function joinInWords(step: JoinStep): string {
  if (step.lookups)
    return 'looks up the answers of subqueries; when an answer changes, it scans the earlier rows for those that are affected';
  if (step.inputs.length > 2)
    return "inner join of each input's changes with the other inputs; if three or more change a lot, it compares the whole join before and after";
  return `${step.type} join of each side's changes with the other side, which has no index and may be scanned in full`;
}

function mergeInWords(step: IncrementalAggregate): string {
  if (step.copies) return `counts the copies of each row on both sides of ${step.copies.operation}`;
  if (step.aggregates.length === 0) return 'counts copies';
  return `combines partial aggregates${step.slices ? ', by slice' : ''}`;
}

function merged({ aggregates }: Pick<IncrementalAggregate, 'aggregates'>, words: Omit<Words, 'way'>): Words {
  if (!aggregates.some((it) => /^(histogram|mode)$/i.test(it.function))) return { way: 'merge', ...words };
  const state = `${words.state}, with a count for each distinct value`;
  return { way: 'merge', ...words, state, cost: 'the change, and all distinct values of its groups' };
}

function recomputed(reason: string | undefined): Words {
  const does = `runs again in full, because ${reason}`;
  return { way: 'recompute', does, cost: 'all of its input', key: '', state: 'its last result' };
}

function topInWords({ keep, skip }: Top): string {
  if (skip > 0) return `keeps the first ${keep} except for the first ${skip}`;
  return `keeps the first ${keep}, and compares new rows only with those; if one is withdrawn, it searches its input again`;
}

function overInWords(step: Over): Pick<Words, 'does' | 'cost'> {
  const { reach } = step;
  const toTheEnd = (start: string): Pick<Words, 'does' | 'cost'> => ({
    does: `evaluates window functions from ${start} to the end of its partition`,
    cost: 'the change, if rows come in order',
  });
  switch (reach.kind) {
    case 'rows':
      return toTheEnd(`${plural(reach.back + reach.ahead, 'row')} before the earliest change`);
    case 'range':
      if (readsWholePartitions(step)) return overWholePartitions(step);
      return toTheEnd('one frame before the earliest change');
    case 'running':
      if (!putsNewestFirst(step)) return toTheEnd('the earliest change, carrying the totals before it,');
      return {
        does: 'evaluates window functions over the whole of each partition that a batch touches, because the newest row comes first',
        cost: 'whole partitions',
      };
    case 'nearest':
      return {
        does: 'looks up the nearest known values for each new row, and fills again only the gaps beside a value that has changed',
        cost: 'the change',
      };
    case 'partition':
      return overWholePartitions(step);
  }
}

function overWholePartitions(step: Over): Pick<Words, 'does' | 'cost'> {
  return { does: `evaluates window functions over ${partitionInWords(step)}`, cost: 'whole partitions' };
}

/** Whether a step is ordered by a time, descending. */
function putsNewestFirst({ order: [first], columns }: Over): boolean {
  const type = columns.find(({ name }) => name === first?.column)?.type ?? '';
  return (first?.descending ?? false) && /^(DATE|TIMESTAMP)/.test(type);
}

function partitionInWords({ inputs: [input], partition }: Over): string {
  if (input.kind === 'top') return 'the few rows of each partition that the step before has kept';
  return partition.length > 0
    ? 'the whole of each partition that a batch touches'
    : 'all rows, since they have no PARTITION BY';
}

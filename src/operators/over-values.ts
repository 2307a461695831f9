import { type Over, RANK, type RunningCall } from '../plan/steps.js';
import { identifier, identifiers } from '../sql/text.js';
import { partitionBy } from './keys.js';
import { PartialStates, type State } from './partial-states.js';

/** A row's place in its partition's order, as one comparable value. */
export const KEY = '__key';
/** The KEY of the partition's earliest changed row. */
export const CHANGED_FROM = '__changed_from';

/** The name under which a row's stored value of a column is kept beside the new one. */
export function stored(column: string): string {
  return identifier(`stored ${column}`);
}

/**
 * The columns that an over step computes, as SQL over rows that have RANK, KEY, CHANGED_FROM and their stored values.
 */
export interface Values {
  /** The columns that are stored besides the step's results: the partial states that later rows carry on from. */
  readonly carried: readonly string[];
  /** The select list. With `fromScratch` there are no stored values to carry on from. */
  select(options: { fromScratch: boolean }): string[];
}

const FRAMES = {
  row: `ORDER BY ${RANK} ROWS UNBOUNDED PRECEDING`,
  'previous row': `ORDER BY ${RANK} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`,
  peers: `ORDER BY ${KEY}`,
};

export function valuesOf(step: Over): Values {
  const results = step.columns.slice(step.inputs[0].columns.length);
  const { reach } = step;
  if (reach.kind === 'running')
    return runningValues(
      step,
      reach.calls,
      results.map(({ name }) => name),
    );
  return {
    carried: [],
    select: () => identifiers(results).map((name, index) => `${reach.callsSql[index]} AS ${name}`),
  };
}

/** value = finish(combine(the state of the last unchanged row, the state of the changed rows up to this one)) */
function runningValues(step: Over, calls: readonly RunningCall[], names: readonly string[]): Values {
  const states = new PartialStates(calls.flatMap((call) => (call.kind === 'aggregate' ? [call.aggregate] : [])));
  const changed = partitionBy(step.partition, `${KEY} >= ${CHANGED_FROM}`);
  const before = (column: string): string =>
    `arg_max_null(${stored(column)}, ${RANK}) FILTER (${KEY} < ${CHANGED_FROM}) OVER (${partitionBy(step.partition)})`;

  return {
    carried: states.all.map(({ name }) => name),
    select({ fromScratch }) {
      const upTo = (frame: keyof typeof FRAMES, state: State): string => {
        const since = state.prepare(undefined, `OVER (${changed} ${FRAMES[frame]})`);
        return fromScratch ? since : state.kind.combine(before(state.name), since);
      };
      const value = (call: RunningCall, name: string): string => {
        switch (call.kind) {
          case 'row_number':
            return RANK;
          case 'rank':
            return `min(${RANK}) OVER (${partitionBy(step.partition, KEY)})`;
          case 'dense_rank':
            return `dense_rank() OVER (${changed} ORDER BY ${KEY})${fromScratch ? '' : ` + coalesce(${before(name)}, 0)`}`;
          case 'aggregate':
            return states.finish(call.aggregate, step.columns, (state) => upTo(call.upTo, state));
        }
      };
      return [
        ...calls.map((call, index) => `${value(call, names[index] ?? '')} AS ${identifier(names[index] ?? '')}`),
        ...states.all.map((state) => `${upTo('row', state)} AS ${state.name}`),
      ];
    },
  };
}

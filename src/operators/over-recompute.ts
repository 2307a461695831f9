import { orderTerms } from '../plan/sort-keys.js';
import { type Over, RANK, type RunningCall } from '../plan/steps.js';
import { identifier, identifiers, list } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import { rowOf } from './changes.js';
import { partitionBy } from './keys.js';
import { plainAggregate } from './plain-aggregates.js';

/** The rows of an over step from all of its input `rows`, with no sort keys, marks or partial states. */
export function recomputeOver(step: Over, rows: string): string {
  const input = step.inputs[0].columns;
  const results = step.columns.slice(input.length);
  const partition = partitionBy(step.partition);
  const terms = orderTerms(step.order);
  const byValue = terms.length > 0 ? `ORDER BY ${list(terms)}` : '';
  const frames = {
    row: `ORDER BY ${RANK} ROWS UNBOUNDED PRECEDING`,
    'previous row': `ORDER BY ${RANK} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`,
    peers: byValue,
  };
  const running = (call: RunningCall, index: number): string => {
    if (call.kind === 'aggregate')
      return plainAggregate(call.aggregate, step.columns, `OVER (${partition} ${frames[call.upTo]})`);
    const value = call.kind === 'row_number' ? RANK : `${call.kind}() OVER (${partition} ${byValue})`;
    return `${value} AS ${identifier(results[index]?.name ?? '')}`;
  };
  const { reach } = step;
  const values =
    reach.kind === 'running'
      ? reach.calls.map(running)
      : identifiers(results).map((name, index) => `${reach.callsSql[index]} AS ${name}`);
  const rank = `row_number() OVER (${partition} ORDER BY ${list(terms, POSITION)}) AS ${RANK}`;
  return `SELECT ${list(rowOf(input), values)} FROM (SELECT *, ${rank} FROM ${rows})`;
}

import type { IncrementalAggregate } from '../plan/steps.js';
import { WEIGHT } from '../store/change.js';
import { rowOf } from './changes.js';

// EXCEPT and INTERSECT are an aggregate that counts each row on both sides. These turn its groups back into rows.

/** Each of `groups` as many times as `countSql` says. */
export function copiesOf(step: IncrementalAggregate, countSql: string, groups: string): string {
  const row = rowOf(step.columns);
  return `SELECT ${row} FROM (SELECT ${row}, unnest(range(${countSql})) FROM ${groups})`;
}

/** The copies that a change to the groups adds or withdraws. A row that goes from 1,000 copies to 1,001 gives one. */
export function changeOfCopies(step: IncrementalAggregate, countSql: string, change: string): string {
  const row = rowOf(step.columns);
  return `SELECT ${row}, sign(net)::INTEGER AS ${WEIGHT} FROM (SELECT ${row}, net, unnest(range(abs(net))) FROM (
    SELECT ${row}, sum(${WEIGHT} * (${countSql}))::BIGINT AS net FROM ${change} GROUP BY ${row}))`;
}

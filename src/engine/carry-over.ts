// When a column widens or appears, a query is normally built again from history. That would forget which rows were
// late, and with `retain` it would lose rows. Then its state is copied into the new tables instead, where it can be.

import type { Result } from '../sinks/result.js';
import { identifier, list, NO_TYPE } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import type { Planned } from './planned.js';
import type { Build } from './relations.js';

/** The columns that a plan reads. */
export function scannedBy({ plan }: Pick<Planned, 'plan'>): Column[] {
  return plan.steps.flatMap((step) => (step.kind === 'scan' ? step.columns : []));
}

function widens({ name, type }: Column, now: readonly Column[]): boolean {
  const next = now.find((column) => column.name === name)?.type ?? '';
  const isNested = (it: string): boolean => it.startsWith('STRUCT');
  return (
    next === type ||
    type === NO_TYPE ||
    (type === 'BIGINT' && next === 'DOUBLE') ||
    (isNested(type) && isNested(next)) ||
    (type === 'DATE' && next.startsWith('TIMESTAMP'))
  );
}

/** The statements that fill the new `tables` from an old build of the same query. Undefined if that would not be sound. */
export function carryOver(
  old: Build,
  planned: Planned,
  tables: readonly string[],
  result: Result,
): string[] | undefined {
  if (!old.scanned.every((column) => widens(column, scannedBy(planned)))) return undefined;
  // The sort keys that window functions store depend on the types.
  if (old.outline === planned.outline && planned.plan.steps.every(({ kind }) => kind !== 'over')) {
    return tables.flatMap((table, index) => [
      `DELETE FROM ${table}`,
      `INSERT INTO ${table} SELECT * FROM ${old.tables[index]}`,
    ]);
  }
  const places = old.result.columns.map(({ name }) => result.columns.findIndex((column) => column.name === name));
  if (
    !old.result.isSequential ||
    !result.isSequential ||
    result.order.length > 0 ||
    tables.length !== 1 ||
    places.includes(-1)
  )
    return undefined;
  const targets = places.map((place) => identifier(result.stored[place] ?? ''));
  return [
    `INSERT INTO ${tables[0]} (${list(targets, POSITION)}) SELECT ${list(old.result.stored.map(identifier), POSITION)} FROM ${old.result.rows}`,
  ];
}

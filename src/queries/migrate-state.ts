// When a column widens or appears, a query is normally built again from history. That would forget which rows were
// late, and with `retain` it would lose rows. Then its state is copied into the new tables instead, where it can be.

import type { Build } from '../catalog/catalog.js';
import type { Planned } from '../compiler/planned.js';
import type { Result } from '../sinks/result.js';
import { identifier, list, NO_TYPE } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';

/** The columns that a plan reads. */
export function scannedBy({ plan }: Pick<Planned, 'plan'>): Column[] {
  return plan.steps.flatMap((step) => (step.kind === 'scan' ? step.columns : []));
}

/** Whether its state would be the same had numbers been text all along: they are only grouped, counted and kept. */
function neverOrdersText({ plan }: Planned): boolean {
  return plan.steps.every((step) => {
    if (step.kind !== 'incremental-aggregate') return ['scan', 'map', 'keep', 'union'].includes(step.kind);
    const texts = step.inputs[0].columns.filter(({ type }) => type === 'VARCHAR').map(({ name }) => identifier(name));
    const used = step.aggregates.flatMap((it) => (it.function === 'count' ? [] : it.argumentsSql));
    return !texts.some((name) => used.some((sql) => sql.includes(name)));
  });
}

function widens({ name, type }: Column, planned: Planned): boolean {
  const next = scannedBy(planned).find((column) => column.name === name)?.type ?? '';
  const isNested = (it: string): boolean => it.startsWith('STRUCT');
  return (
    next === type ||
    type === NO_TYPE ||
    (type === 'BIGINT' && next === 'DOUBLE') ||
    (type === 'BIGINT' && next === 'VARCHAR' && neverOrdersText(planned)) ||
    (isNested(type) && isNested(next)) ||
    (type === 'DATE' && next.startsWith('TIMESTAMP'))
  );
}

/** The statements that fill the new `tables` from an old build of the same query. Undefined if that would not be sound. */
export function migrateState(
  old: Build,
  planned: Planned,
  tables: readonly string[],
  result: Result,
): string[] | undefined {
  if (!old.scanned.every((column) => widens(column, planned))) return undefined;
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

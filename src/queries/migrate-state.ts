// When a column widens or appears, a query is normally built again from history. That would forget which rows were
// late, and under `retain` it would lose rows. In those cases the old tables are copied into the new ones, if that is
// sure to give what a rebuild from a whole history would.

import type { Build } from '../catalog/build.js';
import { hasSameDependencies } from '../compiler/plan-basis.js';
import { isPackedKey } from '../plan/sort-keys.js';
import type { Plan, Step } from '../plan/steps.js';
import { differOnlyInTypes, restorePlan } from '../plan/stored-plan.js';
import type { Result } from '../sinks/result.js';
import { identifier, list, NO_TYPE } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import type { BuildTables } from './describe-build.js';
import type { RunnablePlan } from './query-planner.js';

/** The statements that fill the tables of `next` from an old build of the same query. Undefined if none would be right. */
export function migrateState(old: Build, { plan, planning }: RunnablePlan, next: BuildTables): string[] | undefined {
  if (!old.planning || !hasSameDependencies(old.planning.basis, planning.basis)) return undefined;
  const oldPlan = restorePlan(old.planning.plan);
  if (!scannedBy(oldPlan).every((column) => onlyWidens(column, plan))) return undefined;
  if (!differOnlyInTypes(old.planning.plan, planning.plan) || !keepsSortKeys(oldPlan, plan))
    return copyResult(old.result, next);
  return next.tables.flatMap((table, index) => [
    `DELETE FROM ${table}`,
    `INSERT INTO ${table} SELECT * FROM ${old.tables[index]}`,
  ]);
}

/** Whether the sort keys in a plan's tables hold for the same plan with other types. Their bytes depend on the types. */
function keepsSortKeys(old: Plan, next: Plan): boolean {
  const packedTypes = ({ steps }: Plan): string =>
    steps
      .flatMap(packedColumns)
      .map(({ type }) => type)
      .join();
  return next.steps.every(({ kind }) => kind !== 'over') && packedTypes(old) === packedTypes(next);
}

/** The columns that an ASOF join, or an aggregate such as `first(x ORDER BY y)`, packs into stored sort keys. */
function packedColumns(step: Step): Column[] {
  const columns = step.inputs[0]?.columns ?? [];
  if (step.kind === 'asof-join') return columns.filter(({ name }) => name === step.time.left);
  const aggregates = 'aggregates' in step ? step.aggregates : [];
  const keysSql = aggregates.flatMap((it) => it.argumentsSql).filter(isPackedKey);
  return columns.filter(({ name }) => keysSql.some((sql) => sql.includes(identifier(name))));
}

/** A query such as `SELECT *` keeps nothing but its result, so its old rows can be copied by column name. */
function copyResult(old: Result, { tables, result }: BuildTables): string[] | undefined {
  const places = old.columns.map(({ name }) => result.columns.findIndex((column) => column.name === name));
  const isPlainCopy = old.isSequential && result.isSequential && result.order.length === 0 && tables.length === 1;
  if (!isPlainCopy || places.includes(-1)) return undefined;
  const targets = places.map((place) => identifier(result.stored[place] ?? ''));
  const values = old.stored.map(identifier);
  return [`INSERT INTO ${tables[0]} (${list(targets, POSITION)}) SELECT ${list(values, POSITION)} FROM ${old.rows}`];
}

/** The columns that a plan reads. */
function scannedBy({ steps }: Plan): Column[] {
  return steps.flatMap((step) => (step.kind === 'scan' ? step.columns : []));
}

/** Whether what was worked out from a column's old values is still right under the type that `plan` reads it as. */
function onlyWidens({ name, type }: Column, plan: Plan): boolean {
  const next = scannedBy(plan).find((column) => column.name === name)?.type ?? '';
  return (
    next === type ||
    type === NO_TYPE ||
    (type === 'BIGINT' && next === 'DOUBLE') ||
    (type === 'BIGINT' && next === 'VARCHAR' && onlyGroupsAndCountsText(plan)) ||
    (type.startsWith('STRUCT') && next.startsWith('STRUCT')) ||
    (type === 'DATE' && next.startsWith('TIMESTAMP'))
  );
}

/** Numbers that become text fall into the same groups, but sort differently: the greater of 9 and 10 is then '9'. */
function onlyGroupsAndCountsText({ steps }: Plan): boolean {
  return steps.every((step) => {
    if (step.kind !== 'incremental-aggregate') return ['scan', 'map', 'keep', 'union'].includes(step.kind);
    const texts = step.inputs[0].columns.filter(({ type }) => type === 'VARCHAR').map(({ name }) => identifier(name));
    const used = step.aggregates.flatMap((it) => (it.function === 'count' ? [] : it.argumentsSql));
    return !texts.some((name) => used.some((sql) => sql.includes(name)));
  });
}

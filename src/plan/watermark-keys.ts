// Under `@watermark … by sensor_id`, a window closes for one sensor at a time. That is only sound while each row of a
// step belongs to one sensor, so these functions follow the key columns through a plan.

import { nearest, suggest } from '../errors.js';
import { identifier, list, sameName } from '../sql/text.js';
import type { LateRowFilter, Step } from './steps.js';
import { listSteps } from './walk-steps.js';

/** A query does not fit the columns that its `@watermark` names after `by`. */
export class WatermarkKeyError extends Error {
  constructor(
    message: string,
    readonly hint: string,
    readonly reason: 'absent' | 'misspelt' | 'invalid' = 'invalid',
  ) {
    super(message);
  }
}

/**
 * The columns of a window's input that `by` names, as the input spells them. There are none for a window over other
 * windows whose results lack one of them. Such a window follows the slowest key.
 */
export function keyNamesIn(
  { step, names }: { readonly step: Step; readonly names: readonly string[] },
  relation: string,
  wanted: readonly string[],
): string[] {
  const missing = wanted.find((key) => !names.some((name) => sameName(name, key)));
  if (missing === undefined) return names.filter((name) => wanted.some((key) => sameName(name, key))).sort();
  if (listSteps(step).some(({ kind }) => kind === 'late-row-filter')) return [];
  const isMisspelt = nearest(missing, names) !== undefined;
  const orCompute =
    ' A key that is worked out, or taken from _file or _preamble, must be selected in a CTE that the window reads.';
  throw new WatermarkKeyError(
    `The @watermark is by "${missing}", but the rows that go into the window (${relation}) have no such column.`,
    suggest(missing, names, 'columns') + (isMisspelt ? '' : orCompute),
    isMisspelt ? 'misspelt' : 'absent',
  );
}

/** The columns of `step` that are plain copies of a column of `origin`. */
export function copiesIn(step: Step, origin: Step, column: string): string[] {
  if (step === origin) return [column];
  if (step.kind === 'recompute') return [];
  const inputs = step.kind === 'late-row-filter' ? [step.inputs[0]] : step.inputs;
  const below = inputs.flatMap((input) => copiesIn(input, origin, column));
  const names = step.columns.map(({ name }) => name);
  if (step.kind !== 'map') return names.filter((name) => below.includes(name));
  if (step.selectSql.length !== names.length) return [];
  return names.filter((_, index) => below.some((name) => step.selectSql[index] === identifier(name)));
}

/** The columns that hold a filter's keys in a later step. Undefined if a row of that step may depend on several keys. */
export function confiningKeys(step: Step, filter: LateRowFilter): string[] | undefined {
  const isConfining = (name: string): boolean => !('partition' in step) || step.partition.includes(name);
  const keys = (filter.by?.keys ?? []).map((key) => copiesIn(step, filter, key).find(isConfining));
  return keys.every((key) => key !== undefined) ? keys : undefined;
}

/** The error for a step that puts the rows of several keys together, so that no one key's watermark can close it. */
export function mixesKeys(step: Step, filter: LateRowFilter): WatermarkKeyError {
  const keys = list((filter.by?.names ?? []).map((name) => (/^\w+$/.test(name) ? name : identifier(name))));
  let clause = 'GROUP BY';
  if (step.kind === 'top' || step.kind === 'over') clause = 'PARTITION BY';
  if (step.kind === 'session' || step.kind === 'session-aggregate') clause = 'the partition_by of session()';
  return new WatermarkKeyError(
    `The @watermark closes windows for each ${keys} on its own, but this query puts the rows of different ones together.`,
    `Add ${keys} to ${clause}, or take "by" out of the @watermark. To combine the keys, read the result for each key in a second query.`,
  );
}

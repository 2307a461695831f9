// A file with an unknown extension, such as `a.lvm`, may be a logger's export or something that only lies in the folder.
// It is read if it holds a table or JSON that has the source's columns. In a source with no columns yet, it is read if
// it holds measurements.

import { UnreadableFile } from './cursor.js';
import type { Value } from './formats/records.js';
import { classify } from './schema/classify.js';
import { nameKey } from './schema/column-names.js';
import type { ColumnSet, RecordSet } from './schema/column-set.js';
import { allFields, NO_OWNER, type Schema, type Settings } from './schema/schema.js';

/** How many of a column's values show whether it holds numbers or times. */
const VALUES_JUDGED = 50;

/** A file with an unknown extension, none of which has been read yet. */
export interface Newcomer {
  /** It has been skipped before, so it must not add any column now. */
  readonly wasSkipped: boolean;
}

/** Finds the newcomers that do not belong to the source. The batch's other files count as part of the source. */
export function findStrays(
  columnSets: readonly ColumnSet[],
  newcomers: ReadonlyMap<RecordSet, Newcomer>,
  schema: Schema,
  settings: Settings,
): Map<ColumnSet, UnreadableFile> {
  const strays = new Map<ColumnSet, UnreadableFile>();
  if (newcomers.size === 0) return strays;
  const known = namesInUse(schema, settings);
  const learn = ({ columns }: ColumnSet): void => {
    for (const { name } of columns) known.add(nameKey(name));
  };
  for (const it of columnSets) if (!newcomers.has(it.recordSet) && it.recordSet.layout.format !== 'text') learn(it);
  for (const columnSet of columnSets) {
    const newcomer = newcomers.get(columnSet.recordSet);
    if (!newcomer) continue;
    const { format } = columnSet.recordSet.layout;
    const names = columnSet.columns.map(({ name }) => name);
    if (format === 'text' || (known.size === 0 && !hasMeasurements(columnSet))) strays.set(columnSet, noTableFound());
    else if (!sharesColumns(names, known, newcomer)) strays.set(columnSet, otherColumns());
    else learn(columnSet);
  }
  return strays;
}

/** The `nameKey` of each column that is declared, or that rows of the source have. */
export function namesInUse(schema: Schema, settings: Settings): Set<string> {
  const fields = schema.fields.filter(({ owner }) => owner !== NO_OWNER);
  return new Set(allFields({ ...schema, fields }, settings).map(({ name }) => nameKey(name)));
}

/** Whether most of a file's columns are `known`, or it has all of those. */
export function sharesColumns(names: readonly string[], known: ReadonlySet<string>, { wasSkipped }: Newcomer): boolean {
  if (known.size === 0) return true;
  const shared = names.filter((name) => known.has(nameKey(name))).length;
  if (wasSkipped) return shared > 0 && shared === names.length;
  return shared * 2 > names.length || shared === known.size;
}

export function otherColumns(): UnreadableFile {
  const message = 'Not read: its extension is unknown, and its columns are not those of the source.';
  const hint = 'If it is data, give it a source of its own, or set "format" to have every file read.';
  return new UnreadableFile('skipped', message, hint);
}

function noTableFound(): UnreadableFile {
  const message = 'Not read: its extension is unknown, and no table of measurements was found in it.';
  const hint = 'If it is data, set "format" for the source. A glob as the path leaves other files out.';
  return new UnreadableFile('skipped', message, hint);
}

function hasMeasurements({ columns }: ColumnSet): boolean {
  return (
    columns.length > 1 &&
    columns.some(({ values }) => {
      const some = values.filter((value) => value !== undefined).slice(0, VALUES_JUDGED);
      return some.length > 0 && some.filter(isNumberOrTime).length >= some.length * 0.8;
    })
  );
}

export function isNumberOrTime(value: Value): boolean {
  return [classify(value, '.'), classify(value, ',')].some((it) =>
    ['whole', 'fraction', 'moment', 'time'].includes(it),
  );
}

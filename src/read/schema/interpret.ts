// Brings the schema up to date with a batch's records: first decimal marks, then types, then the order of dates.

import { plural } from '../../errors.js';
import { UnreadableFile } from '../cursor.js';
import { MAX_COLUMNS } from '../limits.js';
import { findStrays, type Newcomer } from '../stray-files.js';
import { refineByAcceptedRows } from './accepted-rows.js';
import { nameKey } from './column-names.js';
import { type ColumnSet, type RecordSet, toColumnSet } from './column-set.js';
import { type ChosenOrders, chooseOrders } from './date-orders.js';
import { chooseDecimals } from './decimal-marks.js';
import { refine } from './infer.js';
import type { Sample } from './sample.js';
import { fieldNamed, NO_OWNER, type Schema, type Settings, type SourceField } from './schema.js';
import { type Field, type Shape, TEXT, UNKNOWN } from './shapes.js';
import { keepStoredNumbers } from './stored-numbers.js';
import { widenCasts } from './widen-casts.js';

export interface Interpretation {
  readonly schema: Schema;
  /** The records that can be read under this schema, each with the date orders to read them in. */
  readonly columnSets: ReadonlyMap<ColumnSet, ChosenOrders>;
  /** The records that cannot, each with the reason. */
  readonly held: ReadonlyMap<RecordSet, UnreadableFile>;
}

/** What is known about a batch's files besides their records. */
export interface FileFacts {
  readonly newcomers?: ReadonlyMap<RecordSet, Newcomer>;
  /** The types in which new columns begin, because a Parquet file has them. */
  readonly given?: readonly Field[] | undefined;
}

/** Works out the columns, types and conventions that fit some new records. A held file does not affect them. */
export async function interpret(
  recordSets: readonly RecordSet[],
  before: Schema,
  settings: Settings,
  { newcomers = new Map(), given = [] }: FileFacts = {},
): Promise<Interpretation> {
  const held = new Map<RecordSet, UnreadableFile>();
  let columnSets = recordSets.map((recordSet) => toColumnSet(recordSet, settings.options.nulls));
  /** Takes the given files out of the batch, and returns whether there were any. */
  const holdFiles = (stops: ReadonlyMap<ColumnSet, UnreadableFile>): boolean => {
    for (const [{ recordSet }, stop] of stops) held.set(recordSet, stop);
    columnSets = columnSets.filter((columnSet) => !stops.has(columnSet));
    return stops.size > 0;
  };
  holdFiles(findStrays(columnSets, newcomers, before, settings));
  holdFiles(findUnsuitable(columnSets, before));

  // Whenever a file is held, the work starts again without it, so that its values leave no trace in the schema.
  for (;;) {
    const replaced = new Set(columnSets.flatMap(({ recordSet }) => recordSet.replaces ?? []));
    const kept = before.fields.filter(({ owner }) => owner === undefined || !replaced.has(owner));
    const marks = chooseDecimals(columnSets, { ...before, fields: kept }, settings);
    if (holdFiles(marks.held)) continue;
    for (const columnSet of columnSets) keepStoredNumbers(columnSet);
    const fields = refineByAcceptedRows(kept, columnSets, (some) => refineFields(kept, some, settings, given));
    if (hasTooManyLeaves(fields, kept) && holdFiles(findTooWide(kept, columnSets, settings))) continue;
    const dates = await chooseOrders(columnSets, fields, before.orders);
    if (holdFiles(dates.held)) continue;
    const formats = columnSets.map(({ recordSet }) => recordSet.layout.format);
    const isText = formats.length === 0 ? before.isText : formats.every((it) => it === 'text') && fields.length <= 1;
    const schema = { ...before, fields, decimals: marks.decimals, orders: dates.orders, isText };
    return { schema, columnSets: dates.chosen, held };
  }
}

/** Finds plain text in a source of tables, such as a README, and files that would give the source too many columns. */
function findUnsuitable(columnSets: readonly ColumnSet[], schema: Schema): Map<ColumnSet, UnreadableFile> {
  const stops = new Map<ColumnSet, UnreadableFile>();
  const replaced = new Set(columnSets.map(({ recordSet }) => recordSet.replaces ?? NO_OWNER));
  const hasColumns = schema.fields.some(({ owner }) => owner === undefined || !replaced.has(owner));
  const isTabular =
    !schema.isText && (hasColumns || columnSets.some(({ recordSet }) => recordSet.layout.format !== 'text'));
  const names = new Set(schema.fields.map(({ name }) => nameKey(name)));
  for (const columnSet of columnSets) {
    const added = columnSet.columns.map(({ name }) => nameKey(name)).filter((name) => !names.has(name));
    if (isTabular && columnSet.recordSet.layout.format === 'text') {
      const hint = 'Set "format" or "delimiter" if it is a table, or give it a source of its own.';
      stops.set(columnSet, new UnreadableFile('skipped', 'Not read: it is plain text, in a source of tables.', hint));
    } else if (names.size + added.length > MAX_COLUMNS) {
      stops.set(columnSet, tooManyColumns());
    } else for (const name of added) names.add(name);
  }
  return stops;
}

export function tooManyColumns(): UnreadableFile {
  const message = `It would give the source more than ${plural(MAX_COLUMNS, 'column')}.`;
  return new UnreadableFile('held', message, 'Write changing names as values, not as keys.');
}

/** The fields of nested objects count as columns too, since each slows down every later batch of the source. */
export function hasTooManyLeaves(fields: readonly SourceField[], before: readonly SourceField[]): boolean {
  const count = countLeaves({ kind: 'struct', fields });
  return count > MAX_COLUMNS && count > countLeaves({ kind: 'struct', fields: before });
}

function countLeaves(shape: Shape): number {
  if (shape.kind === 'list') return countLeaves(shape.item);
  return shape.kind === 'struct' ? shape.fields.reduce((sum, field) => sum + countLeaves(field.shape), 0) : 1;
}

/** Adds the files to the schema one by one, to find those whose nested keys take it past the limit. */
function findTooWide(
  before: readonly SourceField[],
  columnSets: readonly ColumnSet[],
  settings: Settings,
): Map<ColumnSet, UnreadableFile> {
  const stops = new Map<ColumnSet, UnreadableFile>();
  let fields = before;
  for (const columnSet of columnSets) {
    const next = refineFields(fields, [columnSet], settings);
    if (hasTooManyLeaves(next, fields)) stops.set(columnSet, tooManyColumns());
    else fields = next;
  }
  return stops;
}

/** Adds the new columns to `fields`, and widens the type of each column to fit its new values. */
function refineFields(
  fields: readonly SourceField[],
  columnSets: readonly ColumnSet[],
  settings: Settings,
  givenFields: readonly Field[] = [],
): SourceField[] {
  type Entry = { field: SourceField; samples: Sample[]; fileGenerations: Set<number>; given?: Shape | undefined };
  const entryFor = (field: SourceField): Entry => ({ field, samples: [], fileGenerations: new Set() });
  const entries = new Map(fields.map((field) => [nameKey(field.name), entryFor(field)]));
  for (const { recordSet, columns } of columnSets) {
    for (const column of columns) {
      const key = nameKey(column.name);
      const entry =
        entries.get(key) ??
        entryFor({ name: column.name, shape: UNKNOWN, ...fieldNamed(settings.declared, key), owner: NO_OWNER });
      entries.set(key, entry);
      entry.samples.push(column);
      entry.fileGenerations.add(recordSet.fileGeneration);
      entry.given ??= fieldNamed(givenFields, key)?.shape ?? shapeGiven(recordSet, key);
    }
  }
  return [...entries.values()].map(({ field, samples, fileGenerations, given }) => {
    if (samples.length === 0) return field;
    const startsAfresh = field.shape.kind === 'unknown' || (field.owner === NO_OWNER && !field.shape.declared);
    const start = widenCasts(startsAfresh ? (given ?? UNKNOWN) : field.shape, samples);
    const shape = refine(start, samples, settings.timezone === 'UTC');
    if (field.owner) fileGenerations.add(field.owner);
    const owner = field.owner !== undefined && fileGenerations.size === 1 ? [...fileGenerations][0] : undefined;
    return { name: field.name, shape, owner };
  });
}

/** The type that the file itself gives a column, where its values alone would suggest another. */
function shapeGiven({ layout, types }: RecordSet, key: string): Shape | undefined {
  const type = layout.format === 'text' ? 'VARCHAR' : types?.find(({ name }) => nameKey(name) === key)?.type;
  if (type === 'VARCHAR') return TEXT;
  if (type === 'DOUBLE') return { kind: 'number' };
  return type && /^(FLOAT|UUID|INTERVAL|DECIMAL\(\d+,\d+\))$/.test(type) ? { kind: 'cast', type } : undefined;
}

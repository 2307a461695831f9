// DuckDB reads Parquet files straight into history, with the types that they have. A batch takes files with the same
// columns, or a range of the rows of one large file. A cursor's `line` is the number of the next row.

import { statSync } from 'node:fs';
import { remove } from '../../store/disk.js';
import { extendTo } from '../../store/fingerprint.js';
import { SqlError } from '../../store/sql-error.js';
import { withFile } from '../../store/with-file.js';
import { type Cursor, FileChanged, type Outcome, type Slice, UnreadableFile } from '../cursor.js';
import { asNewcomer, outcomeOfError } from '../file/read-file.js';
import { blameParquet, checkFooter } from '../formats/parquet.js';
import { NOTHING_READ, type ReadContext, type ReadResult } from '../read-result.js';
import { unopened } from '../resume.js';
import { nameKey } from '../schema/column-names.js';
import { zoneGuesses } from '../schema/column-zone.js';
import { hasTooManyLeaves, tooManyColumns } from '../schema/interpret.js';
import type { Schema } from '../schema/schema.js';
import type { Field } from '../schema/shapes.js';
import type { RowNumbering } from '../schema/stage-rows.js';
import { namesInUse, otherColumns, sharesColumns } from '../stray-files.js';
import { fitSchema } from './fit-schema.js';
import { columnsOfFile, filesAlike, type ParquetFile, scanOf } from './parquet-files.js';
import { type RowRange, stageParquet } from './stage-parquet.js';
import { timesAsText } from './times-as-text.js';

/** Estimates of the size of Parquet data as text: in bytes for each value, and as a multiple of the size of the file. */
const AS_TEXT = { bytesPerValue: 16, expansion: 4 };

/** Files with values that must be parsed or rejected one by one, such as text for a column of numbers. */
export interface Misfits {
  readonly misfits: readonly Slice[];
  /** The types that their other columns should get. */
  readonly given: readonly Field[];
}

/** Reads the first of some Parquet files, and as many of those after it as fit the batch. */
export async function readParquet(
  context: ReadContext,
  schema: Schema,
  slices: readonly Slice[],
  start: RowNumbering,
): Promise<ReadResult | Misfits> {
  // After a failure fewer files are tried, until the one that is at fault stands alone.
  for (let count = slices.length; ; count = Math.floor(count / 2)) {
    try {
      return await readAlike(context, schema, slices.slice(0, count), start);
    } catch (error) {
      const [slice] = slices;
      if (!slice) throw error;
      if (count > 1) continue;
      const outcome = outcomeOfError(context, slice, blameParquet(error));
      return { ...NOTHING_READ, schema, outcomes: new Map([[slice, outcome]]) };
    }
  }
}

/**
 * The types that a Parquet file would give to the source's columns. None if it cannot be read yet.
 * Times that it has as text give no type, so that the times of an older CSV file do not become text too.
 */
export async function typesGivenBy(context: ReadContext, schema: Schema, slice: Slice): Promise<readonly Field[]> {
  const { store, settings } = context;
  try {
    const columns = await columnsOfFile(store.db, slice);
    const input = { columns, from: fromClause([slice], columns.length), owner: undefined };
    const { fields } = await fitSchema(store.db, input, schema, settings);
    const times = await timesAsText(store.db, input);
    return fields.filter(({ name }) => !times.has(nameKey(name)));
  } catch (error) {
    if (error instanceof SqlError && error.kind !== 'FATAL') return [];
    throw error;
  }
}

async function readAlike(
  context: ReadContext,
  before: Schema,
  slices: readonly Slice[],
  start: RowNumbering,
): Promise<ReadResult | Misfits> {
  const { store, settings } = context;
  const [slice] = slices;
  if (!slice) return { ...NOTHING_READ, schema: before };
  withFile(slice.path, (fd) => checkFooter(fd, slice.size));
  const columns = await columnsOfFile(store.db, slice);
  const newcomer = asNewcomer(slice, settings);
  const names = columns.map(({ name }) => name);
  if (newcomer && !sharesColumns(names, namesInUse(before, settings), newcomer)) throw otherColumns();

  const ranges = chooseRanges(context, await filesAlike(store.db, slices), columns.length);
  const [first] = ranges;
  if (!first) throw new FileChanged();
  const files = ranges.map((range) => range.slice);
  const stamps = files.map(stampOf);
  const outcomes = new Map(ranges.map((range) => [range.slice, outcomeOf(range)]));
  const all = fromClause(files, columns.length);
  const isPartial = first.from > 0 || first.to < first.rows;
  const from = isPartial ? `${all} WHERE file_row_number >= ${first.from} AND file_row_number < ${first.to}` : all;
  const owner = ranges.length === 1 ? first.cursor.fileGeneration : undefined;
  // A file cannot change its way of being read once it has begun, so its first batch looks at all of its rows.
  const input = { columns, from: first.from === 0 ? all : from, owner };
  const { fields, values } = await fitSchema(store.db, input, before, settings);
  if (hasTooManyLeaves(fields, before.fields)) throw tooManyColumns();
  const misfit = fields.find(({ name }) => values.has(nameKey(name)) && values.get(nameKey(name)) === undefined);
  if (misfit && first.from === 0) return { misfits: files, given: fields };
  if (misfit) throw changedType(misfit.name);

  const staged = await stageParquet(context, { ranges, from, fields, values }, start);
  if (files.some((file, index) => stampOf(file) !== stamps[index])) {
    if (staged?.kind === 'part') remove(store.pathOf('history', staged.name));
    throw new FileChanged();
  }
  const bytes = ranges.reduce((sum, range) => sum + offsetOf(range) - range.cursor.offset, 0);
  const schema = { ...before, fields, isText: false };
  const guesses = zoneGuesses(schema, settings).map((guess) => [slice.name, guess] as const);
  return { ...NOTHING_READ, schema, outcomes, staged, guesses, bytes };
}

function fromClause(slices: readonly Slice[], width: number): string {
  return `${scanOf(slices)} AS files(${Array.from({ length: width }, (_, index) => `c${index}`)})`;
}

/** Whole files, as many as make a batch, or else the next rows of the first. */
function chooseRanges(context: ReadContext, files: readonly ParquetFile[], width: number): RowRange[] {
  const ranges: RowRange[] = [];
  let room = context.sizes.bulkBytes;
  for (const { slice, rows } of files) {
    const from = slice.cursor?.layout ? Math.min(rows, (slice.cursor.line ?? 1) - 1) : 0;
    const bytesPerRow = Math.max(width * AS_TEXT.bytesPerValue, (slice.size * AS_TEXT.expansion) / Math.max(rows, 1));
    const to = Math.min(rows, from + Math.max(1, Math.floor(room / bytesPerRow)));
    const isPartial = from > 0 || to < rows;
    if (isPartial && ranges.length > 0) break;
    ranges.push({ slice, rows, from, to, cursor: slice.cursor ?? unopened(context.newGeneration()) });
    room -= rows * bytesPerRow;
    if (isPartial || room <= 0) break;
  }
  return ranges;
}

/** DuckDB reads a file as it is by then, so one that changes meanwhile is left for a later batch. */
function stampOf({ path, size }: Slice): string {
  const stats = statSync(path);
  if (stats.size !== size) throw new FileChanged();
  return `${stats.ino} ${stats.mtimeMs}`;
}

function outcomeOf(range: RowRange): Outcome {
  const { slice, rows, to } = range;
  const cursor: Cursor = {
    ...unopened(range.cursor.fileGeneration, range.cursor.origin),
    layout: { format: 'parquet', start: 0, startLine: 1 },
    offset: offsetOf(range),
    line: to + 1,
    ending: to === rows ? 'whole' : undefined,
  };
  const seen = withFile(slice.path, (fd) => extendTo(slice.seen, fd, slice.size));
  return { next: to === rows ? 'done' : 'more', cursor, seen };
}

/** The offset is only used to estimate the backlog. */
function offsetOf({ slice, rows, to }: RowRange): number {
  return to === rows ? slice.size : Math.ceil((slice.size * to) / rows);
}

function changedType(column: string): UnreadableFile {
  const message = `Another file has changed the type of "${column}", which no longer holds the rest of this file.`;
  return new UnreadableFile('held', message, `Set the type of "${column}" under "columns", for example to VARCHAR.`);
}

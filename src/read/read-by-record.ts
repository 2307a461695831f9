import type { Cursor, Outcome, Slice, Tail } from './cursor.js';
import { type FileRead, readFile, stopped } from './file/read-file.js';
import type { RawRecord } from './formats/records.js';
import type { ReadContext, ReadResult } from './read-result.js';
import { type Reject, rejectOf } from './rejects.js';
import type { RecordSet } from './schema/column-set.js';
import { TypeMismatch } from './schema/convert.js';
import { interpret } from './schema/interpret.js';
import type { Schema } from './schema/schema.js';
import { convertRecords, type RowNumbering, stageRows } from './schema/stage-rows.js';

const HALF = {
  kind: 'half',
  message: 'It ends in half a record.',
  hint: 'That record is read when the rest of it arrives.',
} as const;

/** Reads record by record, up to the budget of a batch. `retries` are earlier rejects, which come first. */
export async function readByRecord(
  context: ReadContext,
  before: Schema,
  slices: readonly Slice[],
  retries: readonly RecordSet[],
  start: RowNumbering,
): Promise<ReadResult> {
  const { reads, outcomes, bytes } = await readFiles(context, before, slices);
  const readOf = new Map(reads.map((it) => [it.recordSet, it]));
  const { schema, columnSets, held } = await interpret([...retries, ...readOf.keys()], before, context.settings);
  const shapes = ({ fields }: Schema): string => JSON.stringify(fields.map(({ name, shape }) => [name, shape]));
  const shapedColumns = shapes(schema) !== shapes(before);
  const lines: string[] = [];
  const rejects: Reject[] = [];
  const taken: FileRead[] = [];
  const short: string[] = [];

  for (const [recordSet, stop] of held) {
    const read = readOf.get(recordSet);
    const mayHold = read !== undefined && !read.slice.isStream;
    if (read) outcomes.set(read.slice, mayHold ? stopped(context, read.slice, stop) : outcomeOf(read, {}, undefined));
    for (const record of mayHold ? [] : recordSet.records)
      rejects.push(rejectOf(recordSet, record, record.problem ? undefined : stop.message));
  }
  for (const [columnSet, orders] of columnSets) {
    const { recordSet } = columnSet;
    const read = readOf.get(recordSet);
    const rows = await convertRecords(context.store.db, columnSet, schema.fields, orders.use);
    const last = read?.chunk.rest === 'taken' ? recordSet.records.at(-1) : undefined;
    const isCut = last !== undefined && rows.get(last) instanceof TypeMismatch && isShort(recordSet, last);
    for (const record of isCut ? recordSet.records.slice(0, -1) : recordSet.records) {
      const row = rows.get(record);
      if (typeof row === 'string') lines.push(row);
      else rejects.push(rejectOf(recordSet, record, row?.reason));
    }
    if (!read) continue;
    const seq = last && typeof rows.get(last) === 'string' ? start.seq + lines.length - 1 : undefined;
    const tail =
      last && !isCut
        ? {
            seq,
            line: last.line,
            end: read.chunk.end,
            shapedColumns: shapedColumns || recordSet.replaces !== undefined,
          }
        : undefined;
    const hasShortRows = (read.chunk.shortRows ?? 0) > (isCut ? 1 : 0);
    if (hasShortRows && !read.slice.cursor?.hadShortRows) short.push(recordSet.file);
    const hadShortRows = hasShortRows || read.slice.cursor?.hadShortRows;
    const learnt = { orders: Object.keys(orders.keep).length > 0 ? orders.keep : undefined, hadShortRows };
    outcomes.set(read.slice, outcomeOf(read, learnt, tail));
    taken.push(read);
  }

  const { store, source, settings } = context;
  const staged =
    lines.length > 0
      ? await stageRows(store.db, `staged_${source}`, lines, schema.fields, settings.timezone, start)
      : undefined;
  const withdrawals = taken.flatMap((it) => it.withdrawal ?? []);
  const invalidations = taken.flatMap((it) => it.invalidation ?? []);
  return {
    schema,
    outcomes,
    staged,
    withdrawals,
    invalidations,
    rejects,
    guesses: taken.flatMap(guessesOf),
    short,
    bytes,
  };
}

async function readFiles(
  context: ReadContext,
  schema: Schema,
  slices: readonly Slice[],
): Promise<{ reads: FileRead[]; outcomes: Map<Slice, Outcome>; bytes: number }> {
  const { byRecordBytes, bulkFromBytes } = context.sizes;
  const reads: FileRead[] = [];
  const outcomes = new Map<Slice, Outcome>();
  let bytes = 0;
  for (const slice of slices) {
    // A large file starts a batch of its own, which may be a bulk one.
    if (bytes >= byRecordBytes || (bytes > 0 && slice.size - (slice.cursor?.offset ?? 0) >= bulkFromBytes)) break;
    const read = await readFile(context, schema, slice, byRecordBytes);
    if ('next' in read) {
      outcomes.set(slice, read);
      continue;
    }
    reads.push(read);
    bytes += read.chunk.end - read.cursor.offset;
    if (!read.chunk.atEnd) break;
  }
  return { reads, outcomes, bytes };
}

function isShort({ names }: RecordSet, record: RawRecord): boolean {
  return record.values.length <= names.findLastIndex(Boolean);
}

function outcomeOf({ slice, chunk, cursor, seen }: FileRead, learnt: Partial<Cursor>, tail: Tail | undefined): Outcome {
  const { fileGeneration, origin, layout } = cursor;
  const moved: Cursor = { fileGeneration, origin, layout: chunk.nextLayout ?? layout, ...chunk.to, ...learnt, tail };
  if (!chunk.atEnd) return { next: 'more', cursor: moved, seen };
  if (chunk.rest === 'none' || tail) return { next: 'done', cursor: moved, seen };
  if (!slice.isQuiet()) return { next: 'later', cursor: moved, seen };
  return { next: 'done', cursor: { ...moved, stop: { ...HALF, line: chunk.to.line } }, seen };
}

function guessesOf({ slice, guesses, chunk }: FileRead): [string, string][] {
  const encoding = chunk.view.guessedWindows1252 ? ['text that is not UTF-8 is read as Windows-1252 ("encoding")'] : [];
  return [...guesses, ...encoding].map((guess) => [slice.name, guess]);
}

// The path that can read any file: frame its records, infer the schema, convert the values, and stage the rows.

import type { Cursor, Outcome, Slice, Tail, UnreadableFile } from './cursor.js';
import { type FileRead, newcomersAmong, readFile, stopped } from './file/read-file.js';
import { codePageGuess } from './formats/code-pages/guess-code-page.js';
import type { RawRecord } from './formats/records.js';
import { type Guess, isDoubt } from './guess.js';
import { isolateFaults } from './isolate-faults.js';
import type { ReadContext, ReadResult } from './read-result.js';
import { type Reject, rejectOf } from './rejects.js';
import { columnDoubts } from './schema/column-doubts.js';
import type { RecordSet } from './schema/column-set.js';
import { zoneGuesses } from './schema/column-zone.js';
import { TypeMismatch } from './schema/convert.js';
import { convertRecords } from './schema/convert-records.js';
import { interpret } from './schema/interpret.js';
import type { Schema } from './schema/schema.js';
import { type RowNumbering, stageRows } from './schema/stage-rows.js';

export const WINDOWS_1252_GUESS = codePageGuess('windows-1252');

const HALF = {
  kind: 'half',
  message: 'It ends in half a record.',
  hint: 'That record is read when the rest of it arrives.',
} as const;

/** The bytes of one batch, divided into records. */
interface FramedBatch {
  readonly reads: readonly FileRead[];
  /** The files that gave no records. */
  readonly outcomes: ReadonlyMap<Slice, Outcome>;
  readonly bytes: number;
}

/** Reads up to the budget of one batch. `retries` are earlier rejects, and come first. */
export async function readByRecord(
  context: ReadContext,
  before: Schema,
  slices: readonly Slice[],
  retries: readonly RecordSet[],
  start: RowNumbering,
): Promise<ReadResult> {
  const batch = await readFiles(context, before, slices);
  const recordSets = [...retries, ...batch.reads.map(({ recordSet }) => recordSet)];
  return isolateFaults(
    recordSets,
    (unfit) => stageBatch(context, before, { ...batch, recordSets, unfit }, start),
    (some) => tryStaging(context, before, some, start),
  );
}

/** Takes records as far as `stageBatch` does, only to see whether that fails. */
async function tryStaging(
  { store, source, settings }: ReadContext,
  before: Schema,
  recordSets: readonly RecordSet[],
  start: RowNumbering,
): Promise<void> {
  const { schema, columnSets } = await interpret(recordSets, before, settings);
  const lines: string[] = [];
  for (const [columnSet, orders] of columnSets) {
    const { rows } = await convertRecords(store.db, columnSet, { schema, settings, orders: orders.use });
    for (const row of rows.values()) if (typeof row === 'string') lines.push(row);
  }
  await stageRows(store.db, `staged_${source}`, lines, schema.fields, settings.timezone, start);
}

/** Gives the records their types and stages them, except for those of the `unfit` files. */
async function stageBatch(
  context: ReadContext,
  before: Schema,
  batch: FramedBatch & { recordSets: readonly RecordSet[]; unfit: ReadonlyMap<RecordSet, UnreadableFile> },
  start: RowNumbering,
): Promise<ReadResult> {
  const { store, source, settings } = context;
  const { reads, recordSets, unfit, bytes } = batch;
  const outcomes = new Map(batch.outcomes);
  // A retried reject comes from no file, so it has no entry here.
  const readOf = new Map(reads.map((read) => [read.recordSet, read]));
  const fit = recordSets.filter((recordSet) => !unfit.has(recordSet));
  const { schema, columnSets, held } = await interpret(fit, before, settings, {
    newcomers: newcomersAmong(reads, settings),
    given: context.given,
  });
  const schemaChanged = describeColumns(schema) !== describeColumns(before);
  const lines: string[] = [];
  const rejects: Reject[] = [];
  const accepted: FileRead[] = [];
  const short: string[] = [];
  const guesses: [file: string, guess: Guess][] = [];

  for (const [recordSet, reason] of [...held, ...unfit]) {
    const read = readOf.get(recordSet);
    if (read && !read.slice.isStream) {
      outcomes.set(read.slice, stopped(context, read.slice, reason));
      continue;
    }
    // Streams and retried rejects have no file to wait in, so their records are rejected instead.
    if (read) outcomes.set(read.slice, outcomeOf(read, {}, undefined));
    for (const record of recordSet.records)
      rejects.push(rejectOf(recordSet, record, record.problem ? undefined : reason.message));
  }

  for (const [columnSet, orders] of columnSets) {
    const { recordSet } = columnSet;
    const read = readOf.get(recordSet);
    const converted = await convertRecords(store.db, columnSet, { schema, settings, orders: orders.use });
    const { rows, clocks } = converted;
    for (const guess of [...converted.guesses, ...columnDoubts(columnSet, { before, after: schema, settings })])
      guesses.push([recordSet.file, guess]);
    const openLine = read?.chunk.rest === 'taken' && !read.slice.isMember ? recordSet.records.at(-1) : undefined;
    // A last line with no newline that lacks fields and does not fit is still being written. It is not rejected.
    const isCutShort =
      openLine !== undefined && rows.get(openLine) instanceof TypeMismatch && lacksFields(recordSet, openLine);
    for (const record of isCutShort ? recordSet.records.slice(0, -1) : recordSet.records) {
      const row = rows.get(record);
      if (typeof row === 'string') lines.push(row);
      else rejects.push(rejectOf(recordSet, record, row?.reason));
    }
    if (!read) continue;

    let tail: Tail | undefined;
    if (openLine && !isCutShort) {
      const seq = typeof rows.get(openLine) === 'string' ? start.seq + lines.length - 1 : undefined;
      const shapedColumns = schemaChanged || recordSet.replaces !== undefined;
      tail = { seq, line: openLine.line, end: read.chunk.end, shapedColumns };
    }
    const hasShortRows = (read.chunk.shortRows ?? 0) > (isCutShort ? 1 : 0);
    if (hasShortRows && !read.slice.cursor?.hadShortRows) short.push(recordSet.file);
    const hadShortRows = hasShortRows || read.slice.cursor?.hadShortRows;
    const learnt = { orders: Object.keys(orders.keep).length > 0 ? orders.keep : undefined, clocks, hadShortRows };
    outcomes.set(read.slice, outcomeOf(read, learnt, tail));
    accepted.push(read);
  }

  const staged =
    lines.length > 0
      ? await stageRows(store.db, `staged_${source}`, lines, schema.fields, settings.timezone, start)
      : undefined;
  const firstFile = accepted[0]?.slice.name;
  if (firstFile !== undefined) for (const guess of zoneGuesses(schema, settings)) guesses.push([firstFile, guess]);
  const withdrawals = accepted.flatMap((it) => it.withdrawal ?? []);
  const invalidations = accepted.flatMap((it) => it.invalidation ?? []);
  return {
    schema,
    outcomes,
    staged,
    withdrawals,
    invalidations,
    rejects,
    guesses: [...accepted.flatMap(guessesOf), ...guesses],
    short,
    preambles: accepted.flatMap(({ recordSet: { fileGeneration, file, layout } }) =>
      layout.metadata ? [{ fileGeneration, file, metadata: layout.metadata }] : [],
    ),
    bytes,
  };
}

/** Reads the slices in order until the batch is full. */
async function readFiles(context: ReadContext, schema: Schema, slices: readonly Slice[]): Promise<FramedBatch> {
  const { byRecordBytes, bulkFromBytes } = context.sizes;
  const reads: FileRead[] = [];
  const outcomes = new Map<Slice, Outcome>();
  let bytes = 0;
  // Each file is shown what was guessed for those before it, so that the files of one batch agree.
  const reported = new Set(schema.reported);
  for (const slice of slices) {
    // A large file starts a batch of its own, which may be a bulk one.
    if (bytes >= byRecordBytes || (bytes > 0 && slice.size - (slice.cursor?.offset ?? 0) >= bulkFromBytes)) break;
    const read = await readFile(context, { ...schema, reported: [...reported] }, slice, byRecordBytes);
    if ('next' in read) {
      outcomes.set(slice, read);
      continue;
    }
    reads.push(read);
    for (const [, guess] of guessesOf(read)) if (!isDoubt(guess)) reported.add(guess);
    bytes += read.chunk.end - read.cursor.offset;
    if (!read.chunk.atEnd) break;
  }
  return { reads, outcomes, bytes };
}

function describeColumns({ fields }: Schema): string {
  return JSON.stringify(fields.map(({ name, shape }) => [name, shape]));
}

function lacksFields({ names }: RecordSet, record: RawRecord): boolean {
  return record.values.length <= names.findLastIndex(Boolean);
}

/** Moves a file's cursor past the chunk that was read. `learnt` is what the cursor should remember about the file. */
function outcomeOf(read: FileRead, learnt: Partial<Cursor>, tail: Tail | undefined): Outcome {
  const { slice, chunk, cursor, seen, atChunkEnd } = read;
  const { fileGeneration, origin, layout } = cursor;
  const moved: Cursor = {
    fileGeneration,
    origin,
    layout: chunk.nextLayout ?? layout,
    ...chunk.to,
    ...atChunkEnd,
    ...learnt,
    tail,
  };
  if (!chunk.atEnd) return { next: 'more', cursor: moved, seen };
  if (chunk.rest === 'none' || tail || (chunk.rest === 'taken' && slice.isMember))
    return { next: 'done', cursor: moved, seen };
  if (read.awaitsLastLine || !slice.isQuiet()) return { next: 'later', cursor: moved, seen };
  return { next: 'done', cursor: { ...moved, stop: { ...HALF, line: chunk.to.line } }, seen };
}

function guessesOf({ slice, guesses, chunk }: FileRead): [string, Guess][] {
  return [...guesses, ...chunk.guesses].map((guess) => [slice.name, guess]);
}

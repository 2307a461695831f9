import type { Cursor, Outcome, Slice, Tail } from './cursor.js';
import type { ReadContext, ReadResult } from './read-result.js';
import type { RawRecord } from './records.js';
import { type Reject, rejectOf } from './rejects.js';
import { convertSheet, type Start, stageRows } from './rows.js';
import { Misfit } from './schema/convert.js';
import { interpret } from './schema/interpret.js';
import type { Schema } from './schema/schema.js';
import type { Piece } from './sheet.js';
import { stopped, type Visit, visit } from './visit.js';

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
  retries: readonly Piece[],
  start: Start,
): Promise<ReadResult> {
  const { visits, outcomes, bytes } = await visitSome(context, before, slices);
  const byPiece = new Map(visits.map((it) => [it.piece, it]));
  const { schema, sheets, held } = await interpret([...retries, ...byPiece.keys()], before, context.settings);
  const shapes = ({ fields }: Schema): string => JSON.stringify(fields.map(({ name, shape }) => [name, shape]));
  const shapedColumns = shapes(schema) !== shapes(before);
  const lines: string[] = [];
  const rejects: Reject[] = [];
  const taken: Visit[] = [];
  const short: string[] = [];

  for (const [piece, stop] of held) {
    const visited = byPiece.get(piece);
    const mayHold = visited !== undefined && !visited.slice.isStream;
    if (visited)
      outcomes.set(visited.slice, mayHold ? stopped(context, visited.slice, stop) : outcomeOf(visited, {}, undefined));
    for (const record of mayHold ? [] : piece.records)
      rejects.push(rejectOf(piece, record, record.problem ? undefined : stop.message));
  }
  for (const [sheet, orders] of sheets) {
    const { piece } = sheet;
    const visited = byPiece.get(piece);
    const rows = await convertSheet(context.store.db, sheet, schema.fields, orders.use);
    const last = visited?.chunk.rest === 'taken' ? piece.records.at(-1) : undefined;
    const isCut = last !== undefined && rows.get(last) instanceof Misfit && isShort(piece, last);
    for (const record of isCut ? piece.records.slice(0, -1) : piece.records) {
      const row = rows.get(record);
      if (typeof row === 'string') lines.push(row);
      else rejects.push(rejectOf(piece, record, row?.reason));
    }
    if (!visited) continue;
    const seq = last && typeof rows.get(last) === 'string' ? start.seq + lines.length - 1 : undefined;
    const tail =
      last && !isCut
        ? { seq, line: last.line, end: visited.chunk.end, shapedColumns: shapedColumns || piece.replaces !== undefined }
        : undefined;
    const hasShortRows = (visited.chunk.shortRows ?? 0) > (isCut ? 1 : 0);
    if (hasShortRows && !visited.slice.cursor?.hadShortRows) short.push(piece.file);
    const hadShortRows = hasShortRows || visited.slice.cursor?.hadShortRows;
    const learnt = { orders: Object.keys(orders.keep).length > 0 ? orders.keep : undefined, hadShortRows };
    outcomes.set(visited.slice, outcomeOf(visited, learnt, tail));
    taken.push(visited);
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

async function visitSome(
  context: ReadContext,
  schema: Schema,
  slices: readonly Slice[],
): Promise<{ visits: Visit[]; outcomes: Map<Slice, Outcome>; bytes: number }> {
  const { byRecordBytes, bulkFromBytes } = context.sizes;
  const visits: Visit[] = [];
  const outcomes = new Map<Slice, Outcome>();
  let bytes = 0;
  for (const slice of slices) {
    // A large file starts a batch of its own, which may be a bulk one.
    if (bytes >= byRecordBytes || (bytes > 0 && slice.size - (slice.cursor?.offset ?? 0) >= bulkFromBytes)) break;
    const visited = await visit(context, schema, slice, byRecordBytes);
    if ('next' in visited) {
      outcomes.set(slice, visited);
      continue;
    }
    visits.push(visited);
    bytes += visited.chunk.end - visited.cursor.offset;
    if (!visited.chunk.atEnd) break;
  }
  return { visits, outcomes, bytes };
}

function isShort({ names }: Piece, record: RawRecord): boolean {
  return record.values.length <= names.findLastIndex(Boolean);
}

function outcomeOf({ slice, chunk, cursor, seen }: Visit, learnt: Partial<Cursor>, tail: Tail | undefined): Outcome {
  const { fileGeneration, origin, layout } = cursor;
  const moved: Cursor = { fileGeneration, origin, layout: chunk.nextLayout ?? layout, ...chunk.to, ...learnt, tail };
  if (!chunk.atEnd) return { next: 'more', cursor: moved, seen };
  if (chunk.rest === 'none' || tail) return { next: 'done', cursor: moved, seen };
  if (!slice.isQuiet()) return { next: 'later', cursor: moved, seen };
  return { next: 'done', cursor: { ...moved, stop: { ...HALF, line: chunk.to.line } }, seen };
}

function guessesOf({ slice, guesses, chunk }: Visit): [string, string][] {
  const encoding = chunk.view.guessedWindows1252 ? ['text that is not UTF-8 is read as Windows-1252 ("encoding")'] : [];
  return [...guesses, ...encoding].map((guess) => [slice.name, guess]);
}

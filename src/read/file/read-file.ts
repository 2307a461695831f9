// One step through one file: open its content, find where to resume, and frame the next chunk of records.

import { codeOf } from '../../errors.js';
import { type Cursor, FileChanged, type Outcome, type Position, type Slice, UnreadableFile } from '../cursor.js';
import type { SourceHints } from '../formats/format.js';
import type { Framed } from '../formats/records.js';
import { formatByName, unknownExtensionOf } from '../formats/registry.js';
import { isDataError, unreadableBecauseOf } from '../isolate-faults.js';
import type { ReadContext } from '../read-result.js';
import { type Resumption, resume, unopened } from '../resume.js';
import type { RecordSet } from '../schema/column-set.js';
import { allFields, fieldNamed, NO_OWNER, type Schema, type Settings } from '../schema/schema.js';
import type { Newcomer } from '../stray-files.js';
import { type Chunk, readChunk } from './chunk.js';
import type { Content } from './content.js';
import { endingOf, endsAtWriteBuffer, wasLastLineWhole } from './ending.js';

/** The next records of a file, with what is needed to move its cursor past them. */
export interface FileRead extends Resumption {
  readonly slice: Slice;
  readonly chunk: Chunk;
  readonly recordSet: RecordSet;
  /** The file's fingerprint up to the end of the chunk. */
  readonly seen: Slice['seen'];
  /** The file ends in a line that could be a record, and that is being given time. */
  readonly awaitsLastLine: boolean;
  readonly atChunkEnd: Pick<Cursor, 'ending' | 'endsLines'>;
}

/** Reads about `budget` bytes of a file. If the file is empty, held, skipped or fails, returns that outcome instead. */
export async function readFile(
  context: ReadContext,
  schema: Schema,
  slice: Slice,
  budget: number,
): Promise<FileRead | Outcome> {
  try {
    if (!slice.cursor?.layout && !formatByName(slice.name, context.settings.options)) {
      const hint = 'If it is data, set "format" for the source. A glob as the path leaves other files out.';
      throw new UnreadableFile('skipped', 'Not read: its extension is not one that data files have.', hint);
    }
    return await context.contents.use(slice, (content) => readContent(context, schema, slice, content, budget));
  } catch (error) {
    return outcomeOfError(context, slice, error);
  }
}

/** What becomes of a file whose reading has failed. An error that does not concern this file alone is thrown again. */
export function outcomeOfError(context: ReadContext, slice: Slice, error: unknown): Outcome {
  if (error instanceof FileChanged) return { next: 'later', cursor: slice.cursor, seen: slice.seen };
  if (error instanceof UnreadableFile) return stopped(context, slice, error);
  if (isDataError(error)) return stopped(context, slice, unreadableBecauseOf(error));
  // An error such as EACCES concerns this file alone, but a full disk concerns the whole batch.
  if (codeOf(error)?.match(/^E[A-Z]+$/) && codeOf(error) !== 'ENOSPC') return { next: 'failed', error };
  throw error;
}

/** Undefined unless the file has an unknown extension, and has still to show that it belongs to the source. */
export function asNewcomer({ name, cursor, isStream }: Slice, { options }: Settings): Newcomer | undefined {
  if (cursor?.layout || isStream || !unknownExtensionOf(name, options)) return undefined;
  return { wasSkipped: cursor?.stop?.kind === 'skipped' };
}

/** The files among `reads` that have still to show that they belong to the source. */
export function newcomersAmong(reads: readonly FileRead[], settings: Settings): Map<RecordSet, Newcomer> {
  const newcomers = new Map<RecordSet, Newcomer>();
  for (const { slice, recordSet } of reads) {
    const newcomer = asNewcomer(slice, settings);
    if (newcomer) newcomers.set(recordSet, newcomer);
  }
  return newcomers;
}

/** The outcome that leaves a file's cursor where it was, and records why. */
export function stopped(context: ReadContext, slice: Slice, { kind, message, hint, line }: UnreadableFile): Outcome {
  const stop = { kind, message, hint, line };
  return { next: 'done', cursor: { ...(slice.cursor ?? unopened(context.newGeneration())), stop }, seen: slice.seen };
}

function readContent(
  context: ReadContext,
  schema: Schema,
  slice: Slice,
  content: Content,
  budget: number,
): FileRead | Outcome {
  const hints = sourceHintsFor(schema, context.settings, slice);
  const resumed = resume(slice, content, hints, context.newGeneration);
  if (!resumed) return { next: 'done', cursor: slice.cursor && unmoved(slice.cursor, content), seen: slice.seen };
  const { cursor, replaces } = resumed;
  let awaitsLastLine = false;
  const chunk = readChunk(content, cursor.layout, cursor, { budget, hints }, (line) => {
    const followsWholeLine = wasLastLineWhole(slice.cursor, content);
    const lacksUsualNewline = cursor.endsLines === true && !followsWholeLine;
    // A packed file that is complete was closed by its writer, whatever its last line looks like.
    const looksCut = lacksUsualNewline || (line.looksCut && !content.packed) || endsAtWriteBuffer(content);
    awaitsLastLine = !slice.takesLastLine({ ...line, origin: cursor.origin, looksCut, followsWholeLine });
    return !awaitsLastLine;
  });
  const recordSet: RecordSet = {
    file: slice.name,
    fileGeneration: cursor.fileGeneration,
    origin: cursor.origin,
    orders: cursor.orders,
    clocks: cursor.clocks,
    layout: chunk.layout,
    names: chunk.names,
    records: chunk.records,
    view: chunk.view,
    replaces,
    types: content.types,
    lookAhead: (isEnough) => lookAhead(context, slice, cursor, chunk, isEnough),
  };
  return {
    ...resumed,
    slice,
    chunk,
    recordSet,
    seen: chunk.extend(slice.seen),
    awaitsLastLine,
    atChunkEnd: endingOf(content, cursor, chunk),
  };
}

/** The cursor of a file that has nothing new to read. */
function unmoved(cursor: Cursor, { isComplete }: Content): Cursor {
  // Release 1 did not note whether the last line that it took was half a row, only whether any row was short.
  const ending = cursor.ending ?? (cursor.hadShortRows ? 'open' : 'doubtful');
  return { ...cursor, stop: undefined, ending: isComplete ? ending : 'open' };
}

/** Shows `isEnough` the chunks after `first`, which began at `start`, until it returns true. No cursor moves. */
function lookAhead(
  context: ReadContext,
  slice: Slice,
  start: Position,
  first: Chunk,
  isEnough: (next: Framed) => boolean,
): Promise<void> {
  return context.contents.use(slice, (content) => {
    let chunk = first;
    let from = start;
    while (!chunk.atEnd && !chunk.nextLayout && chunk.to.offset > from.offset) {
      from = chunk.to;
      chunk = readChunk(content, first.layout, from, { budget: context.sizes.byRecordBytes }, () => false);
      if (isEnough(chunk)) return;
    }
  });
}

function sourceHintsFor(schema: Schema, settings: Settings, slice: Slice): SourceHints {
  // Columns that only this file has are left out. Otherwise a wrong guess from its first lines would confirm itself.
  const own = slice.isMember ? undefined : slice.cursor?.fileGeneration;
  const fromOtherFiles = schema.fields.filter(
    ({ owner }) => owner === undefined || (owner !== NO_OWNER && owner !== own),
  );
  const known = allFields({ ...schema, fields: fromOtherFiles }, settings);
  const all = allFields(schema, settings);
  // A log that was emptied may go on with no header, and then needs the names of the columns that it had before.
  const released = schema.fields.filter(({ owner }) => owner === NO_OWNER);
  // A stray file with no header would seem to share the source's columns if it were given their names.
  const lenders = asNewcomer(slice, settings) ? [settings.declared] : [settings.declared, known, released];
  const nameLists = lenders.map((fields) => fields.map(({ name }) => name));
  return {
    options: settings.options,
    isText: schema.isText && fromOtherFiles.length > 0,
    previousLayout: slice.cursor?.layout,
    isColumn: (name) => fieldNamed(known, name) !== undefined,
    columnKind: (name) => fieldNamed(all, name)?.shape.kind,
    wasGuessed: (start) => schema.reported.some((guess) => guess.startsWith(start)),
    namesFor: (width) => nameLists.find((names) => names.length === width),
  };
}

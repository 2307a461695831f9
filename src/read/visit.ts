import { codeOf } from '../errors.js';
import { type Chunk, readChunk } from './chunk.js';
import { type Outcome, type Position, type Slice, Stop } from './cursor.js';
import { formatByName } from './formats/by-name.js';
import { neighboursOf, type ReadContext } from './read-result.js';
import { type Resumption, resume, unopened } from './resume.js';
import type { Schema } from './schema/schema.js';
import type { Piece } from './sheet.js';

/** The next records of a file, and how they were come by. */
export interface Visit extends Resumption {
  readonly slice: Slice;
  readonly chunk: Chunk;
  readonly piece: Piece;
  readonly seen: Slice['seen'];
}

/** Reads about `budget` bytes of a file. If it has no records to give, says what became of it instead. */
export async function visit(
  context: ReadContext,
  schema: Schema,
  slice: Slice,
  budget: number,
): Promise<Visit | Outcome> {
  const { contents, settings } = context;
  try {
    if (!slice.cursor?.layout && !formatByName(slice.name, settings.options)) {
      const hint = 'If it is data, set "format" for the source. A glob as the path leaves other files out.';
      throw new Stop(
        'skipped',
        'Not read: its name does not end in .json, .ndjson, .csv, .tsv, .txt, .log or .parquet.',
        hint,
      );
    }
    return await contents.use(slice, (content): Visit | Outcome => {
      const resumed = resume(slice, content, neighboursOf(schema, settings, slice), context.newGeneration);
      if (!resumed)
        return { next: 'done', cursor: slice.cursor && { ...slice.cursor, stop: undefined }, seen: slice.seen };
      const { cursor, replaces } = resumed;
      const chunk = readChunk(content, cursor.layout, cursor, budget, slice.isQuiet);
      const lookAhead: Piece['lookAhead'] = (see) =>
        contents.use(slice, (again) => {
          for (
            let next = chunk, from: Position = cursor;
            !next.atEnd && !next.nextLayout && next.to.offset > from.offset;
          ) {
            from = next.to;
            next = readChunk(again, cursor.layout, from, context.sizes.byRecordBytes, () => false);
            if (see(next)) return;
          }
        });
      const { fileGeneration, origin, orders, layout } = cursor;
      const { names, records, view } = chunk;
      const piece = {
        file: slice.name,
        fileGeneration,
        origin,
        orders,
        layout,
        names,
        records,
        view,
        replaces,
        types: content.types,
        lookAhead,
      };
      return { ...resumed, slice, chunk, piece, seen: chunk.extend(slice.seen) };
    });
  } catch (error) {
    if (error instanceof Stop) return stopped(context, slice, error);
    if (codeOf(error)?.match(/^E[A-Z]+$/) && codeOf(error) !== 'ENOSPC') return { next: 'failed', error };
    throw error;
  }
}

/** Leaves a file where it was, with the reason. */
export function stopped(context: ReadContext, slice: Slice, { kind, message, hint, line }: Stop): Outcome {
  const stop = { kind, message, hint, line };
  return { next: 'done', cursor: { ...(slice.cursor ?? unopened(context.newGeneration())), stop }, seen: slice.seen };
}

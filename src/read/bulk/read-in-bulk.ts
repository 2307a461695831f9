import { rmSync, writeFileSync } from 'node:fs';
import { codeOf } from '../../errors.js';
import type { Fingerprint } from '../../store/fingerprint.js';
import { literal } from '../../store/quote.js';
import { SqlError } from '../../store/sql-error.js';
import { newPartName } from '../../store/store.js';
import type { Outcome, Slice } from '../cursor.js';
import { SAMPLE_BYTES } from '../limits.js';
import type { ReadContext, ReadResult } from '../read-result.js';
import { interpret } from '../schema/interpret.js';
import type { Schema } from '../schema/schema.js';
import { columnsOf } from '../schema/shapes.js';
import { type Visit, visit } from '../visit.js';
import {
  copyOut,
  fingerprintInPlace,
  firstRange,
  followingRanges,
  isUnchanged,
  NotForBulk,
  type Range,
} from './ranges.js';
import { type BulkInput, bulkSelect, primerOf } from './select.js';

/** `unfit` files are not for DuckDB's readers at all; `failed` ones have something in them, somewhere, that is not. */
export type BulkResult = ReadResult | 'unfit' | 'failed';

/** Has DuckDB read up to `reach` bytes of clean files straight into a history part. A sample decides their types. */
export async function readInBulk(
  context: ReadContext,
  before: Schema,
  slices: readonly Slice[],
  reach: number,
): Promise<BulkResult> {
  const [slice, ...rest] = slices;
  const sample = slice && (await visit(context, before, slice, Math.min(SAMPLE_BYTES, context.sizes.byRecordBytes)));
  if (!sample || 'next' in sample || !isPlain(sample)) return 'unfit';
  const { schema: inferred, sheets } = await interpret([sample.piece], before, context.settings);
  const [sheet] = sheets.keys();
  if (!sheet || sheet.columns.some(({ decimal }) => decimal !== '.')) return 'unfit';

  const scratch = [context.store.scratchFile(), context.store.scratchFile()] as const;
  try {
    const ranges = await context.contents.use(sample.slice, (content) => {
      const first = firstRange(sample, content, reach);
      if (!first?.inPlace) return first ? [first] : [];
      return [
        first,
        ...followingRanges(context, first, content.read(0, Math.max(1, sample.cursor.layout.start)), rest, reach),
      ];
    });
    const bytes = ranges.reduce((sum, { from, cursor }) => sum + cursor.offset - from, 0);
    const isShared = ranges.length > 1;
    const schema = isShared
      ? { ...inferred, fields: inferred.fields.map((it) => ({ ...it, owner: undefined })) }
      : inferred;
    if (bytes < context.sizes.bulkFromBytes / 2) return 'unfit';
    const loaded = await load(context, schema, sample, ranges, scratch);
    if (typeof loaded === 'string') return loaded;
    const guesses = sample.guesses.map((guess) => [sample.slice.name, guess] as const);
    return { ...loaded, schema, withdrawals: [], invalidations: [], rejects: [], guesses, short: [], bytes };
  } catch (error) {
    if (
      error instanceof SqlError
        ? ['FATAL', 'INTERNAL'].includes(error.kind)
        : !codeOf(error) && !(error instanceof NotForBulk)
    )
      throw error;
    return 'failed';
  } finally {
    for (const path of scratch) rmSync(path, { force: true });
  }
}

function isPlain({ chunk, cursor, withdrawal, invalidation }: Visit): boolean {
  const isClean =
    chunk.records.length > 0 &&
    !chunk.shortRows &&
    !chunk.nextLayout &&
    chunk.records.every((record) => !record.problem);
  const isUtf8 = (cursor.layout.encoding ?? 'utf-8') === 'utf-8' && !chunk.view.guessedWindows1252;
  return isClean && isUtf8 && !withdrawal && !invalidation && !cursor.skipping && cursor.layout.format !== 'text';
}

async function load(
  { store, settings, contents }: ReadContext,
  { fields }: Schema,
  sample: Visit,
  ranges: readonly Range[],
  [copy, primer]: readonly [string, string],
): Promise<Pick<ReadResult, 'staged' | 'outcomes'> | 'unfit' | 'failed'> {
  const { layout } = sample.cursor;
  const inPlace = ranges.every((range) => range.inPlace);
  const files = ranges.map(({ slice, cursor }) => ({
    path: inPlace ? slice.path : copy,
    name: slice.name,
    fileGeneration: cursor.fileGeneration,
  }));
  const input: BulkInput = {
    layout,
    files,
    hasHeader: inPlace && layout.startLine > 1,
    spellings: sample.chunk.names,
    primer,
  };
  const select = bulkSelect(input, fields, settings);
  // DuckDB takes a backslash for a folder separator in a path that has to be escaped.
  if (!select || files.some(({ path }) => process.platform !== 'win32' && path.includes('\\'))) return 'unfit';
  if (layout.format !== 'csv') writeFileSync(primer, primerOf(fields, input));

  const seen = new Map<Range, Fingerprint>();
  for (const range of inPlace ? [] : ranges) {
    const copied = await contents.use(range.slice, (content) => copyOut(range, content, copy));
    // Otherwise each piece of a large file would count the lines of all those before it.
    const line = (sample.chunk.records[0]?.line ?? 1) + copied.lines;
    seen.set({ ...range, cursor: { ...range.cursor, line } }, copied.seen);
  }
  const name = newPartName('parquet');
  const part = store.pathOf('history', name);
  try {
    // The files are hashed here while DuckDB's threads read them.
    const [written, hashed] = await Promise.allSettled([
      store.db.row<[string]>(`COPY (${select}) TO ${literal(part)} (FORMAT parquet, USE_TMP_FILE false)`),
      (async () => {
        for (const range of inPlace ? ranges : [])
          seen.set(range, await Promise.resolve(range).then(fingerprintInPlace));
      })(),
    ]);
    if (written.status === 'rejected') throw written.reason;
    if (hashed.status === 'rejected') throw hashed.reason;
    if (inPlace && !ranges.every(isUnchanged)) throw new NotForBulk();
    const outcomes = new Map(
      [...seen].map(([{ slice, cursor, isLast }, print]): [Slice, Outcome] => [
        slice,
        { next: isLast ? 'done' : 'more', cursor, seen: print },
      ]),
    );
    return {
      staged: { kind: 'part', name, columns: columnsOf(fields, settings.timezone), count: Number(written.value[0]) },
      outcomes,
    };
  } catch (error) {
    rmSync(part, { force: true });
    throw error;
  }
}

// The way from a file's bytes to typed rows starts here.
//
//   file/      opens a file, sniffs its layout, and cuts the next chunk from it
//   formats/   divides the chunk into records, whose values have no type yet
//   schema/    infers the columns and their types, converts the values, and stages the rows in DuckDB
//   bulk/      is a shortcut for large clean files: a sample goes the way above, and DuckDB reads the rest itself

import type { Store } from '../store/store.js';
import { readInBulk } from './bulk/read-in-bulk.js';
import type { Slice } from './cursor.js';
import { ContentOpener } from './file/content.js';
import { asNewcomer } from './file/read-file.js';
import { formatByName, hasPackedExtension } from './formats/registry.js';
import { isDataError } from './isolate-faults.js';
import type { Sizes } from './limits.js';
import { readByRecord } from './read-by-record.js';
import type { ReadContext, ReadResult } from './read-result.js';
import type { RecordSet } from './schema/column-set.js';
import type { Schema, Settings } from './schema/schema.js';
import type { RowNumbering } from './schema/stage-rows.js';

/** The most batches that are read record by record before the bulk path is tried again. */
const MAX_BACKOFF_BATCHES = 32;
/** A rough guess at how many times its own size a packed file holds. */
const ASSUMED_EXPANSION = 5;

/** Turns slices into rows: in bulk where the files are clean and large, and record by record where not. */
export class Reader {
  private readonly context: ReadContext;
  /** How many bytes to try in bulk. It shrinks to take the clean part before a bad record, and grows again after it. */
  private bulkBytes: number;
  /** How many batches to wait before the bulk path is tried again, and how many after its next failure. */
  private backoff = { left: 0, next: 0 };

  constructor(store: Store, source: number, settings: Settings, sizes: Sizes) {
    const contents = new ContentOpener(store, settings.options);
    this.context = { store, source, settings, contents, sizes, newGeneration: () => store.journal.take('reading') };
    this.bulkBytes = sizes.bulkBytes;
  }

  /** Reads as much of the slices, in order, as makes one batch. `retries` are earlier rejects to read again. */
  async read(
    schema: Schema,
    offered: readonly Slice[],
    retries: readonly RecordSet[],
    start: RowNumbering,
  ): Promise<ReadResult> {
    const slices = withoutEarlyNewcomers(offered, schema, this.context.settings);
    const bulk = retries.length === 0 ? await this.tryBulk(schema, slices) : undefined;
    const readResult = bulk ?? (await readByRecord(this.context, schema, slices, retries, start));
    for (const [slice, { next }] of readResult.outcomes) if (next !== 'more') this.context.contents.release(slice);
    return readResult;
  }

  private async tryBulk(schema: Schema, slices: readonly Slice[]): Promise<ReadResult | undefined> {
    const { sizes } = this.context;
    const waiting = slices.reduce((sum, slice) => sum + estimateUnreadBytes(slice), 0);
    if (waiting < sizes.bulkFromBytes) return undefined;
    if (this.backoff.left > 0) {
      this.backoff.left--;
      return undefined;
    }
    for (;;) {
      const result = await readInBulk(this.context, schema, slices, this.bulkBytes).catch(unsuitableIfData);
      if (result === 'unsuitable') return undefined;
      if (result !== 'failed') {
        this.bulkBytes = Math.min(sizes.bulkBytes, this.bulkBytes * 2);
        this.backoff = { left: 0, next: 0 };
        return result;
      }
      if (this.bulkBytes <= sizes.bulkFromBytes) break;
      this.bulkBytes = Math.max(sizes.bulkFromBytes, Math.floor(Math.min(this.bulkBytes, waiting) / 4));
    }
    this.backoff = { left: this.backoff.next, next: Math.min(MAX_BACKOFF_BATCHES, this.backoff.next * 2 + 1) };
    return undefined;
  }
}

/**
 * While a source has no columns, files with unknown extensions wait for those that are named as data. Otherwise a stray
 * file could choose the columns, only because it is older.
 */
function withoutEarlyNewcomers(slices: readonly Slice[], schema: Schema, settings: Settings): readonly Slice[] {
  if (schema.fields.length > 0) return slices;
  const isNamedAsData = ({ name }: Slice): boolean => (formatByName(name, settings.options) ?? 'any') !== 'any';
  return slices.some(isNamedAsData) ? slices.filter((slice) => !asNewcomer(slice, settings)) : slices;
}

/** Reading record by record can find the record that is at fault. */
function unsuitableIfData(error: unknown): 'unsuitable' {
  if (!isDataError(error)) throw error;
  return 'unsuitable';
}

function estimateUnreadBytes({ size, cursor, name }: Slice): number {
  // The offset in a packed file counts unpacked bytes, so it cannot be subtracted from the size.
  return hasPackedExtension(name) ? size * ASSUMED_EXPANSION : size - (cursor?.offset ?? 0);
}

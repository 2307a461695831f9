// Limits that keep one odd file from using up the memory or the disk.

import { UnreadableFile } from './cursor.js';

export const MAX_RECORD_BYTES = 16 * 2 ** 20;
export const MAX_DEPTH = 64;
export const MAX_COLUMNS = 10_000;
/** A name stays in the schema, and is written with every later row of its source. */
export const MAX_NAME_LENGTH = 10_000;

/**
 * How many levels of a nested value become structs and lists, and how many of them may be lists. What lies deeper is
 * kept as JSON text, because the time to plan a statement grows steeply with the depth, and doubles with each list.
 */
export const MAX_TYPED_NESTING = { levels: 16, lists: 6 };

/** The most files that one batch reads from a source. DuckDB's memory grows much faster than their number. */
export const MAX_FILES_PER_BATCH = 1000;

/** A gzip file, an archive or a workbook may expand to this size, or to this many times its own if that is more. */
export const GZIP_FLOOR_BYTES = 256 * 2 ** 20;
const MAX_EXPANSION = 200;

export function maxUnpackedBytes(size: number): number {
  return Math.max(GZIP_FLOOR_BYTES, size * MAX_EXPANSION);
}

export function expandsTooMuch(): UnreadableFile {
  const message = `It unpacks to more than ${MAX_EXPANSION} times its size.`;
  return new UnreadableFile('held', message, 'If that is right, unpack it yourself. Save a workbook as CSV.');
}

/** The list of a zip file's entries, and the texts that a workbook's cells share, are held in memory. */
export const MAX_ZIP_ENTRIES = 100_000;
export const MAX_SHARED_STRING_BYTES = 128 * 2 ** 20;

/** How much of a file's start its layout is worked out from. */
export const SAMPLE_BYTES = 64 * 1024;

/** How much of a rejected record is kept, if it is over MAX_RECORD_BYTES. */
export const OVERSIZED_RAW_LENGTH = 1000;

/** How a source's batches are sized. */
export interface Sizes {
  /** The most that one batch reads record by record. It bounds memory. */
  readonly byRecordBytes: number;
  /** With fewer bytes waiting than this, the bulk path is not worth its overhead. */
  readonly bulkFromBytes: number;
  /** The most that one batch reads in bulk. DuckDB's memory grows with it. */
  readonly bulkBytes: number;
}

export const SIZES: Sizes = {
  byRecordBytes: 2 * 2 ** 20,
  bulkFromBytes: 2 ** 20,
  bulkBytes: 2 ** 29,
};

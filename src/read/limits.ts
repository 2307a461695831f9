// Limits that keep one odd file from using up the memory or the disk.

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

/** A gzip file may expand to this size, or to this many times its own if that is more. */
export const GZIP_FLOOR_BYTES = 256 * 2 ** 20;
export const GZIP_MAX_RATIO = 200;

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

import { readRange } from '../../store/fingerprint.js';
import { literal, pathLiteral } from '../../store/quote.js';
import { SqlError } from '../../store/sql-error.js';
import { UnreadableFile } from '../cursor.js';
import type { PackedFile, PackedFormat, RecordFormat, Unpacked } from './format.js';
import { json } from './json/json.js';

/** A Parquet file begins and ends with these bytes. */
const SIGNATURE = 'PAR1';
/** The two signatures and the length of the footer. */
const MIN_BYTES = 12;

/**
 * Most Parquet files are read by read/parquet/. This is the way of those with values that must be parsed or rejected one
 * by one, and of all that release 1 began. Their cursors count bytes of this NDJSON, so its spelling must not change.
 */
export const parquet: PackedFormat = {
  kind: 'packed',
  name: 'parquet',
  extensions: ['parquet', 'parq'],
  hasSignature: (start) => start.startsWith(SIGNATURE),
  unpack: convertToNdjson,
};

/** Each line is a row, even if the only one looks like a wrapper around records. A file keeps the layout it began with. */
const rowsAsJson: RecordFormat = {
  ...json,
  sniff: ({ hints }) => ({
    layout: hints.previousLayout ?? { format: 'ndjson', path: [], start: 0, startLine: 1 },
    guesses: [],
  }),
};

async function convertToNdjson({ path, fd, size, store }: PackedFile, target: string): Promise<Unpacked> {
  checkFooter(fd, size);
  const rows = `SELECT * FROM read_parquet(${pathLiteral(path)}, hive_partitioning = false)`;
  try {
    const types = await store.db.describe(rows);
    await store.db.run(`COPY (${rows}) TO ${literal(target)} (FORMAT json, COMPRESSION none)`);
    return { isComplete: true, format: rowsAsJson, types };
  } catch (error) {
    throw blameParquet(error);
  }
}

export function checkFooter(fd: number, size: number): void {
  if (size >= MIN_BYTES && readRange(fd, size - SIGNATURE.length, size).toString('latin1') === SIGNATURE) return;
  throw new UnreadableFile(
    'held',
    'It is not a whole Parquet file yet.',
    'It is read once its footer has been written.',
  );
}

/** Turns an error of DuckDB into the reason to hold a file, unless the machine is to blame, as with a full disk. */
export function blameParquet(error: unknown): unknown {
  if (!(error instanceof SqlError) || error.kind === 'FATAL' || /space/i.test(error.message)) return error;
  const message = `It cannot be read as Parquet: ${error.firstLine}`;
  const isTooLarge = error.kind === 'Out of Memory';
  const hint = isTooLarge ? 'Write it again with smaller row groups.' : 'Replace it with a sound copy.';
  return new UnreadableFile('held', message, hint);
}

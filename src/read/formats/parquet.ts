import { readRange } from '../../store/fingerprint.js';
import { literal, pathLiteral } from '../../store/quote.js';
import { SqlError } from '../../store/sql-error.js';
import { UnreadableFile } from '../cursor.js';
import type { PackedFile, PackedFormat, Unpacked } from './format.js';
import { json } from './json/json.js';

/** A Parquet file begins and ends with these bytes. */
const SIGNATURE = 'PAR1';
/** The two signatures and the length of the footer. */
const MIN_BYTES = 12;

/** Parquet is converted to NDJSON, so that its columns are merged with those of other files under the same rules. */
export const parquet: PackedFormat = {
  kind: 'packed',
  name: 'parquet',
  extensions: ['parquet'],
  hasSignature: (start) => start.startsWith(SIGNATURE),
  unpack: convertToNdjson,
};

async function convertToNdjson({ path, fd, size, store }: PackedFile, target: string): Promise<Unpacked> {
  const hasFooter = size >= MIN_BYTES && readRange(fd, size - SIGNATURE.length, size).toString('latin1') === SIGNATURE;
  if (!hasFooter) {
    const hint = 'It is read once its footer has been written.';
    throw new UnreadableFile('held', 'It is not a whole Parquet file yet.', hint);
  }
  const rows = `SELECT * FROM read_parquet(${pathLiteral(path)}, hive_partitioning = false)`;
  try {
    const types = await store.db.describe(rows);
    await store.db.run(`COPY (${rows}) TO ${literal(target)} (FORMAT json, COMPRESSION none)`);
    return { isComplete: true, format: json, types };
  } catch (error) {
    // A full disk ("No space left") is not the fault of the file.
    if (!(error instanceof SqlError) || /space/i.test(error.message)) throw error;
    const message = `It cannot be read as Parquet: ${error.firstLine}`;
    throw new UnreadableFile('held', message, 'Replace it with a sound copy.');
  }
}

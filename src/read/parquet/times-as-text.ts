import type { Database } from '../../store/database.js';
import { list } from '../../store/quote.js';
import { classify } from '../schema/classify.js';
import { nameKey } from '../schema/column-names.js';
import type { ParquetInput } from './fit-schema.js';
import { askFiles } from './parquet-files.js';

const SAMPLE_ROWS = 200;

/** The `nameKey` of each column of text whose first values are all dates or times. */
export async function timesAsText(db: Database, { columns, from }: ParquetInput): Promise<Set<string>> {
  const texts = columns.map((_, index) => `CASE WHEN typeof(c${index}) = 'VARCHAR' THEN c${index}::VARCHAR END`);
  const rows = await askFiles<(string | null)[]>(db, `SELECT ${list(texts)} FROM ${from} LIMIT ${SAMPLE_ROWS}`);
  const times = columns.filter((_, index) => {
    const kinds = rows.map((row) => classify(row[index], '.')).filter((kind) => kind !== 'missing');
    return kinds.length > 0 && kinds.every((kind) => kind === 'moment' || kind === 'time');
  });
  return new Set(times.map(({ name }) => nameKey(name)));
}

import { closeSync, fstatSync, openSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import type { Database } from '../../store/database.js';
import { blocksOf, readRange } from '../../store/fingerprint.js';
import { readIfContent } from './file-ends.js';

export type TextFormat = 'ndjson' | 'csv';

/** A line of a sink, taken apart. */
export type SplitLine = readonly [body: string, op: string, batch: number];

const EXTRAS: Record<TextFormat, RegExp> = {
  ndjson: /,"_op":"(insert|update|delete)","_batch":(\d+)\}$/,
  csv: /[,;|\t](insert|update|delete)[,;|\t](\d+)$/,
};
const LAST_LINE_BYTES = 64 * 1024;
const INSERT_BYTES = 1 << 20;
const BYTES_FOR_EXTRAS = 64;
const LINES_TABLE = 'freshet_sink_lines';

/** Gives undefined for a header, and for a line that is torn, has zeros or was written by another program. */
export function splitLine(line: string, format: TextFormat): SplitLine | undefined {
  const extras = EXTRAS[format].exec(line);
  if (!extras || line.includes('\0\0') || (format === 'ndjson' && !line.startsWith('{'))) return undefined;
  return [line.slice(format === 'ndjson' ? 1 : 0, extras.index), extras[1] ?? '', Number(extras[2])];
}

/** The batch of a file's last whole line, or 0 if it has none. */
export function lastBatchIn(path: string, format: TextFormat): number {
  const tail = readIfContent(path, (fd, size) => readRange(fd, Math.max(0, size - LAST_LINE_BYTES), size).toString());
  return Number(EXTRAS[format].exec(tail?.split('\n').at(-2) ?? '')?.[2] ?? 0);
}

/**
 * The lines of a file from the offset `from` on, with the last one even if it has no newline. The file is read a block
 * at a time. A newline within quotes does not end a line of CSV.
 */
export function* linesIn(path: string, format: TextFormat, from = 0): Generator<string> {
  const fd = openSync(path, 'r');
  try {
    const decoder = new StringDecoder();
    let unended = '';
    let openQuote = '';
    for (const block of blocksOf(fd, from, fstatSync(fd).size)) {
      const pieces = (unended + decoder.write(block)).split('\n');
      unended = pieces.pop() ?? '';
      for (const piece of pieces) {
        const hasOddQuotes = format === 'csv' && piece.split('"').length % 2 === 0;
        const line = openQuote + piece;
        const isOpen = hasOddQuotes === (openQuote === '');
        openQuote = isOpen ? `${line}\n` : '';
        if (!isOpen) yield line;
      }
    }
    if (openQuote + unended !== '') yield openQuote + unended;
  } finally {
    closeSync(fd);
  }
}

/**
 * Copies lines into a table of the state, a megabyte at a time, and gives `use` a query for them with the columns
 * `body`, `op` and `batch`. Runs inside a transaction.
 */
export async function withLinesTable<T>(
  db: Database,
  lines: Iterable<SplitLine>,
  use: (rows: string) => Promise<T>,
): Promise<T> {
  await db.run(`CREATE TABLE ${LINES_TABLE} (body VARCHAR, op VARCHAR, batch BIGINT)`);
  let chunk: SplitLine[] = [];
  let bytes = 0;
  const insertChunk = async (): Promise<void> => {
    const select = `SELECT line[1], line[2], line[3]::BIGINT FROM (SELECT unnest(from_json($1::VARCHAR, '[["VARCHAR"]]')) AS line)`;
    await db.run(`INSERT INTO ${LINES_TABLE} ${select}`, [JSON.stringify(chunk)]);
    chunk = [];
    bytes = 0;
  };
  for (const line of lines) {
    chunk.push(line);
    bytes += line[0].length + BYTES_FOR_EXTRAS;
    if (bytes > INSERT_BYTES) await insertChunk();
  }
  await insertChunk();
  const result = await use(`SELECT * FROM ${LINES_TABLE}`);
  await db.run(`DROP TABLE ${LINES_TABLE}`);
  return result;
}

// The last step of reading record by record: each record becomes a line of JSON, and DuckDB makes a table of them.

import type { Database } from '../../store/database.js';
import type { Staged } from '../../store/history.js';
import { identifier, list, literal } from '../../store/quote.js';
import { FILE_GENERATION } from '../../store/segments.js';
import { varying } from '../../store/statement-cache.js';
import { columnsOf, type Field, storedType, textType } from './shapes.js';

/** The `_seq` and `_batch` of a batch's first row. */
export interface RowNumbering {
  readonly seq: number;
  readonly batch: number;
}

/** Hands checked rows to DuckDB, as the temporary table `name`. */
export async function stageRows(
  db: Database,
  name: string,
  lines: readonly string[],
  fields: readonly Field[],
  timezone: string,
  start: RowNumbering,
): Promise<Staged> {
  const structure = {
    ...Object.fromEntries(fields.map(({ shape }, index) => [`c${index}`, textType(shape)])),
    file: 'VARCHAR',
    fileGeneration: 'BIGINT',
  };
  const values = fields.map(
    (field, index) => `CAST(c${index} AS ${storedType(field.shape, timezone)}) AS ${identifier(field.name)}`,
  );
  await db.fillTempTable(
    name,
    `SELECT ${list(values, 'file AS _file', `fileGeneration AS ${FILE_GENERATION}`, `${varying(start.seq)} + __line AS _seq`, `${varying(start.batch)} AS _batch`)} FROM (
      SELECT unnest(item), __line FROM (
        SELECT unnest(from_json($1::VARCHAR, ${literal(JSON.stringify([structure]))})) AS item, unnest(range($2::BIGINT)) AS __line))`,
    [`[${lines.join(',')}]`, lines.length],
  );
  return { kind: 'table', name, columns: columnsOf(fields, timezone), count: lines.length };
}

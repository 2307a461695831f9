// The last step of reading record by record: each record becomes a line of JSON, and DuckDB makes a table of them.

import type { Database } from '../../store/database.js';
import type { Staged } from '../../store/history.js';
import { identifier, list, literal } from '../../store/quote.js';
import { FILE_GENERATION } from '../../store/segments.js';
import { varying } from '../../store/statement-cache.js';
import type { RawRecord } from '../formats/records.js';
import { castValues } from './casts.js';
import { nameKey } from './column-names.js';
import type { ColumnSet } from './column-set.js';
import { castInput, converterFor, TypeMismatch } from './convert.js';
import type { DateOrder } from './dates.js';
import { leavesOf } from './infer.js';
import { columnsOf, type Field, storedType, textType } from './shapes.js';

/** Converts each record to a line for `stageRows`, or says why it does not fit. Field N has the key "cN". */
export async function convertRecords(
  db: Database,
  { recordSet, records, columns }: ColumnSet,
  fields: readonly Field[],
  orders: ReadonlyMap<string, DateOrder>,
): Promise<Map<RawRecord, string | TypeMismatch>> {
  const indexes = new Map(fields.map(({ name }, index) => [nameKey(name), index]));
  const converters = [];
  for (const { name, values, decimal } of columns) {
    const index = indexes.get(nameKey(name)) ?? -1;
    const field = fields[index];
    if (!field) throw new Error(`The column "${name}" is not in the schema.`);
    // Values that DuckDB must cast are sent to it ahead, in one query for each column or nested field.
    const casts = new Map<string, Map<string, string>>();
    for (const { shape, values: leaves, path } of leavesOf(field.shape, values, field.name)) {
      if (shape.kind !== 'cast') continue;
      const given = leaves.filter((value) => value !== null && value !== undefined);
      casts.set(
        path,
        await castValues(db, shape, new Set(given.map((value) => castInput(value, shape.type, decimal)))),
      );
    }
    const convert = converterFor(field.shape, field.name, { decimal, orders, casts });
    converters.push({ label: `,"c${index}":`, values, convert });
  }

  // On Windows a file's name may have half of a character, which the way through UTF-8 replaces.
  const start = `{"file":${JSON.stringify(Buffer.from(recordSet.file).toString())},"fileGeneration":${recordSet.fileGeneration}`;
  const rows = new Map<RawRecord, string | TypeMismatch>();
  for (const [row, record] of records.entries()) {
    let line: string | TypeMismatch = start;
    for (const { label, values, convert } of converters) {
      if (values[row] === undefined) continue;
      const value = convert(values[row]);
      line = value instanceof TypeMismatch ? value : `${line}${label}${value}`;
      if (value instanceof TypeMismatch) break;
    }
    rows.set(record, line instanceof TypeMismatch ? line : `${line}}`);
  }
  return rows;
}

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

// Asks DuckDB what Parquet files hold: how many rows, and which columns of which types.

import { normalize } from 'node:path';
import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import type { Database } from '../../store/database.js';
import { list, pathLiteral } from '../../store/quote.js';
import { type Slice, UnreadableFile } from '../cursor.js';
import { MAX_TYPED_NESTING } from '../limits.js';
import { columnNames } from '../schema/column-names.js';

/** A type as the file has it. Only what is `opaque` is not kept as it is, but as text. */
export type FileType =
  | { readonly kind: 'leaf' | 'opaque'; readonly type: string }
  | { readonly kind: 'list'; readonly item: FileType }
  | { readonly kind: 'struct'; readonly fields: readonly FileColumn[] };

export interface FileColumn {
  readonly name: string;
  readonly type: FileType;
}

export interface ParquetFile {
  readonly slice: Slice;
  readonly rows: number;
}

/** Types that the state cannot store, and the struct with no names in which a UNION comes back. */
const UNSTORABLE = /\b(VARIANT|GEOMETRY)\b(?! )|STRUCT\(UTINYINT,/;

/** How many files are compared with the first in the first look. Each further look takes eight times as many. */
const FIRST_LOOK = 16;

/** The first of the files, and those that follow it with the same columns and types. */
export async function filesAlike(db: Database, slices: readonly Slice[]): Promise<ParquetFile[]> {
  for (let count = FIRST_LOOK; ; count *= 8) {
    const some = slices.slice(0, count);
    const paths = pathsOf(some);
    const found = await askFiles<[string, number, string, string | null]>(
      db,
      `
      SELECT file_name, num_rows::DOUBLE, columns, too_long FROM parquet_file_metadata(${paths}) JOIN (
        SELECT file_name, list((column_id, name, type, repetition_type, num_children, converted_type, logical_type,
          duckdb_type) ORDER BY column_id)::VARCHAR AS columns, min(name) FILTER (precision > 38) AS too_long
        FROM parquet_schema(${paths}) GROUP BY ALL) USING (file_name)`,
    );
    const byPath = new Map(
      found.map(([path, rows, columns, tooLong]) => [normalize(path), { rows, columns, tooLong }]),
    );
    const described = some.map((slice) => ({ slice, ...byPath.get(normalize(slice.path)) }));
    if (described[0]?.tooLong) throw tooManyDigits(described[0].tooLong);
    const alike: ParquetFile[] = [];
    for (const { slice, rows, columns } of described) {
      if (rows === undefined || columns !== described[0]?.columns) break;
      alike.push({ slice, rows });
    }
    if (alike.length < count) return alike;
  }
}

/** DuckDB reads such a column as a DOUBLE, and for some widths as a wrong one. */
function tooManyDigits(column: string): UnreadableFile {
  const message = `"${column}" is a DECIMAL of more than 38 digits, which cannot be read exactly.`;
  return new UnreadableFile('held', message, 'Write it again with that column as text, a DOUBLE or a shorter DECIMAL.');
}

/** Runs a query on files. A statement that begins with SELECT would stay prepared, and remember the files as they were. */
export function askFiles<Row extends unknown[]>(db: Database, select: string): Promise<Row[]> {
  return db.rows<Row>(`FROM (${select})`);
}

/** A table function for the rows of some files. */
export function scanOf(slices: readonly Slice[]): string {
  return `read_parquet(${pathsOf(slices)}, hive_partitioning = false)`;
}

function pathsOf(slices: readonly Slice[]): string {
  return `[${list(slices.map(({ path }) => pathLiteral(path)))}]`;
}

/** A file's columns, under the names that they get in the source. */
export async function columnsOfFile(db: Database, slice: Slice): Promise<FileColumn[]> {
  const described = await db.describe(`SELECT * FROM ${scanOf([slice])}`);
  // A column that can only be NULL has a type that cannot be named.
  const spelt = described.map(({ type }) => type.replace(/"NULL"(?! )/g, 'INTEGER'));
  const types = await db.parseTypes(spelt.map((type) => (UNSTORABLE.test(type) ? 'VARCHAR' : type)));
  const names = columnNames(described.map(({ name }) => name));
  return types.map((type, index) => {
    const own = spelt[index] ?? '';
    return {
      name: names[index] ?? '',
      type: UNSTORABLE.test(own) ? { kind: 'opaque', type: own } : fileType(type, 0, 0),
    };
  });
}

function fileType(type: DuckDBType, levels: number, lists: number): FileType {
  const mayNest = levels < MAX_TYPED_NESTING.levels;
  if (type.typeId === DuckDBTypeId.LIST && mayNest && lists < MAX_TYPED_NESTING.lists)
    return { kind: 'list', item: fileType(type.valueType, levels + 1, lists + 1) };
  if (type.typeId === DuckDBTypeId.STRUCT && mayNest) {
    const fields = type.entryNames.map((name) => ({
      name,
      type: fileType(type.typeForEntry(name), levels + 1, lists),
    }));
    return { kind: 'struct', fields };
  }
  const isTooDeep = type.typeId === DuckDBTypeId.LIST || type.typeId === DuckDBTypeId.STRUCT;
  return { kind: isTooDeep ? 'opaque' : 'leaf', type: type.alias ?? type.toString() };
}

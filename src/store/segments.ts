import { POSITION } from './change.js';
import type { Column, Database } from './database.js';
import type { Part } from './part.js';
import type { PartFiles } from './part-files.js';
import { identifier, identifiers, list, pathLiteral } from './quote.js';

/** The columns that every source has, and that `SELECT *` leaves out. */
export const PROVENANCE: readonly Column[] = [
  { name: '_file', type: 'VARCHAR' },
  { name: '_seq', type: 'BIGINT' },
  { name: '_batch', type: 'BIGINT' },
];

/** The type of a column that has had no value yet. It fits whatever a query does with it. */
export const NO_TYPE = 'NULL';

/**
 * The column with a row's file generation, which numbers one pass over one file's content. A file that is rewritten or
 * read again gets a new generation, and the rows of the old one can be withdrawn together.
 */
export const FILE_GENERATION = '__reading';

/** The rows that were read under one set of columns: small batches in a table, large ones in Parquet parts. */
export interface Segment {
  readonly columns: readonly Column[];
  readonly table?: string;
  readonly parts: readonly Part[];
  /** A table with a copy of some rows of the parts. It is read only in place of a part that is lost. */
  readonly spare?: string;
}

interface HasParts {
  readonly parts: PartFiles;
}

/** SQL for the rows of some segments, cast to `columns`, with PROVENANCE, FILE_GENERATION and POSITION. */
export function readSegments(store: HasParts, segments: readonly Segment[], columns: readonly Column[]): string {
  const own = list(identifiers(PROVENANCE), FILE_GENERATION, `_seq AS ${POSITION}`);
  const selects = segments.flatMap((segment) => {
    const values = convertColumns(segment.columns, columns);
    const usable = segment.parts.filter(({ loss }) => !loss);
    const places = [readParts(store, usable), readSpares(segment), segment.table].filter(
      (place) => place !== undefined,
    );
    return places.map((place) => `SELECT ${list(values, own)} FROM ${place}`);
  });
  if (selects.length > 0) return `(${selects.join(' UNION ALL ')})`;
  const none = [
    ...columns,
    ...PROVENANCE,
    { name: FILE_GENERATION, type: 'BIGINT' },
    { name: POSITION, type: 'BIGINT' },
  ];
  return noRows(none);
}

/**
 * SQL for the rows of some parts. The files do not store `_seq` and `_batch`, so those come from the parts' records.
 */
export function readParts(store: HasParts, parts: readonly Part[]): string | undefined {
  if (parts.length === 0) return undefined;
  const paths = parts.map((part) => pathLiteral(store.parts.pathOf(part)));
  const ofPart = (value: (part: Part) => number): string =>
    parts.length === 1 ? `${parts.map(value)}::BIGINT` : `([${parts.map(value)}]::BIGINT[])[file_index::BIGINT + 1]`;
  return `(SELECT *, ${ofPart((part) => part.firstSeq)} + file_row_number AS _seq, ${ofPart((part) => part.batch)} AS _batch
      FROM read_parquet([${list(paths)}], hive_partitioning = false))`;
}

function readSpares({ parts, spare }: Segment): string | undefined {
  const batches = parts.filter(({ loss, spared }) => loss && spared).map(({ batch }) => batch);
  return batches.length > 0 ? `(SELECT * FROM ${spare} WHERE _batch IN (${batches}))` : undefined;
}

/** One of the two tables of a source's segment number `index`. */
export interface SegmentTable {
  readonly source: number;
  readonly index: number;
  readonly segment: Segment;
  readonly into: 'table' | 'spare';
}

/** Adds rows to a segment's table, creating it if need be, and returns the table's name. */
export async function insertRows(
  db: Database,
  { source, index, segment, into }: SegmentTable,
  rows: string,
): Promise<string> {
  const table = `main.${into === 'table' ? 'history' : 'spare'}_${source}_${index}`;
  await db.run(segment[into] ? `INSERT INTO ${table} ${rows}` : `CREATE TABLE ${table} AS ${rows}`);
  return table;
}

function nullOf({ name, type }: Column): string {
  return `${type === NO_TYPE ? 'NULL' : `CAST(NULL AS ${type})`} AS ${identifier(name)}`;
}

/** An empty relation with these columns. */
export function noRows(columns: readonly Column[]): string {
  return `(SELECT ${list(columns.map(nullOf))} WHERE false)`;
}

/** The items of a SELECT that reads rows which were stored with some columns as if they had the `wanted` ones. */
export function convertColumns(stored: readonly Column[], wanted: readonly Column[]): string[] {
  const byName = new Map(stored.map((column) => [column.name.toLowerCase(), column]));
  return wanted.map((column) => convert(byName.get(column.name.toLowerCase()), column));
}

/**
 * SQL that reads a stored column as the type that the column has today.
 *
 * For rows that still count, that type is the same or wider, so the cast cannot fail. TRY_CAST is needed for withdrawn
 * rows, since a corrected file may have given the column an unrelated type.
 *
 * A column of NO_TYPE is stored as text, and has only words for a missing value, such as `NA`. They are values after
 * all if the column turns out to be text, and NULL otherwise.
 */
function convert(stored: Column | undefined, wanted: Column): string {
  if (!stored || wanted.type === NO_TYPE) return nullOf(wanted);
  if (stored.type === NO_TYPE && wanted.type !== 'VARCHAR') return nullOf(wanted);
  const value = identifier(stored.name);
  return `${stored.type === wanted.type ? value : `TRY_CAST(${value} AS ${wanted.type})`} AS ${identifier(wanted.name)}`;
}

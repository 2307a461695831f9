import { POSITION } from './change.js';
import type { Column } from './database.js';
import { identifier, identifiers, list, pathLiteral } from './quote.js';
import type { Store } from './store.js';

/** The columns that every source has, and that `SELECT *` leaves out. */
export const PROVENANCE: readonly Column[] = [
  { name: '_file', type: 'VARCHAR' },
  { name: '_seq', type: 'BIGINT' },
  { name: '_batch', type: 'BIGINT' },
];

/** The type of a column that has had no value yet. It fits whatever a query does with it. */
export const NO_TYPE = 'NULL';

/** One pass over one file's content: the unit in which rows are withdrawn. */
export const FILE_GENERATION = '__reading';

export interface Part {
  readonly name: string;
  readonly firstSeq: number;
  readonly count: number;
  readonly batch: number;
}

/** The rows that were read under one set of columns: small batches in a table, large ones in Parquet parts. */
export interface Segment {
  readonly columns: readonly Column[];
  readonly table?: string;
  readonly parts: readonly Part[];
}

/** The rows of some segments, cast to `columns`, with PROVENANCE, READING and POSITION. */
export function readSegments(store: Store, segments: readonly Segment[], columns: readonly Column[]): string {
  const own = list(identifiers(PROVENANCE), FILE_GENERATION, `_seq AS ${POSITION}`);
  const selects = segments.flatMap((segment) => {
    const stored = new Map(segment.columns.map((column) => [column.name.toLowerCase(), column]));
    const values = columns.map((column) => convert(stored.get(column.name.toLowerCase()), column));
    const places = [readParts(store, segment.parts), segment.table].filter((place) => place !== undefined);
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

export function readParts(store: Store, parts: readonly Part[]): string | undefined {
  if (parts.length === 0) return undefined;
  const paths = parts.map((part) => pathLiteral(store.pathOf('history', part.name)));
  const ofPart = (value: (part: Part) => number): string =>
    parts.length === 1 ? `${parts.map(value)}::BIGINT` : `([${parts.map(value)}]::BIGINT[])[file_index::BIGINT + 1]`;
  return `(SELECT *, ${ofPart((part) => part.firstSeq)} + file_row_number AS _seq, ${ofPart((part) => part.batch)} AS _batch
      FROM read_parquet([${list(paths)}], hive_partitioning = false))`;
}

function nullOf({ name, type }: Column): string {
  return `${type === NO_TYPE ? 'NULL' : `CAST(NULL AS ${type})`} AS ${identifier(name)}`;
}

/** An empty relation with these columns. */
export function noRows(columns: readonly Column[]): string {
  return `(SELECT ${list(columns.map(nullOf))} WHERE false)`;
}

/**
 * Live rows only ever meet wider types. TRY_CAST is for withdrawn ones, whose column may since have been given
 * another type. A column of NO_TYPE is stored as text: its words for "missing" are values if it turns out to be text.
 */
function convert(stored: Column | undefined, wanted: Column): string {
  if (!stored || wanted.type === NO_TYPE) return nullOf(wanted);
  if (stored.type === NO_TYPE && wanted.type !== 'VARCHAR') return nullOf(wanted);
  const value = identifier(stored.name);
  return `${stored.type === wanted.type ? value : `TRY_CAST(${value} AS ${wanted.type})`} AS ${identifier(wanted.name)}`;
}

import { identifier, list, literal, pathLiteral } from '../../store/quote.js';
import { FILE_GENERATION } from '../../store/segments.js';
import type { CsvLayout, Layout } from '../cursor.js';
import { nameKey } from '../json-values.js';
import type { Value } from '../records.js';
import type { Settings } from '../schema/schema.js';
import { type Field, type Shape, storedType } from '../schema/shapes.js';
import { columnNames } from '../sheet.js';
import { attemptSql, GIVE_UP, guarded } from './guards.js';

/** Files that hold only whole records, in one layout. */
export interface BulkInput {
  readonly layout: Layout;
  readonly files: readonly { readonly path: string; readonly name: string; readonly fileGeneration: number }[];
  readonly hasHeader: boolean;
  /** The keys as the first JSON file spells them. */
  readonly spellings: readonly string[];
  /** Where `primerOf` has been written. */
  readonly primer: string;
}

/**
 * DuckDB objects to an unknown JSON key only if it has detected the keys itself. So it is given a first file to
 * detect them from, whose one record has all the known keys, each with text.
 */
export function primerOf(
  fields: readonly Field[],
  { layout, spellings }: Pick<BulkInput, 'layout' | 'spellings'>,
): string {
  const sample = (shape: Shape): Value => {
    if (shape.kind === 'list') return [sample(shape.item)];
    return shape.kind === 'struct' ? Object.fromEntries(shape.fields.map((it) => [it.name, sample(it.shape)])) : 'text';
  };
  const record = Object.fromEntries(fields.map(({ name, shape }) => [spellingOf(name, spellings), sample(shape)]));
  return `${JSON.stringify(layout.format === 'json' ? [record] : record)}\n`;
}

function spellingOf(name: string, spellings: readonly string[]): string {
  return spellings.find((it) => nameKey(it) === nameKey(name)) ?? name;
}

/** The files' rows, ready for history. It fails on anything that the careful path might read otherwise. */
export function bulkSelect(input: BulkInput, fields: readonly Field[], settings: Settings): string | undefined {
  const { layout, files } = input;
  const reader = layout.format === 'csv' ? csvReader(input, layout, fields) : jsonReader(input, fields);
  if (!reader) return undefined;
  const attempts: string[] = [];
  const values = fields.map(({ name, shape }, index) => {
    const column = reader.columns.get(nameKey(name));
    const attempt = column && attemptSql(shape, column);
    if (attempt) attempts.push(`${attempt} AS __attempt${index}`);
    const value = column
      ? guarded(shape, column, settings, 0, attempt && `__attempt${index}`)
      : `NULL::${storedType(shape, settings.timezone)}`;
    return value && `${value} AS ${identifier(name)}`;
  });
  if (values.includes(undefined)) return undefined;
  const isEmpty = [...reader.columns.values()].map((column) => `${column} IS NULL`).join(' AND ');
  const isDoubtful = [`(${isEmpty})`, ...reader.doubts].join(' OR ');
  const fileGeneration = `CASE WHEN ${isDoubtful} THEN ${GIVE_UP} ELSE ([${files.map((it) => it.fileGeneration)}]::BIGINT[])[__index] END`;
  // Parquet takes an ENUM as a ready dictionary, and reads it back as text.
  const names = list(files.map(({ name }) => literal(name)));
  const file = `([${names}]::ENUM(${names})[])[__index]`;
  const rows = `SELECT ${list('*', `file_index::BIGINT + ${1 - reader.firstIndex} AS __index`, attempts)} FROM ${reader.from}`;
  return `SELECT ${values.join(', ')}, ${file} AS _file, ${fileGeneration} AS ${FILE_GENERATION} FROM (${rows})`;
}

interface BulkReader {
  readonly from: string;
  /** The text of each column that the files have, by its key. */
  readonly columns: ReadonlyMap<string, string>;
  /** Conditions under which a row may not be a plain record. */
  readonly doubts: readonly string[];
  /** The `file_index` of the first real file. */
  readonly firstIndex: number;
}

function csvReader(
  { files, hasHeader }: BulkInput,
  layout: CsvLayout,
  fields: readonly Field[],
): BulkReader | undefined {
  const known = new Map(fields.map((field) => [nameKey(field.name), field.shape]));
  const keys = columnNames(layout.names).map(nameKey);
  if (keys.length < 2 || layout.padded || keys.some((key) => ['struct', 'list'].includes(known.get(key)?.kind ?? '')))
    return undefined;
  const doubts = keys.flatMap((key, place) => {
    if (!known.has(key)) return [`c${place} IS NOT NULL`];
    // A quote that is left in a value was not where DuckDB expects one.
    return known.get(key)?.kind === 'text' ? [`(prefix(c${place}, ' ') AND contains(c${place}, '"'))`] : [];
  });
  // A header that comes again would fail in any column but a text one.
  if (keys.every((key) => known.get(key)?.kind === 'text')) {
    doubts.push(
      ...['c0', 'c1'].map((column) => `list_contains([${list(keys.map(literal))}], lower(trim(${column})))`),
      ...layout.preamble.map(
        ([first = '']) => `contains(lower(coalesce(c0, '')), ${literal(first.trim().toLowerCase())})`,
      ),
    );
  }
  const from = `read_csv([${list(files.map(({ path }) => pathLiteral(path)))}], auto_detect = false, header = ${hasHeader},
    delim = ${literal(layout.delimiter)}, quote = '"', escape = '"', strict_mode = true, compression = 'none', hive_partitioning = false,
    columns = {${list(keys.map((_, place) => `c${place}: 'VARCHAR'`))}})`;
  const columns = new Map(keys.flatMap((key, place) => (known.has(key) ? [[key, `c${place}`] as const] : [])));
  return { from, columns, doubts, firstIndex: 0 };
}

function jsonReader({ layout, files, spellings, primer }: BulkInput, fields: readonly Field[]): BulkReader | undefined {
  if (layout.format === 'text' || fields.some(({ name }) => nameKey(name) === 'file_index')) return undefined;
  const from = `read_json([${list(
    pathLiteral(primer),
    files.map(({ path }) => pathLiteral(path)),
  )}],
    format = '${layout.format === 'json' ? 'array' : 'newline_delimited'}', records = true, sample_size = 1, maximum_sample_files = 1,
    map_inference_threshold = -1, field_appearance_threshold = 0, compression = 'uncompressed', hive_partitioning = false)
    WHERE file_index::BIGINT + 0 > 0`;
  const columns = new Map(fields.map(({ name }) => [nameKey(name), identifier(spellingOf(name, spellings))]));
  // An object in a text column would escape the limit on depth.
  const doubts = fields
    .filter(({ shape }) => shape.kind === 'text')
    .map(({ name }) => `${columns.get(nameKey(name))} ^@ '{' OR ${columns.get(nameKey(name))} ^@ '[['`);
  return { from, columns, doubts, firstIndex: 1 };
}

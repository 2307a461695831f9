import { statSync } from 'node:fs';
import { basename, extname } from 'node:path';
import { shortPath, usageError } from '../errors.js';
import { isUri } from '../project/sources.js';
import type { SourceConfig } from '../project/types.js';
import { type Column, sameName } from '../sql/text.js';
import type { SourceJob } from './job.js';
import type { Sample } from './sample.js';
import { isScalar, quoted, sparkType, Unsupported } from './types.js';

const EXTENSIONS = {
  json: ['json', 'ndjson', 'jsonl'],
  csv: ['csv', 'tsv'],
  text: ['txt', 'text', 'log'],
  parquet: ['parquet'],
};
type Format = keyof typeof EXTENSIONS;

function isNamedAs(format: Format, path: string): boolean {
  return EXTENSIONS[format].includes(extname(path.replace(/\.gz$/, '')).slice(1));
}

const CLEAN_FIRST_HINT = 'Clean the files with the embedded engine first, into a parquet or ndjson sink.';

/** The columns and file formats of a source. They are stored, and cannot change once Spark has begun to read it. */
export interface SourceShape {
  readonly columns: readonly Column[];
  readonly formats: readonly Format[];
  /** The CSV header, which every file must share because Spark matches columns by position. */
  readonly header: readonly string[];
  readonly delimiter: string;
}

export function checkSource({ name, read, stream, archive, onDelete, retainMs, exclude, key }: SourceConfig): void {
  const settings = {
    decimal: read.decimal === ',',
    encoding: read.encoding && read.encoding !== 'utf-8',
    skip: read.skip,
    header: read.header === false,
    nulls: read.nulls,
    records: read.records,
    format: read.columns.some(({ format }) => format),
    'delimiter: whitespace': read.delimiter === 'whitespace',
    'format: xlsx': read.format === 'xlsx',
    sheet: read.sheet,
    timezone: read.timezone && read.timezone !== 'UTC',
    key: key.length > 0,
    archive,
    exclude: exclude.length > 0,
    on_delete: onDelete === 'retract',
    retain: retainMs !== undefined,
    'path: -': stream,
  };
  const [setting] = Object.entries(settings).find(([, isSet]) => isSet) ?? [];
  if (setting) throw usageError(`Cannot run on Spark: "${setting}" for the source ${name}.`, CLEAN_FIRST_HINT);
}

/** The types that a Parquet file may have and Spark lacks, each with the one in which Spark reads it. */
const STAND_INS: Readonly<Record<string, string>> = {
  'TIMESTAMP WITH TIME ZONE': 'TIMESTAMP',
  TIMESTAMP_NS: 'TIMESTAMP',
  UTINYINT: 'SMALLINT',
  USMALLINT: 'INTEGER',
  UINTEGER: 'BIGINT',
  UBIGINT: 'DECIMAL(20,0)',
  BLOB: 'VARCHAR',
  JSON: 'VARCHAR',
};

function typeOnSpark(type: string): string {
  if (type === 'NULL') return 'VARCHAR';
  return type.replace(/"(?:[^"]|"")*"|TIMESTAMP WITH TIME ZONE|\w+/g, (word) => STAND_INS[word] ?? word);
}

/** `sample` is what the embedded reader made of the first files, if they are on this machine. */
export function shapeOf({ name, path, read }: SourceConfig, sample: Sample): SourceShape {
  const unreadable = sample.files.find(({ incompatibility }) => incompatibility);
  if (unreadable)
    throw usageError(
      `Cannot run on Spark: it reads only plain NDJSON, CSV, text and Parquet, and here ${unreadable.incompatibility}.`,
      CLEAN_FIRST_HINT,
      { file: unreadable.path },
    );
  if (sample.columns.length === 0) {
    throw usageError(
      `On Spark the columns of ${name} must be known at the start, and ${shortPath(path)} gives none.`,
      'List them under "columns" for the source.',
    );
  }
  const tables = sample.files.filter(({ header }) => header);
  const other = tables.find(
    ({ header, delimiter }) => `${header}${delimiter}` !== `${tables[0]?.header}${tables[0]?.delimiter}`,
  );
  if (other)
    throw usageError(
      `Cannot run on Spark: this header differs from that of ${shortPath(tables[0]?.path ?? '')}.`,
      CLEAN_FIRST_HINT,
      { file: other.path },
    );
  const columns = sample.columns.map((column) => ({ ...column, type: typeOnSpark(column.type) }));
  const isText = columns.length === 1 && columns[0]?.name === 'line';
  const tabular: Format[] = columns.every(({ type }) => isScalar(type))
    ? ['json', 'csv', 'parquet']
    : ['json', 'parquet'];
  const inferred: Format[] = isText ? ['text'] : tabular;
  const formats = read.format && read.format !== 'xlsx' ? [read.format] : inferred;
  const unseen = sample.files.find(
    (file) => basename(file.path).startsWith('_') || !(read.format || formats.some((it) => isNamedAs(it, file.path))),
  );
  if (unseen) {
    const hint = 'Give it the usual extension and no "_" in front, or set "format" for the source.';
    throw usageError('Cannot run on Spark: it would pass over a file of this name.', hint, { file: unseen.path });
  }
  return {
    columns,
    formats,
    header: tables[0]?.header ?? columns.map((column) => column.name),
    delimiter: tables[0]?.delimiter ?? read.delimiter ?? ',',
  };
}

export function sourceJob(
  { name, path, pattern, read }: SourceConfig,
  { columns, formats, header, delimiter }: SourceShape,
): SourceJob {
  const typeOf = ({ name: column, type }: Column): string => {
    try {
      return sparkType(type);
    } catch (error) {
      throw error instanceof Unsupported
        ? usageError(
            `Cannot run on Spark: the type ${type} of "${column}" in ${name}.`,
            'Declare it as VARCHAR under "columns".',
          )
        : error;
    }
  };
  const schemaOf = (some: readonly Column[]): string =>
    some.map((column) => `${quoted(column.name)} ${typeOf(column)}`).join(', ');
  const isLookUp =
    !pattern &&
    (isUri(path)
      ? /\.(csv|tsv|json|ndjson|jsonl|txt|parquet)$/.test(path)
      : statSync(path, { throwIfNoEntry: false })?.isFile() === true);
  const csvColumns = header.map(
    (it) => columns.find((column) => sameName(column.name, it)) ?? { name: it, type: 'VARCHAR' },
  );
  const fitting = formats.filter((format) => isNamedAs(format, path));
  const readers = (isLookUp && fitting.length > 0 ? fitting : formats).map((format) => ({
    format,
    glob: read.format || isLookUp ? '*[^~]' : `*.{${EXTENSIONS[format]}}{,.gz}`,
    schema: format === 'text' ? 'value STRING' : schemaOf(format === 'csv' ? csvColumns : columns),
    options:
      format === 'csv'
        ? { header: 'true', enforceSchema: 'false', sep: delimiter, escape: '"', multiLine: 'true' }
        : ({} as Record<string, string>),
  }));
  // Spark takes every path as a glob.
  const literal = isUri(path) ? path : path.replace(/[*?[\]{}\\]/g, '\\$&');
  return {
    name: name.toLowerCase(),
    path: pattern ? `${literal}/${pattern}` : literal,
    isLookUp,
    columns: columns.map((column) => ({ name: column.name, type: typeOf(column) })),
    readers,
  };
}

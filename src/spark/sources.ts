import { statSync } from 'node:fs';
import { extname } from 'node:path';
import picomatch from 'picomatch';
import { shortPath, usageError } from '../errors.js';
import { isS3Url, isUri } from '../project/sources.js';
import type { Project, SourceConfig } from '../project/types.js';
import { zoneNamedBy } from '../read/schema/column-zone.js';
import { DEFAULT_POLL_MS } from '../sources/s3/default-poll.js';
import { type Column, sameName } from '../sql/text.js';
import { CLEAN_FIRST_HINT } from './allowed-settings.js';
import { isHiddenFromSpark, locateFiles } from './file-selection.js';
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

/** The columns and file formats of a source. They are stored, and cannot change once Spark has begun to read it. */
export interface SourceShape {
  readonly columns: readonly Column[];
  readonly formats: readonly Format[];
  /** The CSV header, which every file must share because Spark matches columns by position. */
  readonly header: readonly string[];
  readonly delimiter: string;
  /** Whether the path is one object of a bucket. It is undefined unless a sample has shown that, or the opposite. */
  readonly isOneObject?: boolean | undefined;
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
export function shapeOf(source: SourceConfig, sample: Sample): SourceShape {
  const { name, path, read } = source;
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
      `List them under "columns" for the source.${sample.whyNone ? ` ${sample.whyNone}` : ''}`,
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
  checkZonesInNames(name, columns);
  const isText = columns.length === 1 && columns[0]?.name === 'line';
  const tabular: Format[] = columns.every(({ type }) => isScalar(type))
    ? ['json', 'csv', 'parquet']
    : ['json', 'parquet'];
  const inferred: Format[] = isText ? ['text'] : tabular;
  const formats = read.format && read.format !== 'xlsx' ? [read.format] : inferred;
  checkNames(source, sample, formats);
  return {
    columns,
    formats,
    header: tables[0]?.header ?? columns.map((column) => column.name),
    delimiter: tables[0]?.delimiter ?? read.delimiter ?? ',',
    isOneObject: isS3Url(path) && sample.files.length > 0 ? sample.files[0]?.path === path : undefined,
  };
}

/** Refuses a file that the embedded engine has read, and that Spark would not find. */
function checkNames({ path, pattern, read }: SourceConfig, sample: Sample, formats: readonly Format[]): void {
  const unseen = sample.files.find(
    (file) => isHiddenFromSpark(file.name) || !(read.format || formats.some((it) => isNamedAs(it, file.path))),
  );
  if (unseen) {
    const hint =
      'Take the "_" from the front of its name and of its folders, and give it the usual extension or set "format" for the source. Or list it under "exclude".';
    throw usageError('Cannot run on Spark: it would pass over a file of this name.', hint, { file: unseen.path });
  }
  // The embedded engine takes a path such as `s3://plant/x[1]` as it is written, if the bucket has objects there.
  const unmatched =
    isS3Url(path) &&
    pattern &&
    sample.files.find((file) => !picomatch.makeRe(pattern).test(file.path.slice(path.length + 1)));
  if (unmatched) {
    const message = `Cannot run on Spark: it would take ${pattern} for a glob, which this object does not match.`;
    throw usageError(message, 'Give the source a path with no wildcards in it.', { file: unmatched.path });
  }
}

/** The embedded engine applies the zone in a name such as `Time (Europe/Paris)`. Spark would take the times for UTC. */
function checkZonesInNames(source: string, columns: readonly Column[]): void {
  for (const { name, type } of columns) {
    const timedFields = [...type.matchAll(/("(?:[^"]|"")*"|\w+) TIMESTAMP/g)].map(([, field]) => `${name}.${field}`);
    const paths = type.startsWith('TIMESTAMP') ? [name] : timedFields.map((path) => path.replaceAll('"', ''));
    const zoned = paths.find((path) => zoneNamedBy(path));
    if (zoned)
      throw usageError(`Cannot run on Spark: the zone in the name of "${zoned}" in ${source}.`, CLEAN_FIRST_HINT);
  }
}

export function sourceJob(
  project: Project,
  source: SourceConfig,
  { columns, formats, header, delimiter, isOneObject }: SourceShape,
): SourceJob {
  const { name, path, pattern, read, pollMs = DEFAULT_POLL_MS } = source;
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
      ? (isOneObject ?? /\.(csv|tsv|json|ndjson|jsonl|txt|parquet)$/.test(path))
      : statSync(path, { throwIfNoEntry: false })?.isFile() === true);
  const csvColumns = header.map(
    (it) => columns.find((column) => sameName(column.name, it)) ?? { name: it, type: 'VARCHAR' },
  );
  const fitting = formats.filter((format) => isNamedAs(format, path));
  const readers = (isLookUp && fitting.length > 0 ? fitting : formats).map((format) => ({
    format,
    glob: read.format || isLookUp ? '*[^~]' : `*.{${EXTENSIONS[format]}}{,.gz}`,
    suffixes: read.format || isLookUp ? [] : EXTENSIONS[format].flatMap((it) => [`.${it}`, `.${it}.gz`]),
    schema: format === 'text' ? 'value STRING' : schemaOf(format === 'csv' ? csvColumns : columns),
    options:
      format === 'csv'
        ? { header: 'true', enforceSchema: 'false', sep: delimiter, escape: '"', multiLine: 'true' }
        : ({} as Record<string, string>),
  }));
  return {
    name: name.toLowerCase(),
    ...locateFiles(project, source),
    pollSeconds: isS3Url(path) ? pollMs / 1000 : 0,
    isLookUp,
    columns: columns.map((column) => ({ name: column.name, type: typeOf(column) })),
    readers,
  };
}

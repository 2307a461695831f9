import { Catalog } from '../catalog/catalog.js';
import { FreshetError, type Notify } from '../errors.js';
import { namedQuery } from '../project/query-files.js';
import { isS3Url, isUri } from '../project/sources.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { Cursor } from '../read/cursor.js';
import { WHITESPACE } from '../read/formats/csv/csv-layout.js';
import { WINDOWS_1252_GUESS } from '../read/read-by-record.js';
import type { Schema } from '../read/schema/schema.js';
import { readSample } from '../runtime/read-sample.js';
import type { FileRecord } from '../sources/folder/identity.js';
import { RowBuffer } from '../sources/stream/row-buffer.js';
import type { Column } from '../store/database.js';
import { hasOwnS3Settings } from './s3a.js';

/** What the first files of a source are like. */
export interface Sample {
  readonly columns: readonly Column[];
  readonly files: readonly {
    readonly path: string;
    /** Relative to the source's folder. */
    readonly name: string;
    readonly header?: readonly string[];
    readonly delimiter?: string;
    /** Why Spark, which guesses nothing about a file, would not read the same rows from it. */
    readonly incompatibility?: string | undefined;
  }[];
  /** Why the files of a bucket were not looked at, as a sentence. */
  readonly whyNone?: string;
}

function fileIncompatibility({ layout, stop, orders }: Cursor): string | undefined {
  if (stop?.kind === 'held') return stop.message.replace(/\.$/, '');
  if (!layout) return undefined;
  if (layout.format === 'zip') return 'the file is a zip archive';
  if (layout.format === 'csv' && layout.isSheet) return 'the file is a workbook';
  if (orders) return 'dates are not in ISO form';
  if (layout.encoding && layout.encoding !== 'utf-8') return `the text is ${layout.encoding}`;
  if (layout.format === 'json') return 'the JSON is not a record on each line';
  if (layout.format === 'csv' && layout.delimiter === WHITESPACE) return 'the columns are aligned with spaces';
  const isPlain =
    layout.format !== 'csv' ||
    (layout.preamble.length === 1 && layout.startLine === 2 && !layout.padded && layout.names.every(Boolean));
  return isPlain ? undefined : 'the table is not just one line of names and then rows';
}

/** The reader records these guesses for the source as a whole, not for each file. */
function sourceIncompatibility({ decimals, reported }: Schema): string | undefined {
  if (Object.values(decimals).includes(',')) return 'numbers have decimal commas';
  if (reported.includes(WINDOWS_1252_GUESS)) return 'some text is not UTF-8';
  return undefined;
}

/** Reads a source's first files with the embedded reader. A source that it cannot reach gives its declared columns. */
export async function sampleSource(project: Project, source: SourceConfig, notify: Notify): Promise<Sample> {
  const declared = (): Promise<Sample> => readFirstFiles(project, { ...source, stream: { rows: [], isBytes: false } });
  if (!isS3Url(source.path)) return isUri(source.path) ? declared() : readFirstFiles(project, source);
  if (hasOwnS3Settings(project)) {
    const whyNone = 'A bucket is sampled only if the environment, and not spark.conf, has its endpoint and keys.';
    return { ...(await declared()), whyNone };
  }
  try {
    return await readFirstFiles(project, source);
  } catch (error) {
    // Spark may reach what this process cannot, as when the AWS client is not installed or only the cluster has keys.
    if (!(error instanceof FreshetError) || source.read.columns.length === 0) throw error;
    const message = `The files of ${source.name} were not sampled, so it has only its declared columns. ${error.message}`;
    notify({ level: 'warning', message, hint: error.problem.hint });
    return declared();
  }
}

async function readFirstFiles(project: Project, source: SourceConfig): Promise<Sample> {
  const query = namedQuery('sample', '-- @sink none\nSELECT 1');
  const trial = {
    ...project,
    sources: [source],
    queries: [query],
    state: undefined,
    out: undefined,
    maxFilesPerBatch: undefined,
  };
  const bufferOf = ({ name, stream }: SourceConfig): RowBuffer | undefined =>
    stream && new RowBuffer(name, stream, () => undefined);
  return readSample(trial, { notify: () => undefined, bufferOf }, async (engine) => {
    const record = new Catalog(engine.store).source(source.name);
    const shared = record && sourceIncompatibility(record.schema);
    const files = [...engine.store.journal.collection<FileRecord<Cursor>>(`file ${record?.id}`).values()].flatMap(
      ({ name, cursor }) => {
        const table =
          cursor?.layout?.format === 'csv' ? { header: cursor.layout.names, delimiter: cursor.layout.delimiter } : {};
        return cursor && (cursor.stop?.kind !== 'skipped' || cursor.stop.isPartial)
          ? [
              {
                path: engine.ingestors[0]?.source.pathOf(name) ?? name,
                name,
                ...table,
                incompatibility: fileIncompatibility(cursor) ?? shared,
              },
            ]
          : [];
      },
    );
    return { columns: record?.columns ?? [], files };
  });
}

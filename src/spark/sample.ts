import { Catalog } from '../catalog/catalog.js';
import { namedQuery } from '../project/query-files.js';
import { isUri } from '../project/sources.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { Cursor } from '../read/cursor.js';
import { WINDOWS_1252_GUESS } from '../read/read-by-record.js';
import type { Schema } from '../read/schema/schema.js';
import { readSample } from '../runtime/read-sample.js';
import type { FileRecord } from '../sources/folder/identity.js';
import { RowBuffer } from '../sources/stream/row-buffer.js';
import type { Column } from '../store/database.js';

/** What the first files of a source are like. */
export interface Sample {
  readonly columns: readonly Column[];
  readonly files: readonly {
    readonly path: string;
    readonly header?: readonly string[];
    readonly delimiter?: string;
    /** Why Spark, which guesses nothing about a file, would not read the same rows from it. */
    readonly incompatibility?: string | undefined;
  }[];
}

function fileIncompatibility({ layout, stop, orders }: Cursor): string | undefined {
  if (stop?.kind === 'held') return stop.message.replace(/\.$/, '');
  if (!layout) return undefined;
  if (layout.format === 'zip') return 'the file is a zip archive';
  if (layout.format === 'csv' && layout.isSheet) return 'the file is a workbook';
  if (orders) return 'dates are not in ISO form';
  if (layout.encoding && layout.encoding !== 'utf-8') return `the text is ${layout.encoding}`;
  if (layout.format === 'json') return 'the JSON is not a record on each line';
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

/** Reads a source's first files with the embedded reader. A remote source gives only its declared columns. */
export async function sampleSource(project: Project, source: SourceConfig): Promise<Sample> {
  const query = namedQuery('sample', '-- @sink none\nSELECT 1');
  const own = isUri(source.path) ? { ...source, stream: { rows: [], isBytes: false } } : source;
  const trial = {
    ...project,
    sources: [own],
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

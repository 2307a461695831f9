import { Catalog } from '../../catalog/catalog.js';
import type { Notice } from '../../errors.js';
import type { Project } from '../../project/types.js';
import { readSample } from '../../runtime/read-sample.js';
import { rememberedFiles } from '../../sources/folder/gone-files.js';
import { stoppedFileNotice } from '../../sources/notices.js';
import { withPreamble } from '../../sql/provenance.js';
import type { Column } from '../../sql/text.js';
import { countRepeats, outlineOf } from './outline.js';
import type { Outline } from './starter-queries.js';

/** What the first files of a source have shown. */
export interface Survey {
  readonly rows: number;
  readonly columns: readonly Column[];
  readonly hasFiles: boolean;
  /** The number of files that are held or skipped. */
  readonly unread: number;
  /** The number of rows that have the same sensor, time and measurements as a row of another file. */
  readonly repeats: number;
  readonly warnings: readonly Notice[];
  /** Undefined if there are no rows. */
  readonly outline: Outline | undefined;
}

/** Reads the first files of a project's only source into a temporary state. */
export async function survey(project: Project): Promise<Survey> {
  const warnings: Notice[] = [];
  const notify = (notice: Notice): void => {
    if (notice.level === 'warning' && notice.kind !== 'waiting') warnings.push(notice);
  };
  return readSample(project, { notify }, async ({ store, hasWork, ingestors }) => {
    const pathOf = (file: string): string => ingestors[0]?.source.pathOf(file) ?? file;
    const catalog = new Catalog(store);
    const name = project.sources[0]?.name ?? '';
    const columns = catalog.columnsOf(name) ?? [];
    const files = await rememberedFiles(store, catalog.source(name)?.id ?? 0);
    const stops = files.flatMap((file) =>
      file.cursor?.stop ? [stoppedFileNotice(pathOf(file.name), file.cursor.stop)] : [],
    );
    const rows = columns.length > 0 ? await store.db.count(catalog.rowsOf(name)) : 0;
    const names = columns.map((column) => column.name);
    const outline = rows > 0 ? await outlineOf(store.db, name, catalog.rowsOf(withPreamble(name)), names) : undefined;
    // The engine names such files only once it has read everything.
    const unreported = hasWork ? stops : [];
    return {
      rows,
      columns,
      hasFiles: files.length + warnings.length > 0,
      unread: stops.length,
      repeats: outline ? await countRepeats(store.db, outline) : 0,
      warnings: [...warnings, ...unreported],
      outline,
    };
  });
}

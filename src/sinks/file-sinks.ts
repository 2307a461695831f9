import { existsSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import type { Notify } from '../errors.js';
import type { Mode, QuerySettings } from '../project/types.js';
import { freeName } from '../store/disk.js';
import type { Collection } from '../store/journal.js';
import type { Store } from '../store/store.js';
import { changeExtras, type Formats } from './formats.js';
import { type Outbox, sizeOf } from './outbox.js';
import type { Delta, Result } from './result.js';

type FileFormat = 'ndjson' | 'csv';
const FILE_FORMATS: readonly FileFormat[] = ['ndjson', 'csv'];

/** What a sink file has been written as. While this holds, it can be carried on. */
interface SinkRecord {
  readonly path: string;
  readonly mode: Mode;
  readonly names: readonly string[];
  readonly key: readonly number[] | undefined;
  /** Stands for the query as the user wrote it. */
  readonly version: string;
}

/** A query, after a batch. */
export interface Report {
  readonly name: string;
  readonly settings: QuerySettings;
  readonly version: string;
  readonly result: Result;
  readonly delta: Delta | undefined;
}

/** Puts what a batch owes to each query's files in the outbox. */
export class FileSinks {
  private readonly records: Collection<SinkRecord>;

  constructor(
    private readonly store: Store,
    private readonly out: string | undefined,
    private readonly formats: Formats,
    private readonly outbox: Outbox,
  ) {
    this.records = store.journal.collection('sink');
  }

  /** Runs inside the batch's transaction. Gives whether a file is begun. */
  async stage(report: Report, batch: number, notify: Notify): Promise<boolean> {
    let begins = false;
    for (const format of FILE_FORMATS) {
      const isWanted = this.out !== undefined && report.settings.sinks.includes(format);
      if (isWanted)
        begins =
          (await this.stageFile(report, format, join(this.out, `${report.name}.${format}`), batch, notify)) || begins;
      // A file that misses a change cannot be carried on.
      else if (report.delta) this.records.delete(keyOf(report.name, format));
    }
    return begins;
  }

  forget(name: string): void {
    for (const format of FILE_FORMATS) this.records.delete(keyOf(name, format));
  }

  private async stageFile(
    report: Report,
    format: FileFormat,
    path: string,
    batch: number,
    notify: Notify,
  ): Promise<boolean> {
    const { formats, outbox, store } = this;
    const {
      result,
      version,
      settings: { mode },
    } = report;
    const was = this.records.get(keyOf(report.name, format));
    const now: SinkRecord = {
      path: relative(store.folder, path),
      mode,
      names: result.columns.map(({ name }) => name),
      key: result.key,
      version,
    };
    const same = (field: keyof SinkRecord): boolean => JSON.stringify(was?.[field]) === JSON.stringify(now[field]);
    // NDJSON names its columns in every line, so it can take those that the data brings.
    const continues =
      same('path') && same('mode') && ((same('names') && same('key')) || (format === 'ndjson' && same('version')));
    if (JSON.stringify(was) !== JSON.stringify(now)) this.records.set(keyOf(report.name, format), now);
    const begins = !continues || (mode === 'complete' && !existsSync(path));
    const delta = begins ? { previous: undefined } : report.delta;
    if (!delta) return false;

    const extras = mode === 'complete' ? {} : changeExtras(format, batch);
    const header = format === 'csv' ? formats.csvHeader(result, extras) : '';
    const isOwnSnapshot = mode === 'complete' && (was?.mode ?? mode) === mode;
    const aside = begins && !isOwnSnapshot && sizeOf(path) > 0 ? freeName(path) : undefined;
    if (aside) {
      const message = `It is begun anew, since ${was ? 'the query’s columns or mode have changed' : 'it was not written from this state'}. The old one is now ${basename(aside)}.`;
      notify({ level: 'note', place: { file: path }, message });
    } else if (!begins && !existsSync(path)) {
      const message = `It was taken away, so it now has only the changes from batch ${batch} on.`;
      notify({
        level: 'note',
        place: { file: path },
        message,
        hint: `"freshet show ${report.name}" prints the whole result.`,
      });
    }
    const lines =
      mode === 'complete' ? await formats.whole(result, format) : await formats.changes(result, delta, format, extras);
    await outbox.owe({ path, how: mode === 'complete' ? 'replace' : 'append', header, aside }, (spool) =>
      store.db.writeLines(lines, spool),
    );
    return begins;
  }
}

function keyOf(query: string, format: FileFormat): string {
  return `${query.toLowerCase()}.${format}`;
}

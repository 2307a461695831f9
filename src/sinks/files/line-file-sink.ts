import type { Extras } from '../formats.js';
import { changeFilterFor, type Delta, type Result } from '../result.js';
import type { Prepared, Report, Sink, SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { type LineFileTarget, lineFileEntry, lineFileWriter } from './line-file.js';
import { type FileLayout, ResultFiles } from './result-files.js';

export interface LineFileOptions extends Pick<FileLayout, 'fixedPerFile'> {
  readonly format: 'ndjson' | 'csv';
  /** The text at the top of each file. */
  header?(result: Result, extras: Extras): string;
}

/**
 * A sink that gives each query a text file, `OUT/QUERY.FORMAT`. A batch appends a line for each changed row.
 * In complete mode, it replaces the file with the whole result instead.
 */
export function lineFileSink(
  context: SinkContext,
  { format, fixedPerFile, header }: LineFileOptions,
): Sink<LineFileTarget> {
  const { store, formats, spool } = context;
  const files = new ResultFiles(context, {
    format,
    fixedPerFile,
    isFolder: false,
    nameFor: (query) => `${query}.${format}`,
  });

  /** The lines of a change or, without `delta`, of the whole result. */
  async function linesOf({ result, settings }: Report, delta: Delta | undefined, extras: Extras): Promise<Payload> {
    const filter = changeFilterFor(settings.mode);
    const linesInMemory = await formats.linesInMemory(result, delta, format, extras, filter);
    if (linesInMemory) return spool.keepText(linesInMemory.map((line) => `${line}\n`).join(''));

    const select = delta
      ? await formats.changes(result, delta, format, extras, filter)
      : await formats.whole(result, format);
    const path = spool.newPath();
    await store.db.writeLines(select, path);
    return spool.keepTextFile(path);
  }

  return {
    async prepare(report, batch, notify): Promise<Prepared<LineFileTarget>> {
      const pending = files.planWrite(report, batch, notify);
      if (!pending) return {};
      const { path, renameOldTo, delta, startsOver } = pending;
      const isComplete = report.settings.mode === 'complete';
      const extras: Extras = isComplete ? {} : { _op: true, _batch: batch };
      const payload = await linesOf(report, isComplete ? undefined : delta, extras);
      const how = isComplete ? 'replace' : 'append';
      const entry = lineFileEntry(store, { path, renameOldTo, how, header: header?.(report.result, extras) }, payload);
      return { entry, startsOver };
    },
    skip: (report) => files.skip(report),
    ...lineFileWriter(store),
  };
}

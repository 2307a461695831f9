import type { Extras } from '../formats.js';
import type { Prepared, Report, Sink, SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { spoolLines, spoolSelect } from '../spool-lines.js';
import { sizeOf } from './file-ends.js';
import type { FileTarget } from './file-target.js';
import { fileWriter } from './file-writer.js';
import { type LineFileOptions, lineLayout } from './line-layout.js';
import { fileEntry, type PendingWrite, ResultFiles } from './result-files.js';

/**
 * A sink that gives each query a text file, `OUT/QUERY.FORMAT` or `OUT/QUERY.NAME.FORMAT`. A batch appends a line for each changed row.
 * In complete mode, it replaces the file with the whole result instead.
 */
export function lineFileSink(context: SinkContext, options: LineFileOptions): Sink<FileTarget> {
  const { formats, out } = context;
  const { format, header } = options;
  const files = new ResultFiles(context, lineLayout(context, options));

  /** The lines of a change or, without `change`, of the whole result. */
  async function linesOf(report: Report, change: PendingWrite['change'] | undefined, extras: Extras): Promise<Payload> {
    if (change && 'rows' in change) return spoolSelect(context, formats.linesSql(change.rows, format, extras));
    return spoolLines(context, report, change, format, extras);
  }

  return {
    async prepare(report, batch): Promise<Prepared<FileTarget>> {
      const pending = await files.planWrite(report, batch);
      if (!pending) return {};
      const { target, change, startsOver } = pending;
      const isComplete = report.settings.mode === 'complete';
      const extras: Extras = isComplete ? {} : { _op: true, _batch: batch.number };
      const payload = await linesOf(report, isComplete ? undefined : change, extras);
      const hasNoLines = 'text' in payload && payload.text === '';
      // Even with no lines, a missing file is created, so that a reader finds it and its header.
      if (hasNoLines && !isComplete && !startsOver && (batch.isBehind || sizeOf(out.pathOf(target.name)) > 0))
        return {};
      const how = isComplete ? 'replace' : 'append';
      return {
        entry: fileEntry({ ...target, how, header: header?.(report.result, extras) }, payload),
        needsBatch: true,
      };
    },
    skip: (report) => files.skip(report),
    findSurplus: (query, result) => files.findSurplus(query, result),
    ...fileWriter(context),
  };
}

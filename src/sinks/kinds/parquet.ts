import { literal } from '../../store/quote.js';
import type { FileTarget } from '../files/file-target.js';
import { fileWriter } from '../files/file-writer.js';
import { parquetLayout, renderAsStruct } from '../files/parquet-layout.js';
import { partName } from '../files/part-files.js';
import { fileEntry, type PendingWrite, ResultFiles } from '../files/result-files.js';
import { changeFilterFor, wholeRows } from '../result.js';
import type { Prepared, Report, Sink, SinkContext } from '../sink.js';

/**
 * Writes the folder `OUT/QUERY/`. Each batch adds a part file with its changes, such as `part-0000000007.parquet`.
 * In complete mode, it replaces `result.parquet` with the whole result instead.
 */
export function parquetSink(context: SinkContext): Sink<FileTarget> {
  const { store, spool } = context;
  const layout = parquetLayout(context);
  const folders = new ResultFiles(context, layout);

  async function rowsSql({ result, settings }: Report, change: PendingWrite['change'], batch: number): Promise<string> {
    if (settings.mode === 'complete') return `SELECT unnest(body) FROM (${wholeRows(result, renderAsStruct(result))})`;
    const rows =
      'rows' in change ? change.rows : await layout.changedRows(result, change, changeFilterFor(settings.mode));
    return `SELECT unnest(body), op AS _op, ${batch}::BIGINT AS _batch FROM (${rows})`;
  }

  return {
    async prepare(report, batch): Promise<Prepared<FileTarget>> {
      const pending = await folders.planWrite(report, batch);
      if (!pending) return {};
      const { target, change, startsOver } = pending;
      const isComplete = report.settings.mode === 'complete';
      const select = await rowsSql(report, change, batch.number);
      const spooled = spool.newPath();
      const [count] = await store.db.row<[string]>(
        `COPY (${select}) TO ${literal(spooled)} (FORMAT parquet, USE_TMP_FILE false)`,
      );
      // A file with no rows is needed only to replace a snapshot, or to take the place of an old folder.
      if (Number(count) === 0 && !isComplete && target.startOverBecause === undefined) {
        spool.discard(spooled);
        return { needsBatch: startsOver };
      }
      const file: FileTarget = isComplete
        ? { ...target, part: 'result.parquet', how: 'replace' }
        : { ...target, part: partName(batch.number), how: 'add' };
      return { entry: fileEntry(file, await spool.keepFile(spooled)), needsBatch: true };
    },
    skip: (report) => folders.skip(report),
    findSurplus: (query, result) => folders.findSurplus(query, result),
    ...fileWriter(context),
  };
}

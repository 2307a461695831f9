import { dirname, join } from 'node:path';
import { POSITION } from '../../store/change.js';
import { identifier, list, literal } from '../../store/quote.js';
import { absolutePath, explainFileFailure, type FileTarget, fileTarget } from '../files/file-target.js';
import { type FileLayout, ResultFiles } from '../files/result-files.js';
import { renameOnce, replaceFile, syncName } from '../files/write-file.js';
import {
  alignPrevious,
  CHANGE_FILTERS,
  changedRows,
  changeFilterFor,
  type Delta,
  type Rendering,
  type Result,
  renameClashingColumns,
  wholeRows,
} from '../result.js';
import type { Prepared, Report, Sink, SinkContext } from '../sink.js';

const LAYOUT: FileLayout = {
  format: 'parquet',
  nameFor: (query) => query,
  isFolder: true,
  fixedPerFile: 'column names and types',
};

/**
 * Writes the folder `OUT/QUERY/`. Each batch adds a part file with its changes, such as `part-0000000007.parquet`.
 * In complete mode, it replaces `result.parquet` with the whole result instead.
 */
export function parquetSink(context: SinkContext): Sink<FileTarget> {
  const { store, spool } = context;
  const folders = new ResultFiles(context, LAYOUT);
  return {
    async prepare(report, batch, notify): Promise<Prepared<FileTarget>> {
      const pending = folders.planWrite(report, batch, notify);
      if (!pending) return {};
      const { path: folder, renameOldTo, delta, startsOver } = pending;
      const isComplete = report.settings.mode === 'complete';
      const select = isComplete ? wholeResultSql(report.result) : changesSql(report, delta, batch);
      const spooled = spool.newPath();
      const [count] = await store.db.row<[string]>(
        `COPY (${select}) TO ${literal(spooled)} (FORMAT parquet, USE_TMP_FILE false)`,
      );
      // A file with no rows is needed only to replace a snapshot, or to take the place of an old folder.
      if (Number(count) === 0 && !isComplete && !renameOldTo) {
        spool.discard(spooled);
        return { startsOver };
      }
      const name = isComplete ? 'result.parquet' : `part-${String(batch).padStart(10, '0')}.parquet`;
      const target = fileTarget(store, join(folder, name), renameOldTo);
      return { entry: { target, payload: await spool.keepFile(spooled) }, startsOver };
    },

    skip: (report) => folders.skip(report),

    async write(target, payload): Promise<void> {
      const path = absolutePath(store, target.path);
      if (target.renameOldTo) renameOnce(dirname(path), absolutePath(store, target.renameOldTo));
      await replaceFile(path, '', payload);
    },

    async sync(target): Promise<void> {
      // `replaceFile` has synced the bytes, so only the name is left.
      if (store.durable) await syncName(absolutePath(store, target.path));
    },

    explainFailure: (target) => explainFileFailure(store, target),
  };
}

function wholeResultSql(result: Result): string {
  return `SELECT unnest(body) FROM (${wholeRows(result, renderAsStruct(result))})`;
}

/** If `delta` is a rebuild, the columns are the same as before, since otherwise the folder would have started over. */
function changesSql({ result, settings }: Report, delta: Delta, batch: number): string {
  const key = result.key?.length ? result.key : undefined;
  const rendering = renderAsStruct(renameClashingColumns(result, ['_op', '_batch', POSITION]));
  const changes = changedRows(result, alignPrevious(delta, result), key, rendering);
  const condition = CHANGE_FILTERS[changeFilterFor(settings.mode)];
  return `SELECT unnest(body), op AS _op, ${batch}::BIGINT AS _batch FROM (${changes}) WHERE ${condition}`;
}

function renderAsStruct({ columns, stored }: Result): Rendering {
  const values = columns.map(({ type }, index) => `${identifier(stored[index] ?? '')}::${parquetType(type)}`);
  const members = columns.map(({ name }, index) => `${identifier(name)} := ${values[index]}`);
  return { body: `struct_pack(${list(members)})`, values };
}

/** DuckDB would write 128-bit integers to Parquet as DOUBLE, which loses digits, so they become decimals. */
function parquetType(type: string): string {
  return type.replace(/(?<=^|[ (])U?HUGEINT\b/g, 'DECIMAL(38,0)');
}

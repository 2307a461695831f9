import type { Build } from '../catalog/build.js';
import type { QueryRecord, SourceRecord } from '../catalog/catalog.js';
import { isoTime, type KeyStatus, keyStatusOf, timeRecords, watermarkOf } from '../catalog/event-time.js';
import { environmentOf } from '../catalog/open-state.js';
import type { SourceHealth } from '../catalog/source-health.js';
import type { Problem } from '../errors.js';
import { RejectLog } from '../read/rejects.js';
import type { SinkBehind } from '../sinks/sink-health.js';
import { rememberedFiles } from '../sources/folder/gone-files.js';
import { baseTable, call, operator, selectAll } from '../sql/build.js';
import { inScopes, rewriteQueries, rewriteTables } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { type Column, fold, SqlError, withTables } from '../sql/text.js';
import { asWindowTable } from '../sql/window-call.js';
import { History } from '../store/history.js';
import { keyRecords } from '../store/key-record.js';
import { ownRows } from '../store/part.js';
import { FILE_GENERATION } from '../store/segments.js';
import { type AlertStatus, alertStatus } from './alert-status.js';
import { faultsOf, type Health, healthOf, isStuck, type Stage } from './health.js';
import type { InspectContext } from './inspect-context.js';

const FIRING_KEYS_LISTED = 1000;

export interface FileStatus {
  readonly file: string;
  readonly rows: number;
  readonly rejected: number;
  readonly state: 'read' | 'reading' | 'gone' | 'held' | 'skipped' | 'half';
  readonly message?: string | undefined;
  readonly hint?: string | undefined;
}

export interface SourceStatus {
  readonly name: string;
  readonly path: string;
  readonly files: number;
  readonly rows: number;
  readonly rejected: number;
  readonly held: number;
  /** Only with a `key`: of `rows`, those that queries do not see, because they repeat a record or have been replaced. */
  readonly repeats?: number;
  /** Only with a `key`: the rows whose key may have been that of a record which `retain` had dropped. */
  readonly unchecked?: number;
  /** Of `rows`, those that `retain` has dropped from history, or whose part is lost. They are not in `by_file`. */
  readonly expired: number;
  /** The files of history that are missing or damaged. */
  readonly lost_parts: readonly { readonly name: string; readonly problem: string; readonly rows: number }[];
  readonly columns: readonly Column[];
  readonly by_file: readonly FileStatus[];
  /** Whether its folder is not there. */
  readonly missing: boolean;
  readonly unreadable: SourceHealth['unreadable'];
}

export interface QueryStatus {
  readonly name: string;
  readonly state: 'ok' | 'waiting' | 'failed';
  readonly rows: number;
  /** Rows that are in no window, because they have no time. */
  readonly untimed: number;
  readonly watermark: string | null;
  /** Set under `@watermark … by`. `watermark` is then that of the slowest key. */
  readonly watermark_keys?: KeyStatus | undefined;
  /** How often a row has missed a closed window. */
  readonly late: number;
  /** A source that had already lost rows to `retain` when the query was built. */
  readonly lacks?: string | undefined;
  /** Only in alert mode. */
  readonly alert?: AlertStatus | undefined;
  readonly error?: (Problem & { readonly files?: readonly string[] | undefined }) | undefined;
}

export interface Status {
  readonly state: string;
  readonly engine: string;
  readonly state_bytes: number;
  readonly batch: number;
  readonly sources: readonly SourceStatus[];
  readonly queries: readonly QueryStatus[];
  readonly sinks_behind: readonly SinkBehind[];
  /** The batch that a watcher is working on. The counts are as of the last commit. */
  readonly running_batch: { readonly seconds: number; readonly stage: Stage; readonly stuck: boolean } | null;
  /** The lines that `/healthz` gives. */
  readonly faults: readonly string[];
}

export async function gatherStatus(
  context: InspectContext,
  health = healthOf(context.store, undefined),
): Promise<Status> {
  const { store, catalog } = context;
  const running = health.batch;
  const sources: SourceStatus[] = [];
  const queries: QueryStatus[] = [];
  for (const record of catalog.sources.values()) sources.push(await sourceStatus(context, record, health));
  for (const record of catalog.visibleQueries()) queries.push(await queryStatus(context, record));
  return {
    state: store.folder,
    engine: environmentOf(store).engine ?? 'embedded',
    state_bytes: store.bytes(),
    batch: store.journal.counter('batch'),
    sources,
    queries,
    sinks_behind: health.sinksBehind,
    running_batch: running
      ? { seconds: Math.round(running.ageMs) / 1000, stage: running.stage, stuck: isStuck(running) }
      : null,
    faults: faultsOf(health),
  };
}

async function sourceStatus(
  { store }: InspectContext,
  { id, name, path, columns, elsewhere }: SourceRecord,
  health: Health,
): Promise<SourceStatus> {
  const countBy = async (fileGeneration: string, file: string, rows: string): Promise<[number, string, number][]> =>
    store.db.rows(
      `SELECT ${fileGeneration}::DOUBLE, any_value(${file}), count(*)::DOUBLE FROM ${rows} GROUP BY 1 ORDER BY 1`,
    );
  const records = await rememberedFiles(store, id);
  const files = new Map<number, FileStatus>(
    records.map(({ id: file, name: own, cursor, gone, done }) => {
      // An archive of which only some members were skipped has been read.
      const stop = cursor?.stop?.isPartial ? undefined : cursor?.stop;
      const state = gone ? 'gone' : (stop?.kind ?? (done ? 'read' : 'reading'));
      return [
        cursor?.fileGeneration ?? -file,
        { file: own, rows: 0, rejected: 0, state, message: cursor?.stop?.message, hint: cursor?.stop?.hint },
      ];
    }),
  );
  const history = new History(store, id);
  const rejects = new RejectLog(store, id);
  const expired = history.expired?.rows ?? 0;
  const counts = {
    rows: await countBy(FILE_GENERATION, '_file', history.current([])),
    rejected: await countBy('reading', 'file', rejects.standing),
  };
  for (const [field, found] of Object.entries(counts)) {
    for (const [fileGeneration, file, count] of found)
      files.set(fileGeneration, {
        file,
        rows: 0,
        rejected: 0,
        state: 'gone',
        ...files.get(fileGeneration),
        [field]: count,
      });
  }
  const all = [...files.values()];
  const { isMissing = false, unreadable = [] } = health.sources.find((it) => it.name === name) ?? {};
  const sum = (field: 'rows' | 'rejected'): number => all.reduce((total, file) => total + file[field], 0);
  const inState = (state: FileStatus['state']): number => all.filter((file) => file.state === state).length;
  const rows = sum('rows') + expired;
  const keyed = keyRecords(store.journal).get(`${id}`);
  return {
    name,
    path,
    files: all.length - inState('skipped'),
    rows,
    ...(keyed && {
      repeats: rows - keyed.expiredRows - (await store.db.count(keyed.table)),
      unchecked: keyed.uncheckedRows,
    }),
    rejected: sum('rejected') + rejects.expired,
    expired,
    held: inState('held'),
    lost_parts: history.lostParts.map((it) => ({ name: it.name, problem: it.loss?.problem ?? '', rows: ownRows(it) })),
    columns,
    by_file: all,
    missing: isMissing,
    unreadable,
    // On Spark the history is not in this state, so the totals are the ones that Spark has reported.
    ...elsewhere,
  };
}

async function queryStatus(context: InspectContext, { name, build, failure }: QueryRecord): Promise<QueryStatus> {
  const rows = build ? await context.store.db.count(build.result.rows) : 0;
  const time = timeRecords(context.store.journal).get(fold(name));
  const { watermark } = watermarkOf(time);
  const common = {
    rows,
    watermark: watermark === undefined ? null : isoTime(watermark),
    watermark_keys: keyStatusOf(time),
    late: time?.late ?? 0,
    lacks: build?.lacks,
    alert: await alertStatus(context.store, name, FIRING_KEYS_LISTED),
  };
  if (!failure) return { name, state: 'ok', ...common, untimed: build?.sql ? await countUntimed(context, build) : 0 };
  const { kind, ...error } = failure;
  return { name, state: kind === 'failed' ? 'failed' : 'waiting', ...common, untimed: 0, error };
}

/** Counts the rows that go into a query's windows with a NULL time. */
async function countUntimed(context: InspectContext, { sql, reads }: Build): Promise<number> {
  const node = await context.parser.parse(sql);
  const lookUps: Query[] = [];
  rewriteQueries(node, (query, scopes) =>
    rewriteTables(query, (table) => {
      const { relation, time } = asWindowTable(table) ?? {};
      if (relation === undefined || !time) return table;
      lookUps.push(
        inScopes(
          {
            ...selectAll(baseTable(relation, table.alias)),
            where_clause: operator('OPERATOR_IS_NULL', call('freshet_time', time)),
          },
          scopes,
        ),
      );
      return table;
    }),
  );
  if (lookUps.length > 0) await context.prepare(node);
  let untimed = 0;
  for (const lookUp of lookUps) {
    const rows = `(${withTables(context.catalog.plainTables(reads), await context.parser.print(lookUp))})`;
    // A window over the row of an outer query cannot be counted on its own.
    untimed += await context.store.db
      .count(rows)
      .catch((error: unknown) => (error instanceof SqlError && error.kind === 'Binder' ? 0 : Promise.reject(error)));
  }
  return untimed;
}

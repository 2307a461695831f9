import { Subject } from 'rxjs';
import { Catalog } from '../../catalog/catalog.js';
import { isoTime, timeRecords, watermarkOf } from '../../catalog/event-time.js';
import { describeFailure, type QueryFailure } from '../../catalog/failure.js';
import { describeProblem, type Notice, shortPath } from '../../errors.js';
import { alertStatus, describeKey } from '../../inspect/alert-status.js';
import { faultsOf, type Health, healthOf } from '../../inspect/health.js';
import type { ChartKind } from '../../project/types.js';
import { RejectLog } from '../../read/rejects.js';
import { inTurn } from '../../runtime/backpressure.js';
import type { Batch } from '../../runtime/committer.js';
import type { Engine } from '../../runtime/engine.js';
import { throughputOf } from '../../runtime/progress.js';
import type { Supervisor } from '../../runtime/supervisor.js';
import { firstRows, type Result } from '../../sinks/result.js';
import { fold } from '../../sql/text.js';
import { History } from '../../store/history.js';
import { ResultReader } from './result-reader.js';
import type { Overview, QueryView } from './views.js';

const RECENT = 12;
const BATCHES_KEPT = 120;
const RATE_MS = 10_000;
/** The engine counts as busy for this long after a batch. */
const BUSY_MS = 2000;
const RAW_LENGTH = 300;
/** Each of an alert's firing keys is a series of /metrics, so their number is bounded. */
const FIRING_KEYS_SHOWN = 100;

type AlertViews = ReadonlyMap<string, QueryView['alert']>;

/** Keeps what the live page and the metrics show. It outlasts any one engine, and its figures are those that have been committed. */
export class Monitor {
  readonly updates = new Subject<void>();
  /** The totals since this process began. */
  readonly totals = { batches: 0, seconds: 0, bytes: 0 };
  private view: Omit<Overview, 'rowsPerSecond' | 'latenciesMs' | 'faults' | 'unreadable'> = {
    batch: 0,
    bytesLeft: 0,
    sources: [],
    queries: [],
    files: [],
    rejects: [],
    lateRows: [],
    warnings: [],
  };
  /** `at` is by the monotonic clock. */
  private batches: { at: number; rows: number; ms: number }[] = [];
  private results = new Map<string, { result: Result; chart: ChartKind | undefined }>();
  private open: { engine: Engine; reader: ResultReader } | undefined;
  private supervisor: Supervisor | undefined;

  get overview(): Overview {
    const recent = this.batches.filter(({ at }) => at > performance.now() - RATE_MS);
    const rowsPerSecond = recent.reduce((sum, { rows }) => sum + rows, 0) / (RATE_MS / 1000);
    const unreadable = this.health.sources.flatMap(({ name: source, unreadable: all }) =>
      all.slice(0, RECENT).map((it) => ({ source, ...it })),
    );
    const { faults } = this;
    return { ...this.view, faults, unreadable, rowsPerSecond, latenciesMs: this.batches.map(({ ms }) => ms) };
  }

  /** It is read afresh each time, because it also changes in steps that commit no batch. */
  get health(): Health {
    const batch = this.supervisor?.runningBatch;
    if (!this.open) return { sources: [], sinksBehind: [], batch };
    const { store, project } = this.open.engine;
    return healthOf(store, { sources: project.sources.map(({ name }) => name), batch });
  }

  /** A sentence for each thing that is wrong, apart from an engine that is not running. */
  get faults(): string[] {
    return faultsOf(this.health);
  }

  /** False while the engine is being opened again, after an edit or during an outage. */
  get isRunning(): boolean {
    return this.open !== undefined;
  }

  get stateBytes(): number | undefined {
    return this.open?.engine.store.bytes();
  }

  /** Undefined if there is no such result just now. */
  resultOf(query: string): { reader: ResultReader; result: Result; chart: ChartKind | undefined } | undefined {
    const known = this.results.get(query);
    return known && this.open && { ...known, reader: this.open.reader };
  }

  notice(notice: Notice): void {
    if (notice.level !== 'warning') return;
    this.view = {
      ...this.view,
      warnings: newest([{ at: Date.now(), text: describeProblem(notice) }], this.view.warnings),
    };
    this.updates.next();
  }

  /** Subscribes to the batches of a watcher. */
  follow(supervisor: Supervisor): void {
    this.supervisor = supervisor;
    const { batches, closingEngines } = supervisor;
    const isBusy = (): boolean => (this.batches.at(-1)?.at ?? -Infinity) > performance.now() - BUSY_MS;
    batches.subscribe(
      inTurn(async ({ engine, batch }) => {
        await this.record(engine, batch);
        this.open ??= { engine, reader: new ResultReader(engine, isBusy) };
        this.updates.next();
      }),
    );
    closingEngines.subscribe(
      inTurn(async () => {
        const { open } = this;
        this.open = undefined;
        await open?.reader.close();
      }),
    );
  }

  private async record(engine: Engine, batch: Batch): Promise<void> {
    const { rowsIn, bytesRead, bytesLeft, totalMs } = throughputOf(batch);
    const at = Date.now();
    if (!batch.isEmpty) {
      this.batches = [...this.batches.slice(1 - BATCHES_KEPT), { at: performance.now(), rows: rowsIn, ms: totalMs }];
      Object.assign(this.totals, {
        batches: this.totals.batches + 1,
        seconds: this.totals.seconds + totalMs / 1000,
        bytes: this.totals.bytes + bytesRead,
      });
    }
    const files = batch.sourceBatches.flatMap(({ source, files: names, bytes }) =>
      bytes === 0 ? [] : names.slice(-RECENT).map((name) => ({ at, source: source.name, name, batch: batch.number })),
    );
    const rejects = batch.rejects
      .slice(-RECENT)
      .map(({ file, line, reason, raw }) => ({ place: `${file}:${line}`, reason, raw: raw.slice(0, RAW_LENGTH) }));
    const sources = await this.sourcesOf(engine, batch);
    const lateRows = await lateRowsOf(engine, batch);
    const alerts = await alertsOf(engine);
    const { view } = this;
    this.view = {
      ...view,
      batch: batch.number,
      bytesLeft,
      sources,
      queries: this.queriesOf(engine, batch, alerts),
      files: newest(files, view.files),
      rejects: newest(rejects, view.rejects),
      lateRows: newest(lateRows, view.lateRows),
    };
  }

  private async sourcesOf({ store, project }: Engine, { sourceBatches }: Batch): Promise<Overview['sources']> {
    const hasRejected =
      !this.open ||
      sourceBatches.some(
        ({ rejects, invalidations, retried }) => rejects.length + invalidations.length + retried.length > 0,
      );
    const sources = [];
    for (const { name, path } of project.sources) {
      const id = new Catalog(store).source(name)?.id ?? 0;
      const log = new RejectLog(store, id);
      const rejected = hasRejected
        ? log.expired + (await store.db.count(log.standing))
        : (this.view.sources.find((it) => it.name === name)?.rejected ?? 0);
      sources.push({ name, path: shortPath(path), rows: new History(store, id).nextSeq - 1, rejected });
    }
    return sources;
  }

  private queriesOf({ store, project }: Engine, { reports, changes, number }: Batch, alerts: AlertViews): QueryView[] {
    const earlier = this.results;
    this.results = new Map();
    return new Catalog(store).visibleQueries().map(({ name, build, failure }) => {
      const file = project.queries.find((it) => it.name === name);
      if (build) this.results.set(name, { result: build.result, chart: file?.settings.chart });
      const time = timeRecords(store.journal).get(fold(name));
      const { watermark } = watermarkOf(time);
      const before = this.view.queries.find((it) => it.name === name);
      // The report of an alert has only the keys that fire or are resolved, while the page shows the query's result.
      const hasChanged = alerts.has(name)
        ? changes.has(fold(name)) || earlier.get(name)?.result.rows !== build?.result.rows
        : reports.some((report) => report.name === name && report.delta);
      return {
        name,
        state: stateOf(failure),
        problem: failure && describeProblem({ ...failure, message: describeFailure(name, failure) }),
        mode: file?.settings.mode ?? 'update',
        changedIn: !before || hasChanged ? number : before.changedIn,
        watermark: watermark === undefined ? null : isoTime(watermark),
        late: time?.late ?? 0,
        alert: alerts.get(name),
        sql: file?.text ?? '',
        plan: build?.explanation ?? [],
      };
    });
  }
}

async function alertsOf({ store, queryNames }: Engine): Promise<AlertViews> {
  const views = new Map<string, QueryView['alert']>();
  for (const name of queryNames) {
    const alert = await alertStatus(store, name, FIRING_KEYS_SHOWN);
    if (alert) views.set(name, { ...alert, keys: alert.keys.map((it) => ({ key: describeKey(it), since: it.since })) });
  }
  return views;
}

function stateOf(failure: QueryFailure | undefined): QueryView['state'] {
  if (!failure) return 'ok';
  return failure.kind === 'failed' ? 'failed' : 'waiting';
}

function newest<T>(added: readonly T[], earlier: readonly T[]): T[] {
  return [...added.toReversed(), ...earlier].slice(0, RECENT);
}

async function lateRowsOf({ store, formats }: Engine, { reports }: Batch): Promise<Overview['lateRows']> {
  const rows = [];
  for (const { name: query, late } of reports) {
    for (const result of late) {
      for (const [line] of await store.db.rows<[string]>(await formats.whole(firstRows(result, RECENT), 'ndjson'))) {
        const { window_start, window_end, _op, _batch, ...row } = JSON.parse(line) as Record<string, unknown>;
        rows.push({
          query,
          reason: `The window ${window_start} to ${window_end} had closed.`,
          raw: JSON.stringify(row).slice(0, RAW_LENGTH),
        });
      }
    }
  }
  return rows;
}

import { randomUUID } from 'node:crypto';
import { Subject } from 'rxjs';
import { Catalog } from '../../catalog/catalog.js';
import { describeProblem, type Notice, shortPath } from '../../errors.js';
import { faultsOf, type Health, healthOf } from '../../inspect/health.js';
import { RejectLog } from '../../read/rejects.js';
import { inTurn } from '../../runtime/backpressure.js';
import type { Batch } from '../../runtime/committer.js';
import type { Engine } from '../../runtime/engine.js';
import { throughputOf } from '../../runtime/progress.js';
import type { Supervisor } from '../../runtime/supervisor.js';
import { firstRows, type Result } from '../../sinks/result.js';
import { History } from '../../store/history.js';
import { type KnownQueries, type KnownQuery, queriesAfter } from './query-views.js';
import { ResultReader } from './result-reader.js';
import { RAW_LENGTH, type ReportedReject, withLatestRejects } from './standing-rejects.js';
import type { Overview, QueryDefinition, RejectView } from './views.js';

const RECENT = 12;
const BATCHES_KEPT = 120;
const RATE_MS = 10_000;
/** The engine counts as busy for this long after a batch. */
const BUSY_MS = 2000;

/** Keeps what the live page and the metrics show. It outlasts any one engine, and its figures are those that have been committed. */
export class Monitor {
  readonly updates = new Subject<void>();
  /** The totals since this process began. */
  readonly totals = { batches: 0, seconds: 0, bytes: 0 };
  private view: Omit<Overview, 'now' | 'rowsPerSecond' | 'latencyMs' | 'faults' | 'unreadable'> = {
    zone: 'UTC',
    notRunningSince: Date.now(),
    batch: 0,
    bytesLeft: 0,
    sources: [],
    queries: [],
    rejectsVersion: '',
    files: [],
    lateRows: [],
    warnings: [],
  };
  /** `at` is by the monotonic clock. */
  private batches: { at: number; rows: number; ms: number }[] = [];
  private queries: KnownQueries = new Map();
  private recentRejects: ReportedReject[] = [];
  private open: { engine: Engine; reader: ResultReader } | undefined;
  private supervisor: Supervisor | undefined;

  get overview(): Overview {
    const recent = this.batches.filter(({ at }) => at > performance.now() - RATE_MS);
    const rowsPerSecond = recent.reduce((sum, { rows }) => sum + rows, 0) / (RATE_MS / 1000);
    const unreadable = this.health.sources.flatMap(({ name: source, unreadable: all }) =>
      all.slice(0, RECENT).map((it) => ({ source, ...it })),
    );
    const { faults } = this;
    const latencyMs = this.batches.map(({ ms }) => ms).sort((a, b) => a - b)[this.batches.length >> 1];
    // The last files of a backlog may give no batch, as when they are unfinished, and so leave the figure standing.
    const isIdle = this.open?.engine.hasWork === false && !this.supervisor?.runningBatch;
    const bytesLeft = isIdle ? 0 : this.view.bytesLeft;
    return { ...this.view, now: Date.now(), bytesLeft, faults, unreadable, rowsPerSecond, latencyMs };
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
  resultOf(query: string): (KnownQuery & { reader: ResultReader; result: Result }) | undefined {
    const known = this.queries.get(query);
    return known?.result && this.open && { ...known, result: known.result, reader: this.open.reader };
  }

  definitionOf(query: string): QueryDefinition | undefined {
    return this.queries.get(query)?.definition;
  }

  /** The latest rejects that still stand, those from before this process too. Undefined while it is not running. */
  rejects(): Promise<RejectView[]> | undefined {
    return this.open?.reader.rejects(this.view.rejectsVersion, this.recentRejects);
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
        this.view = { ...this.view, notRunningSince: this.view.notRunningSince ?? Date.now() };
        await open?.reader.close();
      }),
    );
  }

  private async record(engine: Engine, batch: Batch): Promise<void> {
    const { rowsIn, bytesRead, bytesLeft, totalMs } = throughputOf(batch);
    const at = Date.now();
    if (!batch.isEmpty) {
      this.batches = [...this.batches.slice(1 - BATCHES_KEPT), { at: performance.now(), rows: rowsIn, ms: totalMs }];
      this.totals.batches++;
      this.totals.seconds += totalMs / 1000;
      this.totals.bytes += bytesRead;
    }
    const files = batch.sourceBatches.flatMap(({ source, files: names, bytes }) =>
      bytes === 0 ? [] : names.slice(-RECENT).map((name) => ({ at, source: source.name, name, batch: batch.number })),
    );
    if (batch.rejects.length > 0) this.recentRejects = withLatestRejects(this.recentRejects, batch.rejects);
    const haveRejectsChanged =
      !this.open ||
      batch.sourceBatches.some((it) => it.rejects.length + it.invalidations.length + it.retried.length > 0);
    // Batch numbers repeat after a reset, and an edit of a setting takes none, so they cannot serve as versions.
    const version = randomUUID().slice(0, 13);
    const sources = await this.sourcesOf(engine, { haveRejectsChanged });
    const lateRows = await lateRowsOf(engine, batch);
    this.queries = await queriesAfter(engine, batch, this.open ? this.queries : new Map(), version);
    const { view } = this;
    this.view = {
      ...view,
      zone: engine.project.timezone,
      notRunningSince: undefined,
      batch: batch.number,
      bytesLeft,
      sources,
      queries: [...this.queries.values()].map((it) => it.view),
      rejectsVersion: haveRejectsChanged ? version : view.rejectsVersion,
      files: newest(files, view.files),
      lateRows: newest(lateRows, view.lateRows),
    };
  }

  private async sourcesOf(
    { store, project }: Engine,
    { haveRejectsChanged }: { haveRejectsChanged: boolean },
  ): Promise<Overview['sources']> {
    const sources = [];
    for (const { name, path } of project.sources) {
      const id = new Catalog(store).source(name)?.id ?? 0;
      const log = new RejectLog(store, id);
      const rejected = haveRejectsChanged
        ? log.expired + (await store.db.count(log.standing))
        : (this.view.sources.find((it) => it.name === name)?.rejected ?? 0);
      sources.push({ name, path: shortPath(path), rows: new History(store, id).nextSeq - 1, rejected });
    }
    return sources;
  }
}

function newest<T>(added: readonly T[], earlier: readonly T[]): T[] {
  return [...added.toReversed(), ...earlier].slice(0, RECENT);
}

async function lateRowsOf({ store, formats }: Engine, { reports }: Batch): Promise<Overview['lateRows']> {
  const inZone = formats.withDialect({ times: 'local' });
  const rows = [];
  for (const { name: query, late } of reports) {
    for (const result of late) {
      for (const [line] of await store.db.rows<[string]>(await inZone.whole(firstRows(result, RECENT), 'ndjson'))) {
        const { window_start, window_end, _op, _batch, ...row } = JSON.parse(line) as Record<string, unknown>;
        rows.push({
          query,
          windowStart: `${window_start}`,
          windowEnd: `${window_end}`,
          raw: JSON.stringify(row).slice(0, RAW_LENGTH),
        });
      }
    }
  }
  return rows;
}

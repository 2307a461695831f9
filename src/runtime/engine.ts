import { queriesAsDelivered } from '../catalog/alerts.js';
import { Catalog } from '../catalog/catalog.js';
import { prepareState, saveEnvironment } from '../catalog/open-state.js';
import { type FreshetError, notifyAbout } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { BatchConditions } from '../queries/batch-attempt.js';
import { QuerySet } from '../queries/query-set.js';
import { SIZES, type Sizes } from '../read/limits.js';
import type { Formats } from '../sinks/formats.js';
import { SinkSet } from '../sinks/sink-set.js';
import { Ingestor } from '../sources/ingestor.js';
import type { SourceEvent } from '../sources/source.js';
import { hasNews, type SourceBatch } from '../sources/source-batch.js';
import type { RowBuffer } from '../sources/stream/row-buffer.js';
import type { ExecutionMode } from '../store/database.js';
import { identityOf, stateGone } from '../store/state-identity.js';
import type { Store } from '../store/store.js';
import { conditionsOf } from './batch-conditions.js';
import { type Batch, Committer, type Transaction } from './committer.js';
import { EngineClock } from './engine-clock.js';
import { explainFailure } from './explain-failure.js';
import { FlushGate } from './flush-gate.js';
import { compileWithLeftOut } from './left-out-queries.js';
import { type OpenStoreOptions, openStore } from './open-store.js';
import { renameOldLogs } from './rename-old-logs.js';
import { Schedule } from './schedule.js';
import { SourceSet } from './source-set.js';

/** With `--trigger` the batches are few, so each may be larger. */
const TRIGGERED_SIZES: Sizes = { ...SIZES, byRecordBytes: 8 * SIZES.byRecordBytes };

const SMALL_BATCH = { bytes: 2 ** 19, ms: 1000 };

export interface EngineOptions extends OpenStoreOptions {
  /** Whether a watcher is running. More files may then come, so a file that looks unfinished is given time. */
  readonly live: boolean;
  /** The project has just been edited, and there is an earlier version to go back to. */
  readonly isEdit?: boolean;
  readonly sizes?: Sizes;
  /** The wall clock, in milliseconds. Tests put in their own. */
  readonly clock?: (() => number) | undefined;
  /** The rows of a source that is a stream. */
  bufferOf?(source: SourceConfig): RowBuffer | undefined;
}

/** What `scan` gives: the sources that have something to read, in the order in which to read them. */
export interface Scan {
  readonly startedAt: number;
  readonly busy: readonly Ingestor[];
}

/** What `read` gives: rows that are ready to be committed. */
export interface BatchInput {
  readonly startedAt: number;
  readonly readMs: number;
  readonly sourceBatches: readonly SourceBatch[];
  readonly conditions: BatchConditions;
}

/** What `commit` gives. It has no transaction if there was only bookkeeping to do. */
export interface Commit extends Pick<BatchInput, 'startedAt' | 'readMs'> {
  readonly transaction: Transaction | undefined;
  /** Whether the step has closed the open windows. */
  readonly flushes: boolean;
}

/**
 * An open project: its state, sources, queries and sinks. A step takes it forward by at most one batch, in four stages:
 * `scan`, `read`, `commit` and `deliver`. The pipeline joins them.
 *
 * If a stage throws, what the engine holds in memory is ahead of its state. It must then be closed, and a new one
 * recovers exactly as after a crash. A query that fails does not make a stage throw.
 */
export class Engine {
  readonly flushGate = new FlushGate();
  readonly sources: SourceSet;
  private isFirstStep = true;
  private isBetweenSteps = true;
  private lastBatchMs = 0;
  private readonly committer: Committer;
  private readonly clock: EngineClock;
  private readonly schedule: Schedule;

  private constructor(
    readonly project: Project,
    readonly store: Store,
    readonly ingestors: readonly Ingestor[],
    private readonly queries: QuerySet,
    readonly sinks: SinkSet,
    private readonly options: EngineOptions,
  ) {
    this.sources = new SourceSet(ingestors, store);
    this.committer = new Committer(store, ingestors, queries, sinks, project.out !== undefined);
    this.clock = new EngineClock(options.clock);
    this.schedule = new Schedule(queries, () => this.sources.backlogs, this.clock);
  }

  static async open(project: Project, options: EngineOptions): Promise<Engine> {
    const { live, notify, bufferOf = () => undefined, sizes = project.triggerMs ? TRIGGERED_SIZES : SIZES } = options;
    const store = await openStore(project, options);
    try {
      await prepareState(store, project, 'embedded');
      const program = await compileWithLeftOut(store, project, notify);
      const catalog = new Catalog(store);
      await renameOldLogs(store, project, notify);
      const sinks = new SinkSet(store, project, { notify, live, mayHaveDroppedRows: () => catalog.forgetsAny() });
      // This may commit, so it comes before all that must be committed only together with the first batch.
      await sinks.recover(queriesAsDelivered(store.journal, catalog));
      saveEnvironment(store, project, program.macros.statements, 'embedded');
      const queries = await QuerySet.open(program, store, catalog, sinks);
      const ingestors: Ingestor[] = [];
      const context = { store, catalog, project, live, sizes, bufferOf };
      for (const config of project.sources)
        ingestors.push(
          await Ingestor.open(config, { ...context, notify: notifyAbout({ source: config.name }, notify) }),
        );
      return new Engine(project, store, ingestors, queries, sinks, options);
    } catch (error) {
      store.close();
      throw explainFailure(error, store.folder);
    }
  }

  get formats(): Formats {
    return this.sinks.formats;
  }

  get queryNames(): string[] {
    return new Catalog(this.store).visibleQueries().map(({ name }) => name);
  }

  /** The events that make a step check every file. */
  get fullScan(): SourceEvent[] {
    return this.ingestors.map(({ config }) => ({ source: config.name }));
  }

  get hasWork(): boolean {
    return this.isFirstStep || this.schedule.hasAlertWork || this.ingestors.some((ingestor) => ingestor.hasWork);
  }

  get expectsMore(): boolean {
    return this.schedule.expectsMore;
  }

  get awaitsFiles(): boolean {
    return this.schedule.awaitsFiles || this.sources.isFetching;
  }

  /** The milliseconds until a step is due although no event has come, for a file that waits, a sink or a query. */
  get nextStepInMs(): number | undefined {
    const wait = Math.min(this.schedule.nextStepInMs, this.sinks.nextRetryInMs ?? Infinity);
    return wait === Infinity ? undefined : Math.max(0, wait);
  }

  /** The error with which a `run` that has read everything must end, if a source, a query or a sink has failed. */
  get verdict(): FreshetError | undefined {
    return this.sources.verdict ?? this.queries.verdict() ?? this.sinks.verdict();
  }

  /** The sources and queries that a query reads, in lower case. */
  inputsOf(query: string): string[] {
    return this.queries.inputsOf(query);
  }

  /** All four stages, for callers that have no pipeline. Gives the batch, if there was one. */
  async step(events: readonly SourceEvent[] = []): Promise<Batch | undefined> {
    const scan = await this.scan(events);
    const input = await this.read(scan);
    return this.deliver(await this.commit(input));
  }

  /** Finds out which files have new bytes. */
  scan(events: readonly SourceEvent[]): Promise<Scan> {
    return this.stage(async () => {
      this.isBetweenSteps = false;
      if (this.store.isDisplaced) throw stateGone(this.store.folder);
      this.committer.removeUnusedParts();
      const startedAt = performance.now();
      const { lastRequest } = this.flushGate;
      const isInBacklog = this.sources.backlogs.some(({ hasMarkedWork }) => hasMarkedWork);
      // A `run` gets no events for the files that have come while it was reading, and neither does a folder that is polled.
      const hints = this.schedule.alertGate?.wantsFullScan ? [...events, ...this.fullScan] : events;
      for (const { config, source } of this.ingestors) {
        await source.scan(hints.filter((event) => event.source === config.name));
        if (!isInBacklog) source.backlog.mark();
      }
      if (!isInBacklog) {
        this.schedule.alertGate?.beginRound(this.clock.steady());
        this.flushGate.beginRound(lastRequest, startedAt);
      }
      // If a batch may read only so many files, small look-up tables go before the streams that are joined with them.
      const busy = this.ingestors
        .filter((ingestor) => ingestor.hasWork)
        .sort((a, b) => a.source.backlog.fileCount - b.source.backlog.fileCount || 0);
      return { startedAt, busy };
    });
  }

  /** Turns as many of the new bytes as make one batch into typed rows and rejects. */
  read({ startedAt, busy }: Scan): Promise<BatchInput> {
    return this.stage(async () => {
      const { live, isEdit = false } = this.options;
      const { maxFilesPerBatch = Infinity, flush } = this.project;
      await this.store.db.setExecutionMode(this.chooseExecutionMode());
      const sourceBatches: SourceBatch[] = [];
      let filesLeft = maxFilesPerBatch;
      for (const ingestor of busy) {
        const sourceBatch = await ingestor.read(filesLeft);
        filesLeft -= sourceBatch.files.length;
        sourceBatches.push(sourceBatch);
      }
      const situation = {
        live,
        isEdit,
        flush,
        isFirstStep: this.isFirstStep,
        now: this.clock.wall(),
        steadyNow: this.clock.steady(),
      };
      const conditions = conditionsOf(this.ingestors, situation);
      const answering = this.ingestors.filter(({ source }) => !source.remote?.isStalled);
      const judgesAlerts = this.schedule.mayJudgeAlerts(conditionsOf(answering, situation));
      const flushes = this.flushGate.decide(this.ingestors.map(({ source }) => source)) || conditions.flushes;
      return {
        startedAt,
        readMs: msSince(startedAt),
        sourceBatches,
        conditions: { ...conditions, flushes, judgesAlerts },
      };
    });
  }

  /** Stores the rows, brings the queries up to date and fills the outbox, in one transaction. */
  commit({ startedAt, readMs, sourceBatches, conditions }: BatchInput): Promise<Commit> {
    return this.stage(async () => {
      // After a restore, a sink must not be compared with firing keys that have yet to be judged.
      const isRead = this.schedule.isBacklogRead(conditions) && this.schedule.alertGate?.isOpen !== false;
      const sinksAreDue = this.sinks.noteBacklog({ isRead, missingSource: this.sources.missingSource });
      const queriesAreDue = this.schedule.isBatchDue(conditions);
      if (!this.isFirstStep && !sinksAreDue && !queriesAreDue && !sourceBatches.some(hasNews)) {
        await this.committer.commitBookkeeping();
        return { startedAt, readMs, transaction: undefined, flushes: conditions.flushes };
      }
      this.schedule.noteBatch(conditions);
      const transaction = await this.committer.commitBatch(sourceBatches, conditions);
      const { state } = this.project;
      if (state !== undefined) this.options.knownStates?.set(state, identityOf(this.store.journal));
      return { startedAt, readMs, transaction, flushes: conditions.flushes };
    });
  }

  /** Writes the outbox to the sinks, tells the user what there is to tell, and lets the sources archive their files. */
  deliver({ startedAt, readMs, transaction, flushes }: Commit): Promise<Batch | undefined> {
    return this.stage(async () => {
      const { live, notify } = this.options;
      const isEndOfRun = !live && !this.hasWork && !this.expectsMore;
      await this.sinks.deliver({ isLastChance: isEndOfRun || (live && flushes) });
      const batch = transaction && { ...transaction, timings: { readMs, totalMs: msSince(startedAt) } };
      for (const notice of batch?.notices ?? []) notify(notice);
      if (batch) this.lastBatchMs = batch.timings.totalMs;
      this.isFirstStep = false;
      this.schedule.alertGate?.endStep(this.clock.steady());
      if (!this.hasWork && !this.sources.isFetching && (live || !this.expectsMore)) this.announceWhatWaits();
      else if (live && this.sources.hasOnlyNewInput) this.announceAboutQueries();
      for (const { source } of this.ingestors) await source.committed();
      this.isBetweenSteps = true;
      return batch;
    });
  }

  /** Lets `work` commit what the sinks have sent in the background. It is left undone after a step that has failed. */
  async betweenSteps(work: () => Promise<void>): Promise<void> {
    if (this.store.isDisplaced) throw stateGone(this.store.folder);
    if (this.isBetweenSteps) await this.stage(work);
  }

  async close(): Promise<void> {
    const isSound = this.isBetweenSteps && !this.isFirstStep;
    const mayCommit = isSound && this.store.durable;
    this.isBetweenSteps = false;
    try {
      await this.sources.stopRemotes();
      await this.stage(() => this.sinks.remote.stop({ mayCommit: isSound && !this.store.isDisplaced }));
      if (this.store.isDisplaced) await this.store.skipCheckpointOnClose();
      else if (mayCommit) await this.stage(() => this.finishBookkeeping());
    } finally {
      this.store.close();
    }
  }

  private async stage<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw this.store.isDisplaced ? stateGone(this.store.folder) : explainFailure(error, this.store.folder);
    }
  }

  private async finishBookkeeping(): Promise<void> {
    await this.committer.commitBookkeeping();
    await this.sinks.deliver();
    this.committer.removeUnusedParts();
  }

  /** A small batch can still be slow, if a step is recomputed over many rows. The next one then gets all threads. */
  private chooseExecutionMode(): ExecutionMode {
    const bytes = this.sources.backlogs.reduce((sum, backlog) => sum + backlog.bytes(this.project.maxFilesPerBatch), 0);
    if (this.isFirstStep || bytes > SMALL_BATCH.bytes) return 'bulk';
    return this.lastBatchMs > SMALL_BATCH.ms ? 'quick' : 'quickest';
  }

  /** Held files, failed queries and open windows are reported only when all is read, since a later file may cure them. */
  private announceWhatWaits(): void {
    for (const notice of this.sources.takeNotices()) this.options.notify(notice);
    this.announceAboutQueries();
  }

  /** A watcher also does this after each backlog, since under input that never pauses nobody would hear of a failed query. */
  private announceAboutQueries(): void {
    const { live, notify } = this.options;
    for (const notice of this.queries.takeNotices(live)) notify(notice);
  }
}

function msSince(startedAt: number): number {
  return Math.round((performance.now() - startedAt) * 10) / 10;
}

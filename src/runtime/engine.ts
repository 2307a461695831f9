import { Catalog } from '../catalog/catalog.js';
import { prepareState, saveEnvironment } from '../catalog/open-state.js';
import { compile } from '../compiler/compile.js';
import { FreshetError, type Notify } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import { QuerySet } from '../queries/query-set.js';
import { SIZES, type Sizes } from '../read/limits.js';
import type { Formats } from '../sinks/formats.js';
import { SinkSet } from '../sinks/sink-set.js';
import { Ingestor, type SourceBatch } from '../sources/ingestor.js';
import type { RowBuffer } from '../sources/stream/row-buffer.js';
import { SqlError } from '../sql/text.js';
import type { ExecutionMode } from '../store/database.js';
import { Store } from '../store/store.js';
import { type Batch, type BatchConditions, Committer } from './committer.js';

/** With a trigger, batches are few, so each may be larger. */
const TRIGGERED_SIZES: Sizes = { ...SIZES, byRecordBytes: 8 * SIZES.byRecordBytes };

const SMALL_BATCH = { bytes: 2 ** 19, ms: 1000 };

export interface EngineOptions {
  /** More files may come, so what is doubtful is given time. */
  readonly live: boolean;
  readonly notify: Notify;
  /** The project has just been edited, and there is an earlier version to go back to. */
  readonly isEdit?: boolean;
  readonly sizes?: Sizes;
  /** The rows of a source that is a stream. */
  bufferOf?(source: SourceConfig): RowBuffer | undefined;
}

/**
 * Takes a project forward, a batch at a time. After any failure but a query's, what it holds in memory is ahead of
 * its state: it must be closed, and a new one recovers exactly as after a crash.
 */
export class Engine {
  private isFirstStep = true;
  private isSound = true;
  private lastBatchMs = 0;
  /** How much had been read at the last batch. The watermarks are held until that is `all`. */
  private read: BatchConditions['read'] = 'all';

  private constructor(
    readonly project: Project,
    readonly store: Store,
    readonly ingestors: readonly Ingestor[],
    readonly formats: Formats,
    private readonly queries: QuerySet,
    private readonly committer: Committer,
    private readonly options: EngineOptions,
  ) {}

  static async open(project: Project, options: EngineOptions): Promise<Engine> {
    const { live, notify, bufferOf = () => undefined, sizes = project.triggerMs ? TRIGGERED_SIZES : SIZES } = options;
    const store = await Store.open(project.state, project.memoryLimitBytes);
    try {
      await prepareState(store, project, 'embedded');
      const program = await compile(store.db, project, notify);
      saveEnvironment(store, project, program.macros.statements, 'embedded');
      const catalog = new Catalog(store);
      const sinks = new SinkSet(store, project);
      await sinks.deliver();
      const queries = await QuerySet.open(program, store, catalog, sinks);
      const ingestors: Ingestor[] = [];
      for (const source of project.sources)
        ingestors.push(await Ingestor.open(source, { store, catalog, project, live, sizes, notify, bufferOf }));
      return new Engine(
        project,
        store,
        ingestors,
        sinks.formats,
        queries,
        new Committer(store, ingestors, queries, sinks, project.out, notify),
        options,
      );
    } catch (error) {
      store.close();
      throw explainFailure(error, store);
    }
  }

  get queryNames(): string[] {
    return new Catalog(this.store).visibleQueries().map(({ name }) => name);
  }

  /** Whether a stream has yet to end. */
  get expectsMore(): boolean {
    return this.ingestors.some(({ input }) => input.isOpen);
  }

  get hasWork(): boolean {
    return this.isFirstStep || this.ingestors.some((ingestor) => ingestor.hasWork);
  }

  /** Milliseconds until something that is being given time must be looked at again. */
  get nextDue(): number | undefined {
    const times = this.queries.eventTimes.flatMap(({ nextTickAt, nextNoticeAt }) => [
      nextTickAt ?? Infinity,
      nextNoticeAt ?? Infinity,
    ]);
    const wait = Math.min(
      ...this.ingestors.map(({ input }) => input.nextDue ?? Infinity),
      ...times.map((at) => at - Date.now()),
    );
    return wait === Infinity ? undefined : Math.max(0, wait);
  }

  /** Why a run that has read everything has not succeeded, if it has not. */
  get verdict(): FreshetError | undefined {
    return this.queries.verdict();
  }

  /** Looks for news, and commits one batch if there is any. */
  async step(): Promise<Batch | undefined> {
    const { committer } = this;
    try {
      this.isSound = false;
      await committer.settle();
      const startedAt = performance.now();
      const elapsed = (): number => Math.round((performance.now() - startedAt) * 10) / 10;
      const sourceBatches = await this.gather();
      const readMs = elapsed();
      const conditions = this.conditions();
      const isDue = this.isFirstStep || sourceBatches.some(isNews) || this.mayMoveWatermark(conditions);
      const batch = isDue
        ? await committer.commitBatch(sourceBatches, conditions)
        : await committer.commitBookkeeping();
      const timings = { readMs, totalMs: elapsed() };
      if (isDue) [this.read, this.lastBatchMs] = [conditions.read, timings.totalMs];
      this.isFirstStep = false;
      if (!this.hasWork && (this.options.live || !this.expectsMore)) this.announce();
      for (const { input } of this.ingestors) await input.committed();
      this.isSound = true;
      return batch && { ...batch, timings };
    } catch (error) {
      throw explainFailure(error, this.store);
    }
  }

  async close(): Promise<void> {
    try {
      if (!this.isSound || this.isFirstStep || !this.store.durable) return;
      await this.committer.settle();
      await this.committer.commitBookkeeping();
      await this.committer.settle();
    } catch (error) {
      throw explainFailure(error, this.store);
    } finally {
      this.isSound = false;
      this.store.close();
    }
  }

  private async gather(): Promise<SourceBatch[]> {
    const isInBacklog = this.ingestors.some(({ input }) => input.isInBacklog);
    for (const { input } of this.ingestors) {
      input.scan();
      if (!isInBacklog) input.beginBacklog();
    }
    await this.store.db.setExecutionMode(this.executionMode());
    // Under a cap on files, look-up tables go before the streams that are joined with them.
    const busy = this.ingestors
      .filter((ingestor) => ingestor.hasWork)
      .sort((a, b) => a.input.waitingCount - b.input.waitingCount || 0);
    const sourceBatches: SourceBatch[] = [];
    let filesLeft = this.project.maxFilesPerBatch ?? Infinity;
    for (const ingestor of busy) {
      const sourceBatch = await ingestor.gather(filesLeft);
      filesLeft -= sourceBatch.outcomes.size;
      sourceBatches.push(sourceBatch);
    }
    return sourceBatches;
  }

  /** A small batch can still be heavy, if a step is recomputed over much. Then the next gets all threads. */
  private executionMode(): ExecutionMode {
    const bytes = this.ingestors.reduce((sum, { input }) => sum + input.bytesWaiting(this.project.maxFilesPerBatch), 0);
    if (this.isFirstStep || bytes > SMALL_BATCH.bytes) return 'bulk';
    return this.lastBatchMs > SMALL_BATCH.ms ? 'quick' : 'quickest';
  }

  private conditions(): BatchConditions {
    const { live, isEdit } = this.options;
    const isAllRead = !this.ingestors.some((ingestor) => ingestor.hasWork);
    const isInBacklog = this.ingestors.map(({ input }) => input.isInBacklog).includes(true);
    const read = isInBacklog
      ? 'part'
      : isAllRead && !this.ingestors.some(({ input }) => input.awaitsLastLine)
        ? 'all'
        : 'backlog';
    // A column that is not there may be in a file that has not been read yet, or that has not come yet.
    const refuses: BatchConditions['refuses'] = (reason, hasEarlierVersion) => {
      if (!live) return reason === 'invalid' || (isAllRead && (reason === 'misspelt' || !this.expectsMore));
      return (
        this.isFirstStep &&
        (reason === 'invalid' || (reason === 'misspelt' && isAllRead) || (isEdit === true && hasEarlierVersion))
      );
    };
    return { read, flushes: this.project.flush && read === 'all' && !this.expectsMore, isLive: live, refuses };
  }

  private mayMoveWatermark({ read, isLive, flushes }: BatchConditions): boolean {
    const isIdle = (at = Infinity): boolean => isLive && at <= Date.now();
    return this.queries.eventTimes.some(
      ({ nextTickAt }) => flushes || (read === 'all' && this.read !== 'all') || isIdle(nextTickAt),
    );
  }

  /** What is worth saying only once there is nothing left to read. */
  private announce(): void {
    const { live, notify } = this.options;
    for (const { input } of this.ingestors) input.announceStoppages?.();
    for (const notice of [
      ...this.queries.takeNotices(live),
      ...this.queries.eventTimes.flatMap((time) => time.explainWait(live)),
    ])
      notify(notice);
  }
}

function isNews({ staged, withdrawals, rejects, invalidations, notices }: SourceBatch): boolean {
  return staged !== undefined || withdrawals.length + rejects.length + invalidations.length + notices.length > 0;
}

function explainFailure(error: unknown, { folder }: Store): unknown {
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof SqlError || isSystemError)) return error;
  const cause = error instanceof SqlError ? error.firstLine : error.message;
  const cure = /Out of Memory|could not allocate|failed to (pin|allocate)/i.test(cause)
    ? 'Raise --memory-limit.'
    : 'Check the free space and the permissions there.';
  const problem = {
    message: `Cannot work on the state in ${folder}: ${cause}`,
    hint: `${cure} Nothing is lost: the batch is done again.`,
  };
  return new FreshetError('outage', problem, { cause: error });
}

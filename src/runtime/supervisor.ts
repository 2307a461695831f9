import { setImmediate, setTimeout } from 'node:timers/promises';
import { concatMap, lastValueFrom, type Observable, Subject, type Subscription, tap } from 'rxjs';
import { FreshetError, messageOf, runtimeError } from '../errors.js';
import { isServed } from '../inspect/control-socket.js';
import type { Activity, RunningBatch } from '../inspect/health.js';
import type { Project, SourceConfig } from '../project/types.js';
import { RowBuffer } from '../sources/stream/row-buffer.js';
import type { StateIdentity } from '../store/state-identity.js';
import { StateInUse } from '../store/store.js';
import { removeAbandonedWorkFolders, workFoldersIn } from '../store/work-folder.js';
import { type Held, hold } from './backpressure.js';
import { editsOf, withoutBrokenEdit } from './edits.js';
import { Engine, type EngineOptions } from './engine.js';
import { causeOf } from './explain-failure.js';
import { type CommittedBatch, Pipeline } from './pipeline.js';
import { serveCommands } from './serve-commands.js';

/** How long to wait at the start for a process that has the state open and does not say what it is. */
const WAIT_FOR_READER_MS = 5000;
const RETRY_MS = { first: 250, longest: 5000 };
const POLL_MS = 50;

export interface SupervisorOptions extends EngineOptions {
  /** Reads the project again. With it, a watcher follows edits. */
  reload?(): Promise<Project>;
}

/**
 * Runs a project until it has read everything, or, if it is live, until it is stopped. A live one gets over edits and
 * outages in one and the same way: it closes the engine and opens another.
 */
export class Supervisor {
  private readonly batchSubject = new Subject<Held<CommittedBatch>>();
  private readonly closingSubject = new Subject<Held<Engine>>();
  /** Each batch, of one engine after another. The console, the page and the library subscribe to it with `inTurn`. */
  readonly batches: Observable<Held<CommittedBatch>> = this.batchSubject;
  /** Each engine, just before it is closed. */
  readonly closingEngines: Observable<Held<Engine>> = this.closingSubject;

  /** Undefined between two engines. */
  private pipeline: Pipeline | undefined;
  private readonly buffers = new Map<string, RowBuffer>();
  private readonly stopping = new AbortController();
  private isOver = false;
  /** The last version of the project that has committed a batch. */
  private lastGood: Project | undefined;
  /** Whether `project` is newer than the one that the engine is running. */
  private isEdited = false;
  private readonly knownStates = new Map<string, StateIdentity>();
  /** `causes` are those that the user has been told of since the last batch. */
  private outage: { readonly causes: Set<string>; readonly waitMs: number } | undefined;

  constructor(
    private project: Project,
    private readonly options: SupervisorOptions,
  ) {}

  async run(): Promise<void> {
    const edits = this.followEdits();
    try {
      while (!this.isStopping) {
        const { project } = this;
        this.isEdited = false;
        try {
          await this.runEngine(project);
          if (!this.isEdited) return;
        } catch (error) {
          await this.recover(error, project);
        }
      }
    } finally {
      this.isOver = true;
      edits?.unsubscribe();
      for (const buffer of this.buffers.values()) buffer.close();
    }
  }

  /** The batch at hand is finished first. */
  stop(): void {
    this.stopping.abort();
    this.pipeline?.stop();
    for (const buffer of this.buffers.values()) buffer.close();
  }

  /** Resolves once all that is there now has been processed. */
  async idle(): Promise<void> {
    // This pause lets an iterator that has more rows at hand give them.
    await setImmediate();
    await (await this.runningPipeline()).engine.refreshRemotes();
    while (true) {
      const pipeline = await this.runningPipeline();
      if (await pipeline.catchUp()) return;
      await setTimeout(pipeline.engine.hasWork ? 0 : POLL_MS);
    }
  }

  async betweenBatches<T>(work: (engine: Engine) => Promise<T>): Promise<T> {
    const { mutex, engine } = await this.runningPipeline();
    return mutex.run(() => work(engine));
  }

  get runningBatch(): RunningBatch | undefined {
    return this.pipeline?.runningBatch;
  }

  private get isStopping(): boolean {
    return this.stopping.signal.aborted;
  }

  private async runningPipeline(): Promise<Pipeline> {
    while (!this.isOver && !this.isStopping) {
      if (this.pipeline) return this.pipeline;
      await setTimeout(POLL_MS);
    }
    throw runtimeError('The stream has been closed.');
  }

  private async runEngine(project: Project): Promise<void> {
    const { live } = this.options;
    const engine = await this.openEngine(project);
    const pipeline = new Pipeline(engine, live);
    const publish = (held: Held<CommittedBatch>): void => {
      this.noteSuccess(project);
      this.batchSubject.next(held);
    };
    const stopServing = await this.serveCommands(pipeline);
    try {
      this.pipeline = pipeline;
      if (!this.isStopping && !this.isEdited) await pipeline.batches().forEach(publish);
      // What has been taken from a stream cannot be read again, so it is committed before stopping.
      while (this.isStopping && project.sources.some(({ name, stream }) => stream && this.buffers.get(name)?.waiting))
        await pipeline.step({ take: () => [] }).forEach(publish);
      if (this.isStopping) this.reportUnreadStreams();
      if (!live) await pipeline.finishDeliveries(this.stopping.signal);
      if (!live && !this.isStopping && engine.verdict) throw engine.verdict;
    } finally {
      this.pipeline = undefined;
      await pipeline.mutex.run(async () => {
        await stopServing();
        await lastValueFrom(hold(engine).pipe(tap((held) => this.closingSubject.next(held))));
        await engine.close();
      });
    }
  }

  /** Another watcher is an error at once. A command that only reads the state is waited for. */
  private async openEngine(project: Project): Promise<Engine> {
    const state = project.state ?? '';
    const deadline = this.lastGood ? Infinity : performance.now() + WAIT_FOR_READER_MS;
    const options = {
      ...this.options,
      bufferOf: (source: SourceConfig) => this.bufferOf(source),
      knownStates: this.options.live ? this.knownStates : undefined,
      isEdit: this.lastGood !== undefined && this.lastGood !== project,
    };
    while (true) {
      try {
        return await Engine.open(project, options);
      } catch (error) {
        if (!(error instanceof StateInUse) || this.isStopping || (await isServed(state))) throw error;
        // A command has a work folder for as long as it has the state open, as it has while it takes a snapshot.
        removeAbandonedWorkFolders(state);
        if (performance.now() > deadline && workFoldersIn(state).length === 0) throw error;
      }
      await setTimeout(2 * POLL_MS);
    }
  }

  private bufferOf({ name, stream }: SourceConfig): RowBuffer | undefined {
    if (!stream) return undefined;
    if (!this.buffers.has(name)) this.buffers.set(name, new RowBuffer(name, stream, this.options.notify));
    return this.buffers.get(name);
  }

  /** The buffer of a stream outlasts an edit that removes its source, so that no row is lost if the source returns. */
  private reportUnreadStreams(): void {
    for (const [name, { waiting }] of this.buffers) {
      const message = `Rows that came for ${name} after an edit had removed that stream have not been read.`;
      if (waiting > 0) this.options.notify({ level: 'warning', message });
    }
  }

  private noteSuccess(project: Project): void {
    const { notify } = this.options;
    if (this.outage) notify({ level: 'warning', message: 'Work has resumed.' });
    else if (this.lastGood && this.lastGood !== project)
      notify({ level: 'note', message: 'The edit has taken effect.' });
    this.lastGood = project;
    this.outage = undefined;
  }

  /** Gets ready to open another engine after an error, or throws the error if a watcher cannot get over it. */
  private async recover(error: unknown, project: Project): Promise<void> {
    const { live, notify } = this.options;
    if (!live || !(error instanceof FreshetError)) throw error;
    if (error.kind === 'usage' && this.lastGood && this.lastGood !== project) {
      this.reportBrokenEdit(error);
      if (!this.isEdited) this.project = withoutBrokenEdit(project, this.lastGood, error);
      return;
    }
    // During an outage, a state that cannot be opened again has the same cause as the write that failed.
    const continuesOutage = this.outage !== undefined && error.kind === 'runtime' && !error.problem.place;
    if (error.kind !== 'outage' && !continuesOutage) throw error;
    const cause = causeOf(error);
    const causes = this.outage?.causes ?? new Set<string>();
    if (!causes.has(cause))
      notify({ ...error.problem, level: 'warning', hint: `${error.problem.hint} The watcher keeps trying.` });
    const waitMs = this.outage ? Math.min(RETRY_MS.longest, this.outage.waitMs * 2) : RETRY_MS.first;
    this.outage = { causes: causes.add(cause), waitMs };
    await setTimeout(waitMs, undefined, { signal: this.stopping.signal }).catch(() => undefined);
  }

  private followEdits(): Subscription | undefined {
    const { live, reload } = this.options;
    if (!live || !reload) return undefined;
    const applyEdit = async (): Promise<void> => {
      try {
        this.project = await reload();
        this.isEdited = true;
        this.pipeline?.stop();
      } catch (error) {
        this.reportBrokenEdit(error instanceof FreshetError ? error : runtimeError(messageOf(error)));
      }
    };
    return editsOf(() => this.project.definedBy)
      .pipe(concatMap(applyEdit))
      .subscribe();
  }

  private reportBrokenEdit({ problem }: FreshetError): void {
    this.options.notify({
      ...problem,
      level: 'warning',
      message: `${problem.message} The edit is not applied, and the last good version runs on.`,
    });
  }

  /** Answers the commands of other processes. Gives a function that stops it. */
  private async serveCommands(pipeline: Pipeline): Promise<() => Promise<void>> {
    const { store, project } = pipeline.engine;
    if (!store.durable) return async () => undefined;
    const activity = (): Activity => ({
      sources: project.sources.map(({ name }) => name),
      batch: pipeline.runningBatch,
    });
    try {
      return await serveCommands({ store, functions: project.functions, activity }, pipeline.mutex);
    } catch (error) {
      const message = `show, sql, status, verify and backup will not work while this runs: ${messageOf(error)}`;
      this.options.notify({ level: 'warning', message, hint: 'Put the state on a local disk, with --state.' });
      return async () => undefined;
    }
  }
}

import { setMaxListeners } from 'node:events';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { concatMap, lastValueFrom, type Observable, Subject, type Subscription, tap } from 'rxjs';
import { FreshetError, messageOf, runtimeError } from '../errors.js';
import type { Watcher } from '../inspect/answer-beside.js';
import type { Activity, RunningBatch } from '../inspect/health.js';
import type { Question } from '../inspect/question.js';
import type { Project, SourceConfig } from '../project/types.js';
import type { StateIdentity } from '../store/state-identity.js';
import { type Held, hold } from './backpressure.js';
import { editsOf, withoutBrokenEdit } from './edits.js';
import type { Engine, EngineOptions } from './engine.js';
import { openWhenFree } from './open-when-free.js';
import { Outage } from './outage.js';
import { type CommittedBatch, Pipeline, POLL_MS } from './pipeline.js';
import { serveCommandsOrWarn } from './serve-commands.js';
import { SideWork } from './side-work.js';
import { StreamBuffers } from './stream-buffers.js';

export interface SupervisorOptions extends EngineOptions {
  /** Reads the project again. With it, a watcher follows edits. */
  reload?(): Promise<Project>;
  /** Is called at the end of each step, with or without a batch, after the subscribers have finished with it. */
  onStepEnd?(engine: Engine): void;
}

/** An open engine, and the ways to use it. */
interface Running {
  readonly pipeline: Pipeline;
  readonly sideWork: SideWork;
  /** Aborts when the engine is about to be closed. */
  readonly closing: AbortSignal;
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
  private running: Running | undefined;
  private readonly buffers: StreamBuffers;
  private readonly stopping = new AbortController();
  private isOver = false;
  /** The last version of the project that has committed a batch. */
  private lastGood: Project | undefined;
  /** The last version that was made by taking a broken edit back. Its start is not announced as that of an edit. */
  private takenBack: Project | undefined;
  /** Whether `project` is newer than the one that the engine is running. */
  private isEdited = false;
  private readonly knownStates = new Map<string, StateIdentity>();
  private outage: Outage | undefined;

  constructor(
    private project: Project,
    private readonly options: SupervisorOptions,
  ) {
    this.buffers = new StreamBuffers(options.notify);
  }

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
      this.buffers.close();
    }
  }

  /** The batch at hand is finished first. */
  stop(): void {
    this.stopping.abort();
    this.running?.pipeline.stop();
    this.buffers.close();
  }

  /** Resolves once all that is there now has been processed. */
  async idle(): Promise<void> {
    await this.gatherInput();
    while (true) {
      const { pipeline } = await this.whenRunning();
      if (await pipeline.catchUp()) return;
      await setTimeout(pipeline.engine.hasWork ? 0 : POLL_MS);
    }
  }

  /** Processes all that is there now, and closes the open windows. It throws if a file sink cannot take their rows. */
  async flush(): Promise<void> {
    await this.gatherInput();
    while (true) {
      const { pipeline } = await this.whenRunning();
      if (await pipeline.flush()) return throwIfFileSinkIsBehind(pipeline.engine);
      await setTimeout(POLL_MS);
    }
  }

  async betweenBatches<T>(work: (engine: Engine) => Promise<T>): Promise<T> {
    const { mutex, engine } = (await this.whenRunning()).pipeline;
    return mutex.run(() => work(engine));
  }

  /** Answers a question without holding up a batch. If the engine is closed meanwhile, the next one answers it. */
  async besideBatches<T>(
    question: Question,
    answer: (watcher: Watcher, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    while (true) {
      const { sideWork, closing } = await this.whenRunning();
      try {
        return await sideWork.run(question, closing, () => answer(sideWork.watcher, closing));
      } catch (error) {
        if (!closing.aborted) throw error;
      }
    }
  }

  get runningBatch(): RunningBatch | undefined {
    return this.running?.pipeline.runningBatch;
  }

  /** What each failed stream has thrown, by the name of its source. */
  get streamFailures(): ReadonlyMap<string, unknown> {
    return this.buffers.failures;
  }

  private get isStopping(): boolean {
    return this.stopping.signal.aborted;
  }

  private async gatherInput(): Promise<void> {
    // This pause lets an iterator that has more rows at hand give them.
    await setImmediate();
    await (await this.whenRunning()).pipeline.engine.sources.refreshRemotes();
  }

  private async whenRunning(): Promise<Running> {
    while (!this.isOver && !this.isStopping) {
      if (this.running) return this.running;
      await setTimeout(POLL_MS);
    }
    throw runtimeError('The stream has been closed.');
  }

  private async runEngine(project: Project): Promise<void> {
    const { live } = this.options;
    const engine = await this.openEngine(project);
    const pipeline = new Pipeline(engine, live, () => this.options.onStepEnd?.(engine));
    const sideWork = new SideWork(watcherOf(pipeline), pipeline.mutex);
    const closing = new AbortController();
    // Each question that waits listens to the signal, and Node warns of more than ten listeners.
    setMaxListeners(Infinity, closing.signal);
    const publish = (held: Held<CommittedBatch>): void => {
      this.noteSuccess(project);
      this.batchSubject.next(held);
    };
    const stopServing = await serveCommandsOrWarn(sideWork, this.options.notify);
    try {
      this.running = { pipeline, sideWork, closing: closing.signal };
      if (!this.isStopping && !this.isEdited) await pipeline.batches().forEach(publish);
      // What has been taken from a stream cannot be read again, so it is committed before stopping.
      while (this.isStopping && this.buffers.hasRowsFor(project))
        await pipeline.step({ take: () => [] }).forEach(publish);
      if (this.isStopping) this.buffers.reportUnread();
      if (!live) await pipeline.finishDeliveries(this.stopping.signal);
      if (!live && !this.isStopping && engine.verdict) throw engine.verdict;
    } finally {
      this.running = undefined;
      closing.abort();
      await pipeline.mutex.run(async () => {
        await stopServing();
        await sideWork.whenFree();
        await lastValueFrom(hold(engine).pipe(tap((held) => this.closingSubject.next(held))));
        await engine.close();
      });
    }
  }

  private openEngine(project: Project): Promise<Engine> {
    const isReopening = this.lastGood !== undefined;
    const options = {
      ...this.options,
      bufferOf: (source: SourceConfig) => this.buffers.of(source),
      knownStates: this.options.live ? this.knownStates : undefined,
      isEdit: isReopening && this.lastGood !== project,
    };
    return openWhenFree(project, options, { isReopening, signal: this.stopping.signal });
  }

  private noteSuccess(project: Project): void {
    const { notify } = this.options;
    if (this.outage) this.outage.end();
    else if (this.lastGood && this.lastGood !== project && this.takenBack !== project)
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
      if (this.isEdited) return;
      this.takenBack = withoutBrokenEdit(project, this.lastGood, error);
      this.project = this.takenBack;
      return;
    }
    // During an outage, a state that cannot be opened again has the same cause as the write that failed.
    const continuesOutage = this.outage !== undefined && error.kind === 'runtime' && !error.problem.place;
    if (error.kind !== 'outage' && !continuesOutage) throw error;
    this.outage ??= new Outage(notify);
    await this.outage.pauseAfter(error, this.stopping.signal);
  }

  private followEdits(): Subscription | undefined {
    const { live, reload } = this.options;
    if (!live || !reload) return undefined;
    const applyEdit = async (): Promise<void> => {
      try {
        this.project = await reload();
        this.isEdited = true;
        this.running?.pipeline.stop();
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
}

function watcherOf(pipeline: Pipeline): Watcher {
  const { store, project } = pipeline.engine;
  const activity = (): Activity => ({ sources: project.sources.map(({ name }) => name), batch: pipeline.runningBatch });
  return { store, functions: project.functions, activity };
}

function throwIfFileSinkIsBehind({ sinks }: Engine): void {
  const failure = sinks.nextRetryInMs === undefined ? undefined : sinks.verdict();
  if (!failure) return;
  const hint = 'The windows are closed, and the sink gets their rows as soon as it can be written.';
  throw new FreshetError('outage', { ...failure.problem, hint });
}

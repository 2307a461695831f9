import { setImmediate, setTimeout } from 'node:timers/promises';
import { concatMap, lastValueFrom, type Subscription } from 'rxjs';
import { FreshetError, messageOf, runtimeError } from '../errors.js';
import { isServed, serveQuestions } from '../inspect/control-socket.js';
import type { Project, SourceConfig } from '../project/types.js';
import { RowBuffer } from '../sources/stream/row-buffer.js';
import { StateInUse } from '../store/store.js';
import type { Batch } from './committer.js';
import { editsOf, withoutBrokenEdit } from './edits.js';
import { Engine, type EngineOptions } from './engine.js';
import { Pipeline } from './pipeline.js';

/** How long to wait at the start for a `show` or an `sql` that has the state open. */
const READER_PATIENCE_MS = 5000;
const RETRY_MS = { first: 250, longest: 5000 };

export interface Consumer {
  consume(batch: Batch): Promise<void>;
  /** The engine is about to close. */
  detach?(): Promise<void>;
}

export interface SupervisorOptions extends EngineOptions {
  /** Called each time an engine has been opened. */
  attach(engine: Engine): Consumer;
  /** Reads the project again. With it, a live session follows edits. */
  reload?(): Promise<Project>;
}

/**
 * Runs a project until it has read everything, or if it is live, until it is stopped. A live one outlasts edits and
 * outages in one and the same way: it closes the engine and opens another.
 */
export class Supervisor {
  /** Undefined between two engines. */
  private pipeline: Pipeline | undefined;
  private readonly buffers = new Map<string, RowBuffer>();
  private isOver = false;
  private readonly stopping = new AbortController();
  /** The last version that is known to run, and whether a newer one is waiting. */
  private good: Project | undefined;
  private isEdited = false;
  private outage: { message: string; waitMs: number } | undefined;

  constructor(
    private project: Project,
    private readonly options: SupervisorOptions,
  ) {}

  async run(): Promise<void> {
    const edits = this.followEdits();
    try {
      while (!this.stopping.signal.aborted) {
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
    // The pause lets an iterator that has more rows at hand give them.
    for (await setImmediate(); !(await (await this.running()).catchUp()); )
      await setTimeout(this.pipeline?.engine.hasWork ? 0 : 50);
  }

  /** Runs `work` between two batches. */
  async between<T>(work: (engine: Engine) => Promise<T>): Promise<T> {
    const pipeline = await this.running();
    return pipeline.exclusive(() => work(pipeline.engine));
  }

  private async running(): Promise<Pipeline> {
    for (; !this.isOver && !this.stopping.signal.aborted; await setTimeout(50)) if (this.pipeline) return this.pipeline;
    throw runtimeError('The stream has been closed.');
  }

  private bufferOf({ name, stream }: SourceConfig): RowBuffer | undefined {
    if (stream && !this.buffers.has(name)) this.buffers.set(name, new RowBuffer(name, stream, this.options.notify));
    return this.buffers.get(name);
  }

  private async runEngine(project: Project): Promise<void> {
    const { live, notify, attach } = this.options;
    const engine = await this.open(project);
    const { consume, detach } = attach(engine);
    const pipeline = new Pipeline(engine, live, (batch) => {
      if (this.outage) notify({ level: 'warning', message: 'Work has resumed.' });
      else if (this.good && this.good !== project) notify({ level: 'note', message: 'The edit has taken effect.' });
      [this.good, this.outage] = [project, undefined];
      return consume(batch);
    });
    const stopServing = await this.serve(pipeline);
    try {
      this.pipeline = pipeline;
      if (!this.stopping.signal.aborted && !this.isEdited)
        await lastValueFrom(pipeline.batches(), { defaultValue: undefined });
      // What has been taken from a stream cannot be read again, so it is committed before stopping.
      while (this.stopping.signal.aborted && [...this.buffers.values()].some(({ waiting }) => waiting > 0)) {
        await pipeline.exclusive(() => engine.step().then((batch) => batch && consume(batch)));
      }
      if (!live && !this.stopping.signal.aborted && engine.verdict) throw engine.verdict;
    } finally {
      this.pipeline = undefined;
      await pipeline.exclusive(async () => {
        stopServing();
        await detach?.();
        return engine.close();
      });
    }
  }

  private async recover(error: unknown, project: Project): Promise<void> {
    const { live, notify } = this.options;
    if (!live || !(error instanceof FreshetError)) throw error;
    if (error.kind === 'usage' && this.good && this.good !== project) {
      this.reportBrokenEdit(error);
      if (!this.isEdited) this.project = withoutBrokenEdit(project, this.good, error);
      return;
    }
    // A state that cannot be opened again is as full or as unwritable as one that could not be written.
    if (error.kind !== 'outage' && !(this.outage && error.kind === 'runtime' && !error.problem.place)) throw error;
    if (this.outage?.message !== error.message)
      notify({ ...error.problem, level: 'warning', hint: `${error.problem.hint} The watcher keeps trying.` });
    this.outage = {
      message: error.message,
      waitMs: Math.min(RETRY_MS.longest, this.outage ? this.outage.waitMs * 2 : RETRY_MS.first),
    };
    await setTimeout(this.outage.waitMs, undefined, { signal: this.stopping.signal }).catch(() => undefined);
  }

  private followEdits(): Subscription | undefined {
    const { live, reload } = this.options;
    if (!live || !reload) return undefined;
    const takeUp = async (): Promise<void> => {
      try {
        [this.project, this.isEdited] = [await reload(), true];
        this.pipeline?.stop();
      } catch (error) {
        this.reportBrokenEdit(error instanceof FreshetError ? error : runtimeError(messageOf(error)));
      }
    };
    return editsOf(() => this.project.definedBy)
      .pipe(concatMap(takeUp))
      .subscribe();
  }

  private reportBrokenEdit({ problem }: FreshetError): void {
    this.options.notify({
      ...problem,
      level: 'warning',
      message: `${problem.message} The edit is not applied, and the last good version runs on.`,
    });
  }

  private async open(project: Project): Promise<Engine> {
    const deadline = this.good ? Infinity : Date.now() + READER_PATIENCE_MS;
    for (; ; await setTimeout(100)) {
      try {
        return await Engine.open(project, {
          ...this.options,
          bufferOf: (source) => this.bufferOf(source),
          isEdit: this.good !== undefined && this.good !== project,
        });
      } catch (error) {
        const mayPass = error instanceof StateInUse && Date.now() < deadline && !this.stopping.signal.aborted;
        if (!mayPass || (await isServed(project.state ?? ''))) throw error;
      }
    }
  }

  private async serve(pipeline: Pipeline): Promise<() => void> {
    const { store } = pipeline.engine;
    if (!store.durable) return () => undefined;
    try {
      return await serveQuestions(
        store.folder,
        () => store.scratchFile(),
        async (...request) => {
          const { answer } = await import('../inspect/answer.js');
          return pipeline.exclusive(() => answer(store, ...request));
        },
      );
    } catch (error) {
      const message = `show, sql, status and verify will not work while this runs: ${messageOf(error)}`;
      this.options.notify({ level: 'warning', message, hint: 'Put the state on a local disk, with --state.' });
      return () => undefined;
    }
  }
}

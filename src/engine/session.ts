import { setTimeout } from 'node:timers/promises';
import { lastValueFrom } from 'rxjs';
import { messageOf } from '../errors.js';
import type { Project } from '../project/types.js';
import { StateInUse } from '../store/store.js';
import { type Batch, Engine, type EngineOptions } from './engine.js';
import { isServed, serveQuestions } from './inspect/control-socket.js';
import { Pipeline } from './pipeline.js';

/** How long to wait for a `show` or an `sql` that has the state open. */
const READER_PATIENCE_MS = 5000;

export interface SessionOptions extends EngineOptions {
  /** Ends the session once the batch at hand is done. */
  readonly signal: AbortSignal;
  /** Called once the engine is open. Gives what to do with each batch. */
  attach(engine: Engine): (batch: Batch) => Promise<void>;
}

/** Runs a project until it has read everything, or if it is live, until it is stopped. */
export async function runSession(project: Project, options: SessionOptions): Promise<void> {
  const { signal, live } = options;
  const engine = await openWhenFree(project, options);
  const pipeline = new Pipeline(engine, live, options.attach(engine));
  const stop = (): void => pipeline.stop();
  const stopServing = await serve(pipeline, options);
  try {
    signal.addEventListener('abort', stop);
    if (!signal.aborted) await lastValueFrom(pipeline.batches(), { defaultValue: undefined });
    if (!live && !signal.aborted && engine.verdict) throw engine.verdict;
  } finally {
    signal.removeEventListener('abort', stop);
    stopServing();
    await pipeline.exclusive(() => engine.close());
  }
}

async function openWhenFree(project: Project, options: EngineOptions): Promise<Engine> {
  for (const deadline = Date.now() + READER_PATIENCE_MS; ; await setTimeout(100)) {
    try {
      return await Engine.open(project, options);
    } catch (error) {
      if (!(error instanceof StateInUse) || Date.now() > deadline || (await isServed(project.state ?? ''))) throw error;
    }
  }
}

async function serve(pipeline: Pipeline, { notify }: EngineOptions): Promise<() => void> {
  const { store } = pipeline.engine;
  if (!store.durable) return () => undefined;
  try {
    return await serveQuestions(
      store.folder,
      () => store.scratchFile(),
      async (...request) => {
        const { answer } = await import('./inspect/answer.js');
        return pipeline.exclusive(() => answer(store, ...request));
      },
    );
  } catch (error) {
    const message = `show, sql, status and verify will not work while this runs: ${messageOf(error)}`;
    notify({ level: 'warning', message, hint: 'Put the state on a local disk, with --state.' });
    return () => undefined;
  }
}

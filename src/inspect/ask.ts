import { setTimeout } from 'node:timers/promises';
import type { Notify } from '../errors.js';
import type { Project } from '../project/types.js';
import type { Output } from '../sinks/printer.js';
import { askHolder, type Question } from './control-socket.js';

/** A watcher holds its state for a moment before it listens, and after. */
const PATIENCE_MS = 10_000;

/** Asks whoever holds a state, or opens it if nobody does. Gives whether all is well. */
export async function ask(state: string, question: Question, output: Output, notify: Notify): Promise<boolean> {
  for (const deadline = Date.now() + PATIENCE_MS; ; await setTimeout(50)) {
    const isWell = await askHolder(state, question, output, notify);
    if (isWell !== undefined) return isWell;
    // DuckDB is slow to load, and is not needed while a watcher answers.
    const [{ StateInUse, Store }, { answer }] = await Promise.all([import('../store/store.js'), import('./answer.js')]);
    const store = await Store.openReadOnly(state).catch((error: unknown) => {
      if (!(error instanceof StateInUse) || Date.now() > deadline) throw error;
    });
    if (!store) continue;
    try {
      return await answer(store, question, output, notify);
    } finally {
      store.close();
    }
  }
}

/** Plans a project over the first of its files, keeping nothing. Undefined if they give no query its columns. */
export async function explainProject(
  project: Project,
  query: string | undefined,
  output: Output,
  notify: Notify,
): Promise<boolean | undefined> {
  const [{ Engine }, { answer }, { Relations }, { SIZES }] = await Promise.all([
    import('../runtime/engine.js'),
    import('./answer.js'),
    import('../catalog/catalog.js'),
    import('../read/limits.js'),
  ]);
  if (project.sources.some(({ stream }) => stream)) return undefined;
  const sources = project.sources.map((source) => ({ ...source, archive: undefined }));
  const trial = { ...project, sources, state: undefined, out: undefined, strict: false };
  const engine = await Engine.open(trial, {
    live: false,
    notify: () => undefined,
    sizes: { ...SIZES, bulkFromBytes: Infinity },
  });
  try {
    const built = (): boolean[] => new Relations(engine.store).visibleQueries().map(({ build }) => build !== undefined);
    do await engine.step();
    while (engine.hasWork && built().includes(false));
    if (!built().includes(true) && !engine.verdict) return undefined;
    return await answer(engine.store, { command: 'explain', query }, output, notify);
  } finally {
    await engine.close();
  }
}

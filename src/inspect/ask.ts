import { setTimeout } from 'node:timers/promises';
import type { Notify } from '../errors.js';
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

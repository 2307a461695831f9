import { setTimeout } from 'node:timers/promises';
import type { Notify } from '../errors.js';
import type { Output } from '../sinks/printer.js';
import { askWatcher, type Question } from './control-socket.js';

/** How long to keep trying. A watcher that is starting or stopping has the state locked but does not answer. */
const LOCK_TIMEOUT_MS = 10_000;
const RETRY_MS = 50;

/** Asks the watcher that has a state open, or opens the state if there is none. Returns what `answer` returns. */
export async function ask(state: string, question: Question, output: Output, notify: Notify): Promise<boolean> {
  const deadline = performance.now() + LOCK_TIMEOUT_MS;
  while (true) {
    const succeeded = await askWatcher(state, question, output, notify);
    if (succeeded !== undefined) return succeeded;
    // DuckDB is slow to load, and is not needed while a watcher answers.
    const [{ StateInUse, Store }, { answer }] = await Promise.all([import('../store/store.js'), import('./answer.js')]);
    const store = await Store.openReadOnly(state).catch((error: unknown) => {
      if (!(error instanceof StateInUse) || performance.now() > deadline) throw error;
    });
    if (!store) {
      await setTimeout(RETRY_MS);
      continue;
    }
    try {
      return await answer(store, question, output, notify);
    } finally {
      store.close();
    }
  }
}

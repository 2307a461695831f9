import { appendFileSync, createReadStream, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Notify } from '../errors.js';
import type { Output } from '../sinks/printer.js';
import { literal } from '../store/quote.js';
import type { Store } from '../store/store.js';
import { askForSnapshot, askWatcher } from './control-socket.js';
import { journalEntriesFor } from './journal-entries.js';
import { type Question, runsOnSnapshot, type SnapshotSettings } from './question.js';
import { reachState } from './reach-state.js';

/**
 * Answers a question about a state, whether or not a watcher has it open. Returns what `answer` returns.
 *
 * `sql` and `verify` can take any time, and `sql` can do anything that a SELECT can. So they run in this process, on a
 * snapshot, where they can neither disturb a watcher nor keep one from starting.
 */
export function ask(state: string, question: Question, output: Output, notify: Notify): Promise<boolean> {
  const answerFrom = async (snapshot: string, settings?: SnapshotSettings): Promise<boolean> => {
    const [{ Store }, { answer }] = await loadEngine();
    const store = await Store.openReadOnly(snapshot, { scratchParent: snapshot });
    try {
      await store.db.limitMemory(settings?.memoryLimit);
      if (settings) await store.db.run(`SET file_search_path = ${literal(settings.workingFolder)}`);
      return await answer(store, question, output, notify);
    } finally {
      store.close();
    }
  };

  return reachState(state, notify, {
    journalEntries: journalEntriesFor(question),
    async throughWatcher(workFolder) {
      if (!runsOnSnapshot(question)) return askWatcher(state, question, output, notify);
      const [settings] = await Promise.all([askForSnapshot(state, basename(workFolder), question), loadEngine()]);
      if (settings === 'declined') return askWatcher(state, question, output, notify);
      return settings && answerFrom(workFolder, settings);
    },
    async directly(store, workFolder) {
      if (!runsOnSnapshot(question)) return answerForLater(store, question, join(workFolder, 'answer'), output, notify);
      const { takeSnapshot } = await import('./take-snapshot.js');
      await takeSnapshot(store, workFolder, question);
      return () => answerFrom(workFolder);
    },
  });
}

function loadEngine(): Promise<[typeof import('../store/store.js'), typeof import('./answer.js')]> {
  return Promise.all([import('../store/store.js'), import('./answer.js')]);
}

/** The answer goes through a file, so that a slow reader of it, such as a pager, does not keep the state locked. */
async function answerForLater(
  store: Store,
  question: Question,
  spool: string,
  output: Output,
  notify: Notify,
): Promise<() => Promise<boolean>> {
  const { answer } = await import('./answer.js');
  const { format, screen } = output;
  writeFileSync(spool, '');
  const write = async (text: string): Promise<void> => appendFileSync(spool, text);
  const succeeded = await answer(store, question, { format, screen, write }, notify);
  return async () => {
    for await (const text of createReadStream(spool, 'utf8')) await output.write(text as string);
    return succeeded;
  };
}

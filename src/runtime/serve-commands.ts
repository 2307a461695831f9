import { setTimeout } from 'node:timers/promises';
import type { Client, Watcher } from '../inspect/answer-beside.js';
import { serveQuestions } from '../inspect/control-socket.js';
import { type Question, runsOnSnapshot, type SnapshotRequest } from '../inspect/question.js';
import { removeAbandonedWorkFolders, removeWorkFolder, workFoldersIn } from '../store/work-folder.js';
import { Mutex } from './mutex.js';

/** How long a question waits for the running batch, so that its answer has the files that were just dropped. */
const WAIT_FOR_BATCH_MS = 2000;
const SWEEP_MS = 2000;
/** A work folder's owner cannot be looked up if it is in another container, or if its process id has been reused. */
const LONGEST_WORK_MS = 24 * 3_600_000;

/**
 * Answers `show`, `sql`, `status`, `verify` and `backup` for other processes, beside the batches, which take turns
 * through `batches`. Gives a function that interrupts the answers under way. Wait for it before closing the store.
 */
export async function serveCommands(watcher: Watcher, batches: Mutex): Promise<() => Promise<void>> {
  const { store } = watcher;
  // Each running statement takes one of Node's few threads, which the batches need too. So questions of one kind take
  // turns, and a slow kind does not delay the others.
  const queues = { views: new Mutex(), snapshots: new Mutex(), sandboxes: new Mutex() };
  const queueOf = (question: Question | SnapshotRequest): Mutex => {
    if (question.command === 'snapshot') return queues.snapshots;
    return runsOnSnapshot(question) ? queues.sandboxes : queues.views;
  };
  const answer = async (question: Question | SnapshotRequest, client: Client): Promise<boolean> => {
    const { answerBeside } = await import('../inspect/answer-beside.js');
    // Before the first batch there is nothing to read, so only `status` answers without it.
    const mayGoAhead = (): boolean => question.command === 'status' || store.journal.counter('batch') > 0;
    await waitForBatch(batches, mayGoAhead, client.signal);
    return queueOf(question).run(() => {
      client.signal.throwIfAborted();
      return answerBeside(watcher, question, client);
    });
  };

  const stopListening = await serveQuestions(
    store.folder,
    () => store.scratchFile(),
    (question, output, notify, signal) => answer(question, { output, notify, signal }),
  );
  const stopSweeping = sweepWorkFolders(store.folder);
  return async () => {
    stopListening();
    stopSweeping();
    for (const queue of Object.values(queues)) await queue.whenFree();
  };
}

async function waitForBatch(batches: Mutex, mayGoAhead: () => boolean, signal: AbortSignal): Promise<void> {
  const ended = batches.whenFree().then(() => true);
  while (true) {
    const hasEnded = await Promise.race([ended, setTimeout(WAIT_FOR_BATCH_MS, false, { signal, ref: false })]);
    if (hasEnded || mayGoAhead()) return;
  }
}

/** Keeps removing the snapshots of commands that were killed. Gives a function that stops it. */
function sweepWorkFolders(state: string): () => void {
  let firstSeenAt = new Map<string, number>();
  const sweep = (): void => {
    removeAbandonedWorkFolders(state);
    const now = performance.now();
    firstSeenAt = new Map(workFoldersIn(state).map((path) => [path, firstSeenAt.get(path) ?? now]));
    for (const [path, at] of firstSeenAt) if (now - at > LONGEST_WORK_MS) removeWorkFolder(path);
  };
  sweep();
  const timer = setInterval(sweep, SWEEP_MS).unref();
  return () => clearInterval(timer);
}

import { messageOf, type Notify } from '../errors.js';
import type { Client } from '../inspect/answer-beside.js';
import { serveQuestions } from '../inspect/control-socket.js';
import type { Question, SnapshotRequest } from '../inspect/question.js';
import { removeAbandonedWorkFolders, removeWorkFolder, workFoldersIn } from '../store/work-folder.js';
import type { SideWork } from './side-work.js';

const SWEEP_MS = 2000;
/** A work folder's owner cannot be looked up if it is in another container, or if its process id has been reused. */
const LONGEST_WORK_MS = 24 * 3_600_000;

/**
 * Answers `show`, `sql`, `status`, `verify` and `backup` for other processes. Gives a function that interrupts the
 * answers under way. Wait for it before closing the store.
 */
export async function serveCommands(sideWork: SideWork): Promise<() => Promise<void>> {
  const { watcher } = sideWork;
  const { store } = watcher;
  const answer = async (question: Question | SnapshotRequest, client: Client): Promise<boolean> => {
    const { answerBeside } = await import('../inspect/answer-beside.js');
    return sideWork.run(question, client.signal, () => answerBeside(watcher, question, client));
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
    await sideWork.whenFree();
  };
}

/** As `serveCommands`, but a state that cannot be served is only a warning, and a temporary one is not served. */
export async function serveCommandsOrWarn(sideWork: SideWork, notify: Notify): Promise<() => Promise<void>> {
  try {
    if (sideWork.watcher.store.durable) return await serveCommands(sideWork);
  } catch (error) {
    const message = `show, sql, status, verify and backup will not work while this runs: ${messageOf(error)}`;
    notify({ level: 'warning', message, hint: 'Put the state on a local disk, with --state.' });
  }
  return async () => undefined;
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

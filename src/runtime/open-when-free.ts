import { setTimeout } from 'node:timers/promises';
import { isServed } from '../inspect/control-socket.js';
import type { Project } from '../project/types.js';
import { StateInUse } from '../store/store.js';
import { removeAbandonedWorkFolders, workFoldersIn } from '../store/work-folder.js';
import { Engine, type EngineOptions } from './engine.js';

/** How long to wait at the start for a process that has the state open and does not say what it is. */
const WAIT_FOR_READER_MS = 5000;
const RETRY_MS = 100;

/**
 * Opens an engine. If another watcher has the state, that is an error at once. A command that only reads the state is
 * waited for. A watcher that is opening its state again (`isReopening`) also waits for any other process, with no limit.
 */
export async function openWhenFree(
  project: Project,
  options: EngineOptions,
  { isReopening, signal }: { readonly isReopening: boolean; readonly signal: AbortSignal },
): Promise<Engine> {
  const state = project.state ?? '';
  const deadline = isReopening ? Infinity : performance.now() + WAIT_FOR_READER_MS;
  while (true) {
    try {
      return await Engine.open(project, options);
    } catch (error) {
      if (!(error instanceof StateInUse) || signal.aborted || (await isServed(state))) throw error;
      // A command has a work folder for as long as it has the state open, as it has while it takes a snapshot.
      removeAbandonedWorkFolders(state);
      if (performance.now() > deadline && workFoldersIn(state).length === 0) throw error;
    }
    await setTimeout(RETRY_MS);
  }
}

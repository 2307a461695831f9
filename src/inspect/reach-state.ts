import { mkdirSync, statfsSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Notify } from '../errors.js';
import type { Store } from '../store/store.js';
import { newWorkFolderName, removeAbandonedWorkFolders, removeWorkFolder } from '../store/work-folder.js';

/** How long to keep trying. A watcher that is starting or stopping has the state locked but does not answer. */
const LOCK_TIMEOUT_MS = 10_000;
const RETRY_MS = 50;
/** A work folder goes on the state's disk only if it leaves this much room for the watcher. */
const SPARE_BYTES = 2 ** 26;

/** The two ways for a command to get at a state. Each is given a work folder, which lasts until the command is done. */
export interface Ways<T> {
  /** An SQL condition for the entries of the journal that `directly` needs. */
  readonly journalEntries: string;
  /** Returns undefined if no watcher answers. Only the watcher can create its work folder, which is in the state. */
  throughWatcher(workFolder: string): Promise<T | undefined>;
  /** No watcher can start while `store` is open, so slow work goes into the function that this returns. */
  directly(store: Store, workFolder: string): Promise<() => Promise<T>>;
}

/** Asks the watcher that has a state open, or opens the state if there is none. */
export async function reachState<T>(state: string, notify: Notify, ways: Ways<T>): Promise<T> {
  const name = newWorkFolderName();
  let deadline: number | undefined;
  try {
    while (true) {
      const answered = await ways.throughWatcher(join(state, name));
      if (answered !== undefined) return answered;
      // DuckDB is slow to load, and is not always needed while a watcher answers.
      const { DATABASE_FILE, StateInUse, Store } = await import('../store/store.js');
      const workFolder = createWorkFolder(state, name, join(state, DATABASE_FILE));
      const options = { scratchParent: workFolder, notify, journalEntries: ways.journalEntries };
      const store = await Store.openReadOnly(state, options).catch((error: unknown) => {
        deadline ??= performance.now() + LOCK_TIMEOUT_MS;
        if (!(error instanceof StateInUse) || performance.now() > deadline) throw error;
      });
      if (store) {
        const finish = await ways.directly(store, workFolder).finally(() => store.close());
        return await finish();
      }
      removeWorkFolder(workFolder);
      await setTimeout(RETRY_MS);
    }
  } finally {
    for (const parent of workFolderParents(state)) removeWorkFolder(join(parent, name));
  }
}

/** The folders in which a command on this state may have a work folder. */
export function workFolderParents(state: string): string[] {
  return [state, tmpdir()];
}

/**
 * The state folder is the better place: its parts can be linked there, and a watcher that is starting sees that it has
 * to wait. A state that is read-only or on a full disk can still be inspected.
 */
function createWorkFolder(state: string, name: string, databaseFile: string): string {
  const createIn = (parent: string): string => {
    removeWorkFolder(join(parent, name));
    mkdirSync(join(parent, name), { mode: 0o700 });
    return join(parent, name);
  };
  try {
    removeAbandonedWorkFolders(state);
    const { bavail, bsize } = statfsSync(state);
    if (bavail * bsize > statSync(databaseFile).size + SPARE_BYTES) return createIn(state);
  } catch {
    // Opening the state reports what is wrong with it, if anything is.
  }
  removeAbandonedWorkFolders(tmpdir());
  return createIn(tmpdir());
}

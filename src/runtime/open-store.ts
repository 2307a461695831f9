import type { Notify } from '../errors.js';
import type { Project } from '../project/types.js';
import {
  assignId,
  checkIdentity,
  databaseFileId,
  identityOf,
  type StateIdentity,
  stateGone,
} from '../store/state-identity.js';
import { Store } from '../store/store.js';
import { followFolders } from './changed-folders.js';
import { explainFailure } from './explain-failure.js';

export interface OpenStoreOptions {
  readonly notify: Notify;
  /** The states that a watcher has worked on, by their folders. No other state is created or used in such a folder. */
  readonly knownStates?: Map<string, StateIdentity> | undefined;
}

/** Opens the project's state, and warns if it has been reading other folders than the project names. */
export async function openStore(project: Project, options: OpenStoreOptions): Promise<Store> {
  const store = await openKnownStore(project, options);
  try {
    followFolders(store, project.sources, options.notify);
    return store;
  } catch (error) {
    store.close();
    throw error;
  }
}

/** If a watcher has had a state in the project's state folder and it is not there, this throws an outage. */
async function openKnownStore(
  { state, memoryLimitBytes }: Project,
  { knownStates, notify }: OpenStoreOptions,
): Promise<Store> {
  if (state === undefined || !knownStates) return Store.open(state, memoryLimitBytes, notify);
  const expected = knownStates.get(state);
  let store: Store | undefined;
  try {
    if (expected && databaseFileId(state) === undefined) throw stateGone(state);
    store = await Store.open(state, memoryLimitBytes, notify);
    if (expected) checkIdentity(store.journal, expected, state);
    knownStates.set(state, identityOf(store.journal));
    assignId(store.journal);
    return store;
  } catch (error) {
    store?.close();
    throw explainFailure(error, state);
  }
}

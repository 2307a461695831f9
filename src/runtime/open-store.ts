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
import { explainFailure } from './explain-failure.js';

export interface OpenStoreOptions {
  readonly notify: Notify;
  /** The states that a watcher has worked on, by their folders. No other state is created or used in such a folder. */
  readonly knownStates?: Map<string, StateIdentity> | undefined;
}

/** Opens the project's state. If a watcher has had a state in that folder and it is not there, this throws an outage. */
export async function openStore(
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

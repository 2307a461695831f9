import { runtimeError, shortPath } from '../errors.js';
import { findStateFolder } from '../project/load-project.js';
import { type ResetOutcome, resetQuery } from '../runtime/reset-query.js';
import { resetState } from '../runtime/reset-state.js';
import { StateInUse, Store } from '../store/store.js';
import type { Options } from './options.js';
import { Log } from './terminal.js';

const OUTCOMES: Record<ResetOutcome, string> = {
  built: 'has been built again from history, and its sinks have started afresh.',
  due: 'is built again from history by the next run, and its sinks start afresh then.',
  removed: 'was not in the project at the last run, so it has been removed from the state.',
};

/** `freshet reset [QUERY]`. */
export async function reset(query: string | undefined, options: Options & { readonly yes?: boolean }): Promise<void> {
  const state = await findStateFolder(options);
  const { notify } = new Log(options);
  const isConfirmed = options.yes ?? false;
  try {
    if (query === undefined) {
      const hadState = await resetState(state, { isConfirmed });
      const message = hadState
        ? `The state in ${shortPath(state)} is empty. The next run reads all files again, and renames the old sink files.`
        : `The state in ${shortPath(state)} is empty already, so there is nothing to reset.`;
      notify({ level: 'note', message });
      return;
    }
    // Opening it for reading first gives the usual error if there is no state, where opening it to write would make one.
    (await Store.openReadOnly(state)).close();
    const store = await Store.open(state, undefined, notify);
    try {
      const outcome = await resetQuery(store, query, { isConfirmed, notify });
      notify({ level: 'note', message: `The query ${query} ${OUTCOMES[outcome]}` });
    } finally {
      store.close();
    }
  } catch (error) {
    throw error instanceof StateInUse
      ? runtimeError(error.message, 'Stop it first, and start it again after the reset.')
      : error;
  }
}

import { usageError } from '../errors.js';
import type { Project } from '../project/types.js';
import { defineWindows } from '../sql/window-macros.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';
import type { Macro } from './macros.js';

/** What the commands that have only the state need to know of the project. */
export interface Environment {
  readonly timezone: string;
  readonly escapeFormulas: boolean;
  /** The text of each CREATE MACRO. */
  readonly macros: readonly string[];
  /** The module of JavaScript functions. */
  readonly functions?: string | undefined;
}

export function environmentOf({ journal }: Store): Environment {
  return (
    journal.collection<Environment>('project').get('environment') ?? {
      timezone: 'UTC',
      escapeFormulas: true,
      macros: [],
    }
  );
}

/** Readies a state that has just been opened for writing. */
export async function prepareState(store: Store, { timezone }: Project): Promise<void> {
  const before = environmentOf(store).timezone;
  if (before !== timezone && store.journal.counter('batch') > 0) {
    throw usageError(
      `The times in ${store.folder} were read in the time zone ${before}, but the project now says ${timezone}.`,
      `Set "timezone: ${before}" again, or start with a new state folder.`,
    );
  }
  History.sweep(store);
  await defineWindows(store.db, timezone);
}

export function saveEnvironment(
  store: Store,
  { timezone, escapeFormulas, functions }: Project,
  macros: readonly Macro[],
): void {
  const environment: Environment = {
    timezone,
    escapeFormulas,
    functions: functions?.module,
    macros: macros.map(({ statement }) => statement.text),
  };
  const stored = store.journal.collection<Environment>('project');
  if (JSON.stringify(environment) !== JSON.stringify(stored.get('environment'))) stored.set('environment', environment);
}

import { usageError } from '../errors.js';
import type { Project } from '../project/types.js';
import { defineWindows } from '../sql/window-macros.js';
import { describeOldParts } from '../store/describe-part.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';
import { reviewHistory } from './review-history.js';

export type EngineName = 'embedded' | 'spark';

/** The part of the project that is kept in the state, for commands such as `show`, which do not load the project. */
export interface Environment {
  readonly engine?: EngineName;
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

/** Checks that a state which has just been opened for writing belongs to this engine and time zone, and makes it ready. */
export async function prepareState(
  store: Store,
  { timezone }: Pick<Project, 'timezone'>,
  engine: EngineName,
): Promise<void> {
  const owner = environmentOf(store).engine ?? engine;
  if (owner !== engine) {
    throw usageError(
      `The state in ${store.folder} belongs to the ${owner} engine.`,
      `Use --engine ${owner}, or give the ${engine} engine its own --state and --out.`,
    );
  }
  const before = environmentOf(store).timezone;
  if (before !== timezone && store.journal.counter('batch') > 0) {
    throw usageError(
      `The times in ${store.folder} were read in the time zone ${before}, but the project now says ${timezone}.`,
      `Set "timezone: ${before}" again. Or run "freshet reset", which empties the state so that the files are read again in ${timezone}.`,
    );
  }
  History.sweep(store);
  await describeOldParts(store);
  await reviewHistory(store, { depth: 'quick', isStart: true });
  await defineWindows(store.db, timezone);
}

export function saveEnvironment(
  store: Store,
  { timezone, escapeFormulas, functions }: Project,
  macros: readonly string[],
  engine: EngineName,
): void {
  const environment: Environment = {
    engine,
    timezone,
    escapeFormulas,
    functions: functions?.module,
    macros,
  };
  const stored = store.journal.collection<Environment>('project');
  if (JSON.stringify(environment) !== JSON.stringify(stored.get('environment'))) stored.set('environment', environment);
}

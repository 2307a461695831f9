import { relative, resolve } from 'node:path';
import { namedQuery } from '../project/query-files.js';
import type { QueryFile } from '../project/types.js';
import type { Store } from '../store/store.js';

/** The query files that a state last ran with, and where their sinks went. */
export interface LastQueries {
  readonly files: readonly QueryFile[];
  /** The names of those files that the run did not name, and that were kept running all the same. */
  readonly leftOut: readonly string[];
  readonly out: string | undefined;
}

/** The same as the journal has it. Its paths are relative to the state folder, so that a project can be moved. */
interface StoredQueries extends Omit<LastQueries, 'files'> {
  readonly files: readonly Omit<QueryFile, 'settings'>[];
}

/** Undefined for a new state, and for one that only release 1 has run on. */
export function loadLastQueries({ journal, folder }: Store): LastQueries | undefined {
  const stored = journal.collection<StoredQueries>('project').get('queries');
  if (!stored) return undefined;
  const files = stored.files.map(({ name, text, file, path }) => ({
    ...namedQuery(name, text, file),
    path: path && resolve(folder, path),
  }));
  return { files, leftOut: stored.leftOut, out: stored.out === undefined ? undefined : resolve(folder, stored.out) };
}

export function saveLastQueries({ journal, folder }: Store, { files, leftOut, out }: LastQueries): void {
  const next: StoredQueries = {
    files: files.map(({ name, text, file, path }) => ({ name, text, file, path: path && relative(folder, path) })),
    leftOut,
    out: out && relative(folder, out),
  };
  const records = journal.collection<StoredQueries>('project');
  if (JSON.stringify(next) !== JSON.stringify(records.get('queries'))) records.set('queries', next);
}

import { existsSync } from 'node:fs';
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

/** A path that can be found again after the whole project has been moved, or only its state. */
interface StoredPath {
  readonly fromState: string;
  readonly absolute: string;
}

/** `LastQueries` as the journal has it. */
interface StoredQueries {
  readonly files: readonly (Omit<QueryFile, 'settings' | 'path'> & { readonly path?: StoredPath | undefined })[];
  readonly leftOut: readonly string[];
  readonly out?: StoredPath | undefined;
}

/** Undefined for a new state, and for one that only release 1 has run on. */
export function loadLastQueries({ journal, folder }: Store): LastQueries | undefined {
  const stored = journal.collection<StoredQueries>('project').get('queries');
  if (!stored) return undefined;
  const files = stored.files.map(({ name, text, file, path }) => ({
    ...namedQuery(name, text, file),
    path: findAgain(folder, path),
  }));
  return { files, leftOut: stored.leftOut, out: findAgain(folder, stored.out) };
}

export function saveLastQueries({ journal, folder }: Store, { files, leftOut, out }: LastQueries): void {
  const next: StoredQueries = {
    files: files.map(({ name, text, file, path }) => ({ name, text, file, path: storedPath(folder, path) })),
    leftOut,
    out: storedPath(folder, out),
  };
  const records = journal.collection<StoredQueries>('project');
  if (JSON.stringify(next) !== JSON.stringify(records.get('queries'))) records.set('queries', next);
}

function storedPath(state: string, path: string | undefined): StoredPath | undefined {
  return path === undefined ? undefined : { fromState: relative(state, path), absolute: path };
}

function findAgain(state: string, path: StoredPath | undefined): string | undefined {
  if (!path) return undefined;
  const besideState = resolve(state, path.fromState);
  return !existsSync(besideState) && existsSync(path.absolute) ? path.absolute : besideState;
}

// Where a backup may go. A backup replaces its folder, so that folder must hold nothing that the user could miss.

import { existsSync, readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { Catalog } from '../catalog/catalog.js';
import { runtimeError, shortPath, usageError } from '../errors.js';
import { AREAS, DATABASE_FILE, StateInUse, Store } from '../store/store.js';
import { isWorkFolderName } from '../store/work-folder.js';

/** Tells a backup from any other state. It has the number of the last commit, which changes if a watcher runs on it. */
const MARKER_FILE = 'freshet-backup.json';
const OWN_NAMES: readonly string[] = [MARKER_FILE, DATABASE_FILE, ...AREAS, 'spark', 'scratch', 'control'];
const CHOOSE_ANOTHER = 'Name a folder that is new or empty.';

/** The path with every link resolved, as far as it exists. */
export function realPathOf(path: string): string {
  const absolute = resolve(path);
  if (existsSync(absolute) || dirname(absolute) === absolute) return realpathSync.native(absolute);
  return join(realPathOf(dirname(absolute)), basename(absolute));
}

export async function markAsBackup(folder: string, snapshot: Store): Promise<void> {
  writeFileSync(join(folder, MARKER_FILE), `${JSON.stringify({ commit: await lastCommitOf(snapshot) })}\n`);
}

/** Throws unless `target` is new, empty, or an earlier backup that no watcher has run on. */
export async function checkReplaceable(target: string, state: string): Promise<void> {
  const shown = shortPath(target);
  const realState = realPathOf(state);
  if (stepsInto(realState, target) || stepsInto(target, realState)) {
    throw usageError(
      `A backup in ${shown} would overlap the state itself, which is in ${shortPath(realState)}.`,
      'Name a folder outside the state, best on another disk.',
    );
  }
  if (!existsSync(target)) return;
  if (!statSync(target).isDirectory()) throw usageError(`${shown} is a file.`, CHOOSE_ANOTHER);
  if (statSync(target).dev !== statSync(dirname(target)).dev) {
    throw usageError(
      `${shown} is a mount point, so a backup cannot take its place.`,
      `Name a folder inside it, such as ${join(shown, 'freshet')}.`,
    );
  }
  const names = readdirSync(target).filter((name) => !isWorkFolderName(name));
  if (names.length === 0) return;
  const isOwn = (name: string): boolean => OWN_NAMES.includes(name) || name === `${DATABASE_FILE}.wal`;
  const foreign = names.includes(DATABASE_FILE) ? names.find((name) => !isOwn(name)) : names[0];
  if (foreign !== undefined)
    throw usageError(`${shown} is not empty: it holds ${foreign}, which is no part of a backup.`, CHOOSE_ANOTHER);
  if (!(await isUntouchedBackup(target))) {
    throw usageError(
      `${shown} holds a state that is not a backup, or a backup that Freshet has since run on.`,
      `${CHOOSE_ANOTHER} If you do not need that state, delete it first.`,
    );
  }
}

/** Throws if a source would read the backup's files as input. Sources pass over hidden folders. */
export function checkNotWatched(target: string, snapshot: Store): void {
  for (const { name, path } of new Catalog(snapshot).sources.values()) {
    const steps = isAbsolute(path) && stepsInto(realPathOf(path), target);
    if (!steps || steps.some((step) => step.startsWith('.'))) continue;
    throw usageError(
      `${shortPath(target)} is in the folder of the source ${name}, which would read the backup as input.`,
      `Name a folder outside ${shortPath(path)}.`,
    );
  }
}

async function isUntouchedBackup(folder: string): Promise<boolean> {
  const store = await Store.openReadOnly(folder, { journalEntries: 'false' }).catch((error: unknown) => {
    if (!(error instanceof StateInUse)) throw error;
    throw runtimeError(`${shortPath(folder)} holds a state that is in use.`, CHOOSE_ANOTHER);
  });
  try {
    return markedCommitOf(folder) === (await lastCommitOf(store));
  } finally {
    store.close();
  }
}

function markedCommitOf(folder: string): unknown {
  try {
    return (JSON.parse(readFileSync(join(folder, MARKER_FILE), 'utf8')) as { commit?: unknown }).commit;
  } catch {
    return undefined;
  }
}

async function lastCommitOf({ db }: Store): Promise<number> {
  return (await db.row<[number]>('SELECT coalesce(max(version), 0)::DOUBLE FROM freshet_journal'))[0];
}

/** The names that lead from `folder` down to `path`, or undefined if `path` is outside it. */
function stepsInto(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path);
  const steps = way.split(sep);
  return isAbsolute(way) || steps[0] === '..' ? undefined : steps;
}

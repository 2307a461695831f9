// A state that has read one folder may be given another, on purpose or by a slip. Both are allowed, but the rows of the
// two are then mixed, so the user is warned before the first batch.

import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Catalog } from '../catalog/catalog.js';
import {
  isSamePlace,
  type Location,
  loadSourceLocations,
  locationOf,
  presentPath,
  type SourceLocation,
  saveSourceLocations,
} from '../catalog/source-locations.js';
import { type Notice, type Notify, shortPath } from '../errors.js';
import type { SourceConfig } from '../project/types.js';
import { type FileRecord, stillBeginsWith } from '../sources/folder/identity.js';
import { stampOf } from '../sources/folder/stamp.js';
import { sameName } from '../sql/text.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';

/** How many known files are looked for in a new folder. */
const SAMPLE_FILES = 20;
/** How many earlier folders a source remembers. */
const EARLIER_LOCATIONS = 20;

/** The warnings that the command has shown before it opened the engine, which therefore does not repeat them. */
export const shownInAdvance = new Set<string>();

/** Warns of each source that is about to read another place, and notes the places. They commit with the first batch. */
export function followFolders(store: Store, sources: readonly SourceConfig[], notify: Notify): void {
  if (!store.durable) return;
  for (const warning of changedFolderWarnings(store, sources))
    if (!shownInAdvance.delete(warning.message)) notify(warning);
  const known = loadSourceLocations(store);
  const inUse = sources.map((source): SourceLocation => {
    const old = known.find(({ name }) => sameName(name, source.name));
    const now = locationOf(store, source);
    if (!old) return { ...now, name: source.name, isInUse: true, earlier: [] };
    // A path that is not there may be misspelt, and must not take the place of the right one.
    if (isMissing(now)) return { ...old, isInUse: true };
    const last = { path: old.path, real: old.real, fromState: old.fromState };
    const earlier = [last, ...old.earlier].filter((it) => !isSamePlace(it, now)).slice(0, EARLIER_LOCATIONS);
    return { ...now, name: source.name, isInUse: true, earlier };
  });
  const unused = known.filter(({ name }) => !sources.some((source) => sameName(source.name, name)));
  saveSourceLocations(store, [...inUse, ...unused.map((it) => ({ ...it, isInUse: false }))]);
}

export function changedFolderWarnings(store: Store, sources: readonly SourceConfig[]): Notice[] {
  const known = loadSourceLocations(store);
  return sources.flatMap((source) => {
    const old = known.find(({ name }) => sameName(name, source.name));
    const id = new Catalog(store).source(source.name)?.id;
    const now = locationOf(store, source);
    if (!old || id === undefined || isSamePlace(old, now)) return [];
    const hasRead = new History(store, id).nextSeq > 1;
    // A script may take turns between folders. After the first time that is no news, unless rows are withdrawn for it.
    const isKnownMix = source.onDelete !== 'retract' && old.earlier.some((it) => isSamePlace(it, now));
    return !hasRead || isKnownMix || hasMoved(store, id, old, now) ? [] : [warningAbout(store, source, old)];
  });
}

/** Whether the new folder is the old one under another path, as after a rename or a restore. */
function hasMoved(store: Store, sourceId: number, old: Location, now: Location): boolean {
  if (now.real === undefined || isMissing(now) || old.path === '-') return false;
  const isOldGone = !existsSync(presentPath(store, old));
  const mayBeMovedProject = isOldGone || old.fromState === undefined;
  const files = sampleOfFiles(store, sourceId);
  const folder = statSync(now.real).isDirectory() ? now.real : dirname(now.real);
  const isOffered = (name: string): boolean => folder === now.real || name === basename(now.path);
  const found = files.filter((file) => isOffered(file.name) && hasSameStart(join(folder, file.name), file));
  if (found.length > 0) return isOldGone || found.length === files.length;
  // With no file left to compare, as when all are archived, only the name can tell.
  return files.length === 0 && mayBeMovedProject && basename(old.path) === basename(now.path);
}

function sampleOfFiles({ journal }: Store, sourceId: number): FileRecord<unknown>[] {
  const records = [...journal.collection<FileRecord<unknown>>(`file ${sourceId}`).values()];
  return records.filter(({ gone, seen }) => gone === undefined && seen.length > 0).slice(-SAMPLE_FILES);
}

function hasSameStart(path: string, { seen }: FileRecord<unknown>): boolean {
  try {
    return stillBeginsWith(path, stampOf(statSync(path, { bigint: true })), seen, { isFullCheck: false });
  } catch {
    return false;
  }
}

function isMissing({ real }: Location): boolean {
  return real !== undefined && !existsSync(real);
}

function warningAbout(store: Store, source: SourceConfig, old: Location): Notice {
  const before = describeLocation(presentPath(store, old), old.pattern);
  const after = describeLocation(source.path, source.pattern);
  const state = shortPath(store.folder);
  const stateFlag = state === '.freshet' ? '' : ` --state ${/\s/.test(state) ? `'${state}'` : state}`;
  const change = `The state in ${state} has read ${source.name} from ${before}, but this run reads it from ${after}.`;
  if (isMissing(locationOf(store, source))) {
    const message = `${change} That path does not exist. If it appears: ${fateOfOldRows(source, old, before, after)}`;
    return { level: 'warning', source: source.name, message, hint: `If it is misspelt, name ${before} again.` };
  }
  return {
    level: 'warning',
    source: source.name,
    message: `${change} ${fateOfOldRows(source, old, before, after)}`,
    hint:
      `To keep the two apart, give ${after} a --state and --out of its own. ` +
      `To drop all rows and start over with one of them, run "freshet reset --yes${stateFlag}" and then read that one.`,
  };
}

function fateOfOldRows(
  { onDelete, onRewrite, path }: SourceConfig,
  old: Location,
  before: string,
  after: string,
): string {
  const areBothFiles = old.path !== '-' && path !== '-';
  if (areBothFiles && onDelete === 'retract')
    return `The rows from ${before} will be withdrawn from the results, because of "on_delete: retract".`;
  const mixing = `The rows from ${before} will stay in the results, mixed with the new ones`;
  if (!areBothFiles || onRewrite === 'append') return `${mixing}.`;
  return `${mixing}, except that a file in ${after} replaces the rows of a file with the same name.`;
}

export function describeLocation(path: string, pattern: string | undefined): string {
  if (path === '-') return 'standard input';
  return pattern ? `${shortPath(path)}/${pattern}` : shortPath(path);
}

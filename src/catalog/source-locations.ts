import { existsSync, realpathSync } from 'node:fs';
import { isAbsolute, relative, resolve } from 'node:path';
import type { SourceConfig } from '../project/types.js';
import { sameName } from '../sql/text.js';
import type { Collection } from '../store/journal.js';
import type { Store } from '../store/store.js';
import { Catalog } from './catalog.js';

/** Where a source reads. It is stored in the journal, so its fields are part of the state format. */
export interface Location {
  /** An absolute path, a URL, or `-` for a stream. */
  readonly path: string;
  readonly pattern?: string | undefined;
  /** For a local path: where its links lead, and the way there from the state, which outlasts a move of the project. */
  readonly real?: string | undefined;
  readonly fromState?: string | undefined;
}

export interface SourceLocation extends Location {
  readonly name: string;
  /** Whether the last run had this source. */
  readonly isInUse: boolean;
  /** The other places that it has read, newest first. */
  readonly earlier: readonly Location[];
}

export function locationOf({ folder }: Store, { path, pattern }: SourceConfig): Location {
  if (!isAbsolute(path)) return { path, pattern };
  const real = realPath(path);
  return { path, pattern, real, fromState: relative(folder, real) };
}

/** Where each source last read. A state of release 1 has at most the paths, and nothing to show that it has moved. */
export function loadSourceLocations(store: Store): readonly SourceLocation[] {
  const withPath = [...new Catalog(store).sources.values()].filter(({ path }) => path);
  const stored = records(store).get('sources') ?? [];
  const others = withPath.filter(({ name }) => !stored.some((it) => sameName(it.name, name)));
  return [...stored, ...others.map(({ name, path }) => ({ name, path, isInUse: stored.length === 0, earlier: [] }))];
}

export function saveSourceLocations(store: Store, locations: readonly SourceLocation[]): void {
  if (JSON.stringify(locations) !== JSON.stringify(records(store).get('sources')))
    records(store).set('sources', locations);
}

/** The path at which a location is today, which is another if the project has been moved or copied as a whole. */
export function presentPath({ folder }: Store, { path, real, fromState }: Location): string {
  const besideState = fromState === undefined ? undefined : resolve(folder, fromState);
  return besideState !== undefined && besideState !== real && existsSync(besideState) ? besideState : path;
}

/** Whether two locations are one place, however it is spelt. Their patterns may differ. */
export function isSamePlace(old: Location, now: Location): boolean {
  const plain = (url: string): string => url.replace(/^s3a?:/i, 's3:').replace(/\/+$/, '');
  if (plain(old.path) === plain(now.path)) return true;
  if (now.real === undefined || !isAbsolute(old.path)) return false;
  return [old.real, realPath(old.path)].includes(now.real) || old.fromState === now.fromState;
}

function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    // The source itself reports a path that cannot be reached.
    return path;
  }
}

function records({ journal }: Store): Collection<readonly SourceLocation[]> {
  return journal.collection('project');
}

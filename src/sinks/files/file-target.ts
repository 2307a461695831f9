import { relative, resolve } from 'node:path';
import type { Notice } from '../../errors.js';
import type { Store } from '../../store/store.js';

/** The file that an outbox entry is for. Its paths are relative to the state folder, so that a project can be moved. */
export interface FileTarget {
  readonly path: string;
  /** If the sink starts over, the name that its old file or folder must be given first. */
  readonly renameOldTo?: string | undefined;
}

export function fileTarget(store: Store, path: string, renameOldTo: string | undefined): FileTarget {
  return { path: relative(store.folder, path), renameOldTo: renameOldTo && relative(store.folder, renameOldTo) };
}

export function absolutePath(store: Store, storedPath: string): string {
  return resolve(store.folder, storedPath);
}

export function explainFileFailure(store: Store, { path }: FileTarget): Pick<Notice, 'place' | 'hint'> {
  return {
    place: { file: absolutePath(store, path) },
    hint: 'Free some space, or fix its permissions. Nothing is lost: its pending output is kept in the state folder.',
  };
}

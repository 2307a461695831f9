// What `on_rewrite` and `on_delete` do to the record of a file, in a folder or in a bucket.

import type { SourceConfig } from '../../project/types.js';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import type { FileIndex } from './file-index.js';
import type { FolderProblems } from './folder-problems.js';
import type { FileRecord } from './identity.js';

export interface FateParts<Cursor> {
  readonly index: FileIndex<Cursor>;
  /** The cursors of the file generations whose rows no longer count. */
  readonly retracted: Cursor[];
  readonly problems: FolderProblems;
}

/** Gives the record with which to read a file whose content was replaced. The caller saves it. */
export function applyRewrite<Cursor>(
  record: FileRecord<Cursor>,
  { retracted, problems }: FateParts<Cursor>,
  { onRewrite, onDelete }: SourceConfig,
): FileRecord<Cursor> {
  const generations = generationsOf(record);
  if (onRewrite === 'replace') {
    for (const generation of generations) retracted.push(generation);
    problems.wasRewritten(record.name);
  }
  // Old rows that still count are remembered only if deleting the file will have to withdraw them.
  const earlier = onRewrite === 'replace' || onDelete === 'keep' ? undefined : generations;
  return { ...record, seen: NOTHING_SEEN, cursor: undefined, sketch: undefined, earlier };
}

/** Takes a record that is marked as gone. */
export function applyDeletion<Cursor>(
  record: FileRecord<Cursor>,
  { index, retracted }: FateParts<Cursor>,
  { onDelete }: SourceConfig,
): void {
  const keepsRows = onDelete === 'keep';
  if (!keepsRows) for (const generation of generationsOf(record)) retracted.push(generation);
  if (keepsRows && record.seen.length > 0) index.save(record);
  else index.remove(record.id);
}

/** A cursor for each generation of a file whose rows still count. */
function generationsOf<Cursor>({ earlier = [], cursor }: FileRecord<Cursor>): Cursor[] {
  return cursor === undefined ? [...earlier] : [...earlier, cursor];
}

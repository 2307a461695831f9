import { readdirSync } from 'node:fs';
import { groupBy } from './group-by.js';
import { type FileRecord, sameFile, unrotated } from './identity.js';
import type { SourceFolder } from './listing.js';
import { baseNameOf, folderOf, nameIn } from './name-filter.js';
import type { Stamp } from './stamp.js';

/** A number or a date before the extension, as in `app.1.log` or `app-2026-01-15.log`. */
const INNER_NUMBER = /[._-]\d[\d._T-]*(?=\.[a-z]\w*$)/i;
/** Within a source only a date counts there, since `room-1.csv` and `room.csv` may well be two sensors. */
const INNER_DATE = /[._-](\d{4}-\d\d-\d\d|20\d{6})[\d._T-]*(?=\.[a-z]\w*$)/i;

/** The names that a file may have had before it was rotated. `a.bak` has none, since a backup means a correction. */
export function originalsOf(name: string): string[] {
  return namesBeforeRotation(name, INNER_NUMBER);
}

/** The same as `originalsOf`, for a file that the source itself reads. */
export function originalsWithinSource(name: string): string[] {
  return namesBeforeRotation(name, INNER_DATE);
}

function namesBeforeRotation(name: string, innerPart: RegExp): string[] {
  const unpacked = name.replace(/\.gz$/i, '');
  return [...new Set([unrotated(name), unpacked.replace(innerPart, '')])].filter((it) => it !== name);
}

/**
 * Whether a file was there before the file of a record got its content. Then it is no rotation of that file, even if it
 * has the same bytes. For example, an export may write `rooms-2026-01-15.csv` and copy that to `rooms.csv`.
 */
export function precedes(file: { readonly name: string; readonly stamp: Stamp }, record: FileRecord<unknown>): boolean {
  const { name, stamp } = file;
  if (stamp.size !== record.stamp.size || sameFile(record, stamp)) return false;
  const writtenAt = Math.min(record.stamp.modified, record.stamp.changed);
  // If the clock is too coarse to tell, the name decides: rotation usually adds its number or date at the very end.
  return stamp.changed < writtenAt || (stamp.changed === writtenAt && unrotated(name) === name);
}

/**
 * Finds the names under which the files of `records` may have been rotated out of the source, as `app.log` is by
 * `app.log.1` when the glob is `*.log`. `targets` says where the source's links point now.
 */
export function rotatedNames(
  records: readonly FileRecord<unknown>[],
  folder: SourceFolder,
  targets: ReadonlyMap<string, string>,
): Set<string> {
  const names = new Set<string>();
  // A link such as latest.csv that moves on to a file of another name has been rotated. Its old target is not replaced.
  for (const { name, target } of records) {
    const newTarget = targets.get(name);
    if (target && newTarget && baseNameOf(newTarget) !== baseNameOf(target)) names.add(target);
  }
  if (!folder.isSelective) return names;
  for (const [parent, members] of groupBy(records, ({ name }) => folderOf(name))) {
    const families = new Set(members.flatMap(({ name, outside }) => (outside ? originalsOf(name) : [name])));
    for (const name of namesIn(parent, folder))
      if (originalsOf(name).some((it) => families.has(it)) && !folder.selects(name) && !folder.isOwn(name))
        names.add(name);
  }
  return names;
}

/** Whether the source has a file that is named like a rotation of one of `records`, and that `listed` lacks. */
export function hasUnlistedRotation(
  records: readonly FileRecord<unknown>[],
  folder: SourceFolder,
  listed: ReadonlyMap<string, unknown>,
): boolean {
  const originals = new Set(records.map(({ name }) => name));
  return [...new Set([...originals].map(folderOf))]
    .flatMap((parent) => namesIn(parent, folder))
    .some(
      (name) =>
        originalsWithinSource(name).some((it) => originals.has(it)) && !listed.has(name) && folder.selects(name),
    );
}

function namesIn(parent: string, folder: SourceFolder): string[] {
  try {
    return readdirSync(folder.pathOf(parent)).map((baseName) => nameIn(parent, baseName));
  } catch {
    // The folder has gone, and any rotated files with it.
    return [];
  }
}

// What sync tools, NAS boxes and operating systems leave in a folder. It repeats rows that are, or were, in other files.

import { existsSync } from 'node:fs';
import { hostname } from 'node:os';

/** Folders of deleted files, snapshots and thumbnails, in lower case. Those that start with a dot are hidden anyway. */
export const SYSTEM_FOLDERS = new Set([
  // Synology
  '#recycle',
  '#snapshot',
  '@eadir',
  '@sharebin',
  '@tmp',
  // QNAP
  '@recycle',
  '@recently-snapshot',
  '@__thumb',
  '@transcode',
  // NetApp
  '~snapshot',
  // Windows
  '$recycle.bin',
  'recycler',
  'system volume information',
  // macOS and Linux
  '__macosx',
  'network trash folder',
  'temporary items',
  'lost+found',
]);

export const CONFLICT_MARKS = [
  // Syncthing: a.sync-conflict-20260115-101500-ABCDEFG.csv
  /\.sync-conflict-\d{8}-\d{6}/,
  // Dropbox and Nextcloud: a (Kim's conflicted copy 2026-01-15).csv, a (conflicted copy 2026-01-15 101500).csv
  /\([^()]*\b(conflicted copy|(case|selective sync|unicode encoding) conflict|case clash from)\b/i,
  // Dropbox in German, French and Spanish
  /\([^()]*\b(in Konflikt stehende Kopie|copie en conflit|copia en conflicto)\b/i,
  // Older clients of ownCloud and Nextcloud: a_conflict-20260115-101500.csv
  /_conflict-\d{8}-\d{6}/,
  // Seafile: a (SFConflict kim 2026-01-15-10-15-00).csv
  /\(SFConflict /,
  // Synology Drive: a_LAB-PC_Jan-15-101500-2026_Conflict.csv
  /_\w{3}-\d\d-\d{6}-\d{4}_\w*Conflict/,
];

/** OneDrive only adds the computer's name, as in `a-DESKTOP-4F7K2QX.csv`. These are the names that Windows gives. */
const COMPUTER_NAME = /-(DESKTOP|LAPTOP)-[A-Z\d]{7,8}(-\d+)?(?=\.\w+$|$)/;

export function isSystemFolder(baseName: string): boolean {
  return SYSTEM_FOLDERS.has(baseName.toLowerCase());
}

/** Whether a file is the second version that a sync tool keeps when a file was changed in two places. */
export function isConflictCopy(
  baseName: string,
  path: string,
  exists: (path: string) => boolean = existsSync,
): boolean {
  if (/confli|konflikt|clash/i.test(baseName) && CONFLICT_MARKS.some((mark) => mark.test(baseName))) return true;
  // A logger may put its computer's name into its files' names too, so the original must lie beside the copy.
  let original = path.replace(COMPUTER_NAME, '');
  if (original === path && path.includes('OneDrive')) original = path.replace(`-${hostname()}.`, '.');
  return original !== path && exists(original);
}

// On Windows a watcher listens on a named pipe, whose name is a hash of the path of its state folder. Windows ignores
// letter case in paths, so a command that is given c:\logs must still find a watcher that was given C:\Logs.

import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SPELLING_FILE = join('control', 'path');

/** The watcher calls this before it listens, so that commands learn how it spells the path. */
export function recordSpelling(state: string): void {
  writeFileSync(join(state, SPELLING_FILE), realpathSync(state));
}

export function pipeName(state: string): string {
  const ours = realpathSync(state);
  const recorded = recordedSpelling(state);
  // A copy of a state folder has the original's record, which must not lead to the original's watcher.
  const path = recorded?.toLowerCase() === ours.toLowerCase() ? recorded : ours;
  return `\\\\.\\pipe\\freshet-${createHash('sha256').update(path).digest('hex')}`;
}

function recordedSpelling(state: string): string | undefined {
  try {
    return readFileSync(join(state, SPELLING_FILE), 'utf8');
  } catch {
    // A watcher of release 1 leaves no record.
    return undefined;
  }
}

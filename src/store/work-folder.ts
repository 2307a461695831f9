// A work folder holds the temporary files of one command, such as the snapshot that `sql` reads. Its name says which
// process owns it, so that anyone can remove it once that process has gone, even if it was killed.

import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '../errors.js';

/** The leading dot keeps sources from reading it. The parts are the machine, the process id and a random number. */
const NAME = /^\.freshet-work-([\da-f]{8})-(\d+)-[\da-f]{8}$/;
const PID_NAMESPACE = '/proc/self/ns/pid';

/** A name for a new work folder of this process. */
export function newWorkFolderName(): string {
  return `.freshet-work-${machineId()}-${process.pid}-${randomBytes(4).toString('hex')}`;
}

export function isWorkFolderName(name: string): boolean {
  return NAME.test(name);
}

/** The paths of the work folders in `parent`. */
export function workFoldersIn(parent: string): string[] {
  return namesIn(parent).map((name) => join(parent, name));
}

/** Never fails. On Windows a folder with an open file cannot be removed, and a later sweep then takes it. */
export function removeWorkFolder(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch {
    // The folder may also belong to another user.
  }
}

/** Removes the work folders in `parent` whose process has ended. */
export function removeAbandonedWorkFolders(parent: string): void {
  removeWorkFoldersOf(parent, (pid) => !isRunning(pid));
}

/** Removes the work folders in `parent` that belong to this process. */
export function removeOwnWorkFolders(parent: string): void {
  removeWorkFoldersOf(parent, (pid) => pid === process.pid);
}

function removeWorkFoldersOf(parent: string, isChosen: (pid: number) => boolean): void {
  for (const name of namesIn(parent)) {
    const [, machine, pid] = NAME.exec(name) ?? [];
    if (machine === machineId() && isChosen(Number(pid))) removeWorkFolder(join(parent, name));
  }
}

function namesIn(parent: string): string[] {
  try {
    return readdirSync(parent).filter(isWorkFolderName);
  } catch {
    return [];
  }
}

/** A process id means something only on one machine, and on Linux only in one container. */
function machineId(): string {
  const namespace = process.platform === 'linux' && existsSync(PID_NAMESPACE) ? readlinkSync(PID_NAMESPACE) : '';
  return createHash('sha256').update(`${hostname()} ${namespace}`).digest('hex').slice(0, 8);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

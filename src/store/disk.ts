import { closeSync, existsSync, fsync, openSync, renameSync, rmSync } from 'node:fs';
import { join, parse } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { codeOf } from '../errors.js';

/** Some shares and FUSE file systems have no fsync, and answer with one of these. */
const NO_FSYNC_CODES = ['EINVAL', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS'];
/** A folder must be opened to be synced, which is refused if we may only pass through it or add files to it. */
const NO_FOLDER_FSYNC_CODES = [...NO_FSYNC_CODES, 'EACCES', 'EPERM', 'EISDIR', 'EBADF', 'EROFS'];

/**
 * Waits until a file's bytes, or a folder's names, would outlast a power cut. Where the system offers no way to sync,
 * nothing more can be done, so that is not an error.
 */
export async function sync(path: string, kind: 'file' | 'folder' = 'file'): Promise<void> {
  // Windows cannot open a folder, and journals its names by itself.
  if (kind === 'folder' && process.platform === 'win32') return;
  let fd: number | undefined;
  try {
    // The file is opened before the first await, so that it is still synced if it is renamed in the meantime.
    fd = openSync(path, kind === 'file' ? 'r+' : 'r');
    await promisify(fsync)(fd);
  } catch (error) {
    const harmlessCodes = kind === 'file' ? NO_FSYNC_CODES : NO_FOLDER_FSYNC_CODES;
    if (!harmlessCodes.includes(codeOf(error) ?? '')) throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Like `sync`, for a path that another program may remove at any moment, such as a sink's file. */
export async function syncIfThere(path: string, kind: 'file' | 'folder' = 'file'): Promise<void> {
  try {
    await sync(path, kind);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/** `path`, or if that is taken, the first of `name.1.ext`, `name.2.ext`, … that is not. */
export function freeName(path: string): string {
  const { dir, name, ext } = parse(path);
  let candidate = path;
  for (let copy = 1; existsSync(candidate); copy++) candidate = join(dir, `${name}.${copy}${ext}`);
  return candidate;
}

/** A virus scanner or an indexer on Windows holds a new file open for a moment. Renaming or deleting it then fails. */
const LOCKED_CODES = ['EPERM', 'EACCES', 'EBUSY', 'ENOTEMPTY'];
const RETRY_DELAYS_MS = process.platform === 'win32' ? [10, 20, 50, 100, 200, 400, 800] : [];

/** Renames a file or a folder. On Windows it keeps trying for a second or two while another program has it open. */
export function rename(from: string, to: string): Promise<void> {
  return retryWhileLocked(() => renameSync(from, to));
}

/**
 * Deletes a file if it is there, or with `recursive` a folder. It keeps trying as `rename` does, but blocks the thread
 * meanwhile, because it is also called from code that cannot wait for a promise, such as `close`.
 */
export function remove(path: string, { recursive = false } = {}): void {
  for (const delay of retriesOf(() => rmSync(path, { recursive, force: true })))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
}

/** Repeats `action` as `rename` does. It suits an action that must check something again before each try. */
export async function retryWhileLocked(action: () => void): Promise<void> {
  for (const delay of retriesOf(action)) await setTimeout(delay);
}

/** Tries `action` until it succeeds. After each try that meets a locked file, it yields how long to wait. */
function* retriesOf(action: () => void): Generator<number> {
  for (const delay of RETRY_DELAYS_MS) {
    try {
      action();
      return;
    } catch (error) {
      if (!LOCKED_CODES.includes(codeOf(error) ?? '')) throw error;
    }
    yield delay;
  }
  action();
}

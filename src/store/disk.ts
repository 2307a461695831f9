import { closeSync, existsSync, fsync, openSync, renameSync } from 'node:fs';
import { join, parse } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { codeOf } from '../errors.js';

/** Waits until a file's bytes, or a folder's names, would outlast a power cut. */
export async function sync(path: string, kind: 'file' | 'folder' = 'file'): Promise<void> {
  // Windows cannot open a folder, and journals its names by itself.
  if (kind === 'folder' && process.platform === 'win32') return;
  // The file is opened before the first await, so that it is still synced if it is renamed in the meantime.
  const fd = openSync(path, kind === 'file' ? 'r+' : 'r');
  try {
    await promisify(fsync)(fd);
  } finally {
    closeSync(fd);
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

/** A virus scanner or an indexer on Windows holds a new file open for a moment, and renaming it then fails with one of these. */
const LOCKED_CODES = ['EPERM', 'EACCES', 'EBUSY'];
const RENAME_DELAYS_MS = [10, 20, 50, 100, 200, 400, 800];

/** Renames a file or a folder. On Windows it keeps trying for a second or two while another program has it open. */
export async function rename(from: string, to: string): Promise<void> {
  for (const delay of process.platform === 'win32' ? RENAME_DELAYS_MS : []) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (!LOCKED_CODES.includes(codeOf(error) ?? '')) throw error;
    }
    await setTimeout(delay);
  }
  renameSync(from, to);
}

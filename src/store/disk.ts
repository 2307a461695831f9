import { existsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join, parse } from 'node:path';

/** Waits until a file's bytes, or a folder's names, would outlast a power cut. */
export async function sync(path: string, kind: 'file' | 'folder' = 'file'): Promise<void> {
  // Windows cannot open a folder, and journals its names by itself.
  if (kind === 'folder' && process.platform === 'win32') return;
  const handle = await open(path, kind === 'file' ? 'r+' : 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** `path`, or if that is taken, the first of `name.1.ext`, `name.2.ext`, … that is not. */
export function freeName(path: string): string {
  const { dir, name, ext } = parse(path);
  let candidate = path;
  for (let copy = 1; existsSync(candidate); copy++) candidate = join(dir, `${name}.${copy}${ext}`);
  return candidate;
}

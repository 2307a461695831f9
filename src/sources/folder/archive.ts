import { createReadStream, mkdirSync, renameSync, rmSync, type Stats, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, join, parse } from 'node:path';
import { crc32 } from 'node:zlib';
import { codeOf } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import { freeName, remove, rename, retryWhileLocked, sync } from '../../store/disk.js';
import { blocksOf, readRange } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import { type Stamp, sameStamp, stampOf } from './listing.js';

/** FAT keeps modification times in steps of two seconds. */
const COARSEST_TIME_MS = 2000;
const COPY_BLOCK_BYTES = 1 << 20;

/** Whether a file is there, and is as it was when it was read. */
export function isAsRead(path: string, stampWhenRead: Stamp): boolean {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats !== undefined && sameStamp(stampOf(stats), stampWhenRead);
}

/** Moves or deletes a file, unless it has changed since it was read. Returns whether it did. */
export async function archiveFile(
  source: SourceConfig,
  path: string,
  name: string,
  stampWhenRead: Stamp,
): Promise<boolean> {
  if (!source.archive || !isAsRead(path, stampWhenRead)) return false;
  if (source.archive.kind !== 'move') return ifAsRead(path, stampWhenRead, () => rmSync(path));
  const wanted = join(source.archive.to, name);
  mkdirSync(dirname(wanted), { recursive: true });
  try {
    return await ifAsRead(path, stampWhenRead, () => renameSync(path, freeName(wanted)));
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
  }
  return moveToOtherDisk(path, wanted, partialCopyPath(source.archive.to, source), stampWhenRead);
}

/**
 * Takes a file away unless it has changed, and returns whether it did. On Windows it waits for a program that has the
 * file open. That may be a logger that is adding rows, so the file is checked again before each try.
 */
async function ifAsRead(path: string, stampWhenRead: Stamp, takeAway: () => void): Promise<boolean> {
  let isUnchanged = false;
  await retryWhileLocked(() => {
    isUnchanged = isAsRead(path, stampWhenRead);
    if (isUnchanged) takeAway();
  });
  return isUnchanged;
}

/** Removes what a crash in the middle of a copy has left in the archive. */
export function removePartialCopy(source: SourceConfig): void {
  try {
    if (source.archive?.kind === 'move') remove(partialCopyPath(source.archive.to, source));
  } catch {
    // An archive that cannot be reached is reported when a file is to be moved there.
  }
}

/** The hidden file into which a source copies. Its name is the same at each start, and differs between sources. */
export function partialCopyPath(archive: string, { path, name }: Pick<SourceConfig, 'path' | 'name'>): string {
  return join(archive, `.freshet-${crc32(`${path}\n${name}`).toString(16)}.part`);
}

/** The copy gets its name only when it is whole and on disk, and it is taken away again if the original has to stay. */
async function moveToOtherDisk(path: string, wanted: string, partial: string, stampWhenRead: Stamp): Promise<boolean> {
  const earlierCopy = findEarlierCopy(path, wanted);
  let newCopy: string | undefined;
  let hasMoved = false;
  try {
    if (!earlierCopy) {
      await copyAndSync(path, partial);
      const target = freeName(wanted);
      await rename(partial, target);
      newCopy = target;
      await syncFolderIfPossible(dirname(target));
    }
    hasMoved = await ifAsRead(path, stampWhenRead, () => rmSync(path));
    return hasMoved;
  } finally {
    remove(partial);
    if (newCopy && !hasMoved) remove(newCopy);
  }
}

/** The copy is synced through the descriptor that wrote it, since a read-only file cannot be opened for that again. */
async function copyAndSync(from: string, to: string): Promise<void> {
  const { mode, atime, mtime } = statSync(from);
  remove(to);
  const copy = await open(to, 'wx', mode);
  try {
    for await (const block of createReadStream(from, { highWaterMark: COPY_BLOCK_BYTES })) await copy.writeFile(block);
    // Some shares do not let a client set times, and the copy is sound without them.
    await copy.utimes(atime, mtime).catch(() => undefined);
    await copy.sync();
  } finally {
    await copy.close();
  }
}

/** Some shares cannot sync a folder, and a folder that may only be written to cannot be opened. */
async function syncFolderIfPossible(folder: string): Promise<void> {
  try {
    await sync(folder, 'folder');
  } catch (error) {
    if (codeOf(error) === 'EIO' || codeOf(error) === 'ENOSPC') throw error;
  }
}

/** The copy that is left if a crash came just before the original was deleted. It has the same time and bytes. */
function findEarlierCopy(path: string, wanted: string): string | undefined {
  const original = statSync(path);
  const isAlike = ({ size, mtimeMs }: Stats): boolean =>
    size === original.size && Math.abs(mtimeMs - original.mtimeMs) < COARSEST_TIME_MS;
  const { dir, name, ext } = parse(wanted);
  for (let number = 0; ; number++) {
    const candidate = number === 0 ? wanted : join(dir, `${name}.${number}${ext}`);
    const stats = statSync(candidate, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (isAlike(stats) && haveSameBytes(path, candidate, original.size)) return candidate;
  }
}

function haveSameBytes(path: string, otherPath: string, size: number): boolean {
  return withFile(path, (fd) =>
    withFile(otherPath, (other) => {
      let at = 0;
      for (const block of blocksOf(fd, 0, size)) {
        if (!block.equals(readRange(other, at, at + block.length))) return false;
        at += block.length;
      }
      return true;
    }),
  );
}

import { constants, copyFileSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf } from '../../errors.js';
import type { SourceConfig } from '../../project/types.js';
import { freeName, sync } from '../../store/disk.js';
import { type Stamp, sameStamp, stampOf } from './listing.js';

/** Moves or deletes a file, unless it has changed since it was read. Returns whether it did. */
export async function archiveFile(
  archive: NonNullable<SourceConfig['archive']>,
  path: string,
  name: string,
  stampWhenRead: Stamp,
): Promise<boolean> {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  if (!stats || !sameStamp(stampOf(stats), stampWhenRead)) return false;
  if (archive.kind === 'move') {
    const target = freeName(join(archive.to, name));
    mkdirSync(dirname(target), { recursive: true });
    try {
      renameSync(path, target);
      return true;
    } catch (error) {
      if (codeOf(error) !== 'EXDEV') throw error;
      // The archive is on another device, so the file is copied, and the copy must be safe before the file goes.
      copyFileSync(path, target, constants.COPYFILE_EXCL);
      await sync(target);
    }
  }
  rmSync(path);
  return true;
}

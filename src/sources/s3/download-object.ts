import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type FreshetError, formatBytes, runtimeError } from '../../errors.js';
import type { Bucket, Download } from './bucket.js';
import type { BucketPath } from './bucket-path.js';
import { SCRATCH_BYTES } from './download-queue.js';
import { concernsOneObject } from './s3-errors.js';

/** A download has failed, and the bucket cannot be listed either. */
export class BucketUnreachable extends Error {
  constructor(readonly failure: FreshetError) {
    super(failure.message);
  }
}

/** Downloads an object. If that fails, finds out whether the object or the whole bucket is at fault. */
export async function downloadObject(bucket: Bucket, path: BucketPath, download: Download): Promise<void> {
  try {
    if (download.stamp.size > SCRATCH_BYTES) checkRoom(download);
    await bucket.download(download);
  } catch (error) {
    if (download.signal.aborted || concernsOneObject(error)) throw error;
    try {
      await bucket.pages(path.scope.prefix, download.signal, 1).next();
    } catch (listingError) {
      throw new BucketUnreachable(bucket.explain(listingError, path.url));
    }
    throw error;
  }
}

/** A download that fills the disk would stop the work on the state, and so on every other source. */
function checkRoom({ path, stamp }: Download): void {
  const { bavail, bsize } = statfsSync(dirname(path));
  if (stamp.size + SCRATCH_BYTES <= bavail * bsize) return;
  throw runtimeError(
    `The disk of the state folder has no room for a copy of its ${formatBytes(stamp.size)}.`,
    'Make room there, or upload it as several smaller objects.',
  );
}

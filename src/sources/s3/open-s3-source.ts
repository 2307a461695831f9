import { usageError } from '../../errors.js';
import { isS3Url } from '../../project/sources.js';
import type { SourceKind } from '../source.js';

/** The rest of this folder is loaded only for a project that has a bucket. */
export const openS3Source: SourceKind = async (config, id, context) => {
  if (!isS3Url(config.path)) return undefined;
  if (config.archive) {
    throw usageError(
      `"archive" cannot be used for the source ${config.name}, because Freshet never changes a bucket.`,
      'Remove "archive". A lifecycle rule of the bucket can delete old objects, and their rows stay.',
    );
  }
  const { S3Source } = await import('./s3-source.js');
  return S3Source.open(config, id, context);
};

import { Bucket } from './bucket.js';
import { BucketPath } from './bucket-path.js';

/** The names, as `_file` has them, of the objects at a path that can be downloaded now. */
export async function listNames(url: string): Promise<Set<string>> {
  const path = new BucketPath(url);
  const bucket = await Bucket.open(path.bucketName);
  const names = new Set<string>();
  try {
    for await (const { scope, objects } of path.list(bucket, new AbortController().signal))
      for (const { key, isArchived } of objects) if (!isArchived) names.add(key.slice(scope.root.length));
    return names;
  } catch (error) {
    throw bucket.explain(error, url);
  } finally {
    bucket.close();
  }
}

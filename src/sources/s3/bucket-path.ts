import picomatch from 'picomatch';
import { usageError } from '../../errors.js';
import type { Bucket, ListedObject } from './bucket.js';
import { isDenied } from './s3-errors.js';

/** One thing that a path may mean. Its `kind` is stored in the journal. */
export interface Scope {
  readonly kind: 'folder' | 'object' | 'glob';
  /** The start of the keys that is left out of their names, as a folder's path is left out of `_file`. */
  readonly root: string;
  /** The start of the keys to list. */
  readonly prefix: string;
  readonly pattern?: string;
}

/**
 * A path such as `s3://plant/readings`. A bucket has no folders, only keys, so the path alone does not say whether it
 * names the keys below `readings/`, the one object `readings` or, if it has wildcards, a glob. The bucket decides.
 */
export class BucketPath {
  readonly bucketName: string;
  private readonly origin: string;
  /** The likeliest is first. */
  private scopes: [Scope, ...Scope[]];

  constructor(readonly url: string) {
    const [, origin = '', bucketName = '', key = ''] = /^(\w+:\/\/([^/]*))\/?(.*)$/s.exec(url) ?? [];
    if (!/^[\w.-]+$/.test(bucketName))
      throw usageError(`${url} does not name a bucket.`, 'Write the path like this: s3://bucket/prefix');
    this.origin = origin;
    this.bucketName = bucketName;
    this.scopes = scopesOf(key);
  }

  get scope(): Scope {
    return this.scopes[0];
  }

  /** Has a meaning that held earlier tried first. */
  prefer(kind: Scope['kind']): void {
    this.scopes.sort((a, b) => Number(b.kind === kind) - Number(a.kind === kind));
  }

  keyOf(name: string): string {
    return this.scope.root + name;
  }

  urlOf(name: string): string {
    return `${this.origin}/${this.keyOf(name)}`;
  }

  /** Lists the first meaning under which the bucket has anything. */
  async *list(bucket: Bucket, signal: AbortSignal): AsyncGenerator<{ scope: Scope; objects: ListedObject[] }> {
    let denial: unknown;
    for (const scope of [...this.scopes]) {
      let hasObjects = false;
      try {
        for await (const objects of pagesOf(scope, bucket, signal)) {
          hasObjects ||= objects.length > 0;
          if (objects.length > 0) yield { scope, objects };
        }
      } catch (error) {
        // A policy may allow only the prefix that the user means.
        if (hasObjects || !isDenied(error)) throw error;
        if (scope === this.scope) denial = error;
      }
      if (hasObjects) return;
    }
    // An empty answer to a less likely question does not show that the objects have gone.
    if (denial !== undefined) throw denial;
  }
}

async function* pagesOf({ kind, prefix }: Scope, bucket: Bucket, signal: AbortSignal): AsyncGenerator<ListedObject[]> {
  if (kind !== 'object') {
    yield* bucket.pages(prefix, signal);
    return;
  }
  // Keys are listed in order, so a key comes before all the longer ones that begin with it.
  for await (const objects of bucket.pages(prefix, signal, 1)) {
    if (objects.length === 0) continue;
    yield objects.filter(({ key }) => key === prefix);
    return;
  }
}

function scopesOf(key: string): [Scope, ...Scope[]] {
  const isFolder = key === '' || key.endsWith('/');
  const root = isFolder ? key : `${key}/`;
  const folder: Scope = { kind: 'folder', root, prefix: root };
  const object: Scope = { kind: 'object', root: key.slice(0, key.lastIndexOf('/') + 1), prefix: key };
  const scopes: [Scope, ...Scope[]] = /\.[a-z]\w*$/i.test(key) ? [object, folder] : [folder];
  if (!isFolder && !scopes.includes(object)) scopes.push(object);
  // As on a disk, a path that exists is not taken as a glob, even if it has a name like `x[1].csv`.
  const { isGlob, base, glob } = picomatch.scan(key);
  if (isGlob) {
    const globRoot = base === '' ? '' : `${base}/`;
    const [fixedStart = ''] = /^[\w=. -]*/.exec(glob) ?? [];
    scopes.push({ kind: 'glob', root: globRoot, prefix: globRoot + fixedStart, pattern: glob });
  }
  return scopes;
}

import type { SourceConfig } from '../../project/types.js';
import { isConflictCopy, isSystemFolder } from '../folder/clutter.js';
import type { FileRecord } from '../folder/identity.js';
import { baseNameOf, NameFilter, withFoldersAbove } from '../folder/name-filter.js';
import { Listing } from '../folder/walk.js';
import { type Bucket, type ListedObject, sameVersion } from './bucket.js';
import type { BucketPath, Scope } from './bucket-path.js';

/** The empty objects that consoles and Hadoop write to show a folder. */
const FOLDER_MARKER = /(^|\/|_\$folder\$)$/;

/** The objects of a source, from a listing that has got to its last page. */
export class BucketListing extends Listing {
  /** What the path has turned out to mean. It is undefined if the bucket has nothing there. */
  scope: Scope | undefined;
  /** The names of the objects in a storage class such as Glacier. */
  readonly archived = new Set<string>();
  /** The names whose absence or presence may be the middle of a rename, and is left for a later listing to confirm. */
  undecided: ReadonlySet<string> = new Set();
}

export interface ListingOptions {
  readonly bucket: Bucket;
  readonly path: BucketPath;
  readonly exclude: SourceConfig['exclude'];
  readonly signal: AbortSignal;
  recordOf(name: string): FileRecord<unknown> | undefined;
  onPage(): void;
}

/** Lists the objects that a source reads, and passes over the names that a folder would. */
export async function listObjects(options: ListingOptions): Promise<BucketListing> {
  const { bucket, path, exclude, signal, recordOf } = options;
  const listing = new BucketListing();
  let filter: NameFilter | undefined;
  for await (const { scope, objects } of path.list(bucket, signal)) {
    listing.scope = scope;
    filter ??= new NameFilter({ pattern: scope.pattern, exclude });
    for (const object of objects) {
      const name = object.key.slice(scope.root.length);
      const record = recordOf(name);
      if (!isRead(name, object, { listing, filter, isKnown: record !== undefined })) continue;
      // Most objects are known, and sharing their names and stamps with the records keeps a large listing small.
      if (record && sameVersion(record.stamp, object.stamp)) listing.files.set(record.name, record.stamp);
      else listing.files.set(name, object.stamp);
      if (object.isArchived) listing.archived.add(name);
    }
    options.onPage();
  }
  const isListed = (name: string): boolean => listing.files.has(name);
  for (const name of listing.files.keys())
    if (listing.scope?.kind !== 'object' && !recordOf(name) && isConflictCopy(baseNameOf(name), name, isListed))
      listing.conflictCopies.add(name);
  for (const name of listing.conflictCopies) listing.files.delete(name);
  return listing;
}

/** In a key, `.`, `..` and the empty name between two slashes are names like any other. They hide nothing from a filter. */
export function asFileName(name: string): string {
  return name.replace(/(?<=^|\/)\.{0,2}(?=\/)/g, '_');
}

function isRead(
  name: string,
  { stamp }: ListedObject,
  { listing, filter, isKnown }: { listing: BucketListing; filter: NameFilter; isKnown: boolean },
): boolean {
  if (stamp.size === 0 && FOLDER_MARKER.test(name)) return false;
  const fileName = asFileName(name);
  if (listing.scope?.kind === 'object') return !filter.excludes(fileName);
  const names = withFoldersAbove(fileName);
  if (!filter.matchesGlob(fileName) || names.some((it) => filter.skips(it))) return false;
  const systemFolder = isKnown ? undefined : names.slice(1).findLast((it) => isSystemFolder(baseNameOf(it)));
  if (systemFolder !== undefined) listing.systemFolders.add(systemFolder);
  return systemFolder === undefined;
}

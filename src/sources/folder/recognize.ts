import type { Fingerprint } from '../../store/fingerprint.js';
import type { FileIndex } from './file-index.js';
import { compressedFrom, type FileRecord, isGzipName, sameFile, stillBeginsWith, unrotated } from './identity.js';
import type { Stamp } from './listing.js';

/** A file that has no record under its name, or whose record is unmatched. */
export interface ChangedFile {
  readonly name: string;
  readonly path: string;
  readonly stamp: Stamp;
}

export interface Recognized<Cursor> {
  readonly record: FileRecord<Cursor>;
  /** The record's fingerprint, or a new one if the file has been compressed. */
  readonly seen: Fingerprint;
}

export interface Evidence<Cursor> {
  readonly index: FileIndex<Cursor>;
  /** The records whose file is missing, has another stamp, or is due for a full check. */
  readonly unmatched: ReadonlySet<FileRecord<Cursor>>;
  /** Whether to compare all the bytes that were read, and not only their two ends, with a file that grew in place. */
  needsFullCheck(record: FileRecord<Cursor>): boolean;
  /** The file's fingerprint, if an earlier scan found it to be a copy of the start of the record's file. */
  asShortCopy(changedFile: ChangedFile, record: FileRecord<Cursor>): Fingerprint | undefined;
  onError(changedFile: ChangedFile, error: unknown): void;
}

/**
 * Finds the record that each changed file continues, so that the file is read on from there and not from its start.
 * Files that continue no record are left out of the result.
 *
 * Neither a name nor an inode identifies a file: rotation passes a name on to another file, and a file system gives the
 * inode of a deleted file to a new one. So these only suggest candidates, and the content decides: a file continues a
 * record if it still begins with the bytes that were read. Content alone is not enough either, since two sensors may
 * well write the same bytes.
 *
 * A record is given to one file at most. Each rule is tried on all files before the next, weaker rule is tried on any.
 *
 * For example, `a.csv` is copied to `a.csv.1`, then emptied and written again. `a.csv` has the record's inode and name,
 * but not its bytes. `a.csv.1` is named like a rotation of it and does have its bytes, so it gets the record.
 */
export function recognize<Cursor>(
  changedFiles: readonly ChangedFile[],
  evidence: Evidence<Cursor>,
): Map<ChangedFile, Recognized<Cursor>> {
  const { index, unmatched } = evidence;
  type Record = FileRecord<Cursor>;
  // A record whose own file is still there, unchanged, cannot be continued by another file.
  const isAvailable = (record: Record): boolean => unmatched.has(record) || record.gone !== undefined;
  const underName = ({ name }: ChangedFile): Record[] => [index.named(name)].filter((record) => record !== undefined);
  const bySizeAndTime = new Map(
    [...unmatched].map((record) => [`${record.stamp.size} ${record.stamp.modified}`, record]),
  );

  const candidateRules: ((changedFile: ChangedFile) => Record[])[] = [
    // It is the same file on disk, which has grown, or was touched or renamed.
    ({ stamp }) => index.withInode(stamp.inode).filter((record) => sameFile(record.stamp, stamp)),
    // It has the same name: it was copied over the old file, or saved through a temporary file.
    underName,
    // It has the same modification time: it was moved between disks, or its share was mounted with new inodes.
    ({ name, stamp }) =>
      [bySizeAndTime.get(`${stamp.size} ${stamp.modified}`), ...index.rotationsOf(name)].filter(
        (record): record is Record => record?.stamp.modified === stamp.modified && record.seen.length > 0,
      ),
    // It is named like a rotation: the original was copied to it and then emptied.
    ({ name }) =>
      index.rotationsOf(name).filter((record) => !record.gone && record.name !== name && record.seen.length > 0),
  ];

  const found = new Map<ChangedFile, Recognized<Cursor>>();
  const claimed = new Set<Record>();
  /** Gives each file that has no record yet the first of its candidates for which `confirm` returns a fingerprint. */
  const match = (
    candidatesOf: (changedFile: ChangedFile) => Record[],
    confirm: (changedFile: ChangedFile, record: Record) => Fingerprint | undefined,
  ): void => {
    for (const changedFile of changedFiles) {
      if (found.has(changedFile)) continue;
      for (const record of candidatesOf(changedFile)) {
        if (!isAvailable(record) || claimed.has(record)) continue;
        try {
          const seen = confirm(changedFile, record);
          if (!seen) continue;
          found.set(changedFile, { record, seen });
          claimed.add(record);
        } catch (error) {
          evidence.onError(changedFile, error);
        }
        break;
      }
    }
  };

  const confirmByContent = ({ path, stamp }: ChangedFile, record: Record): Fingerprint | undefined => {
    const grewInPlace =
      sameFile(record.stamp, stamp) && (stamp.size > record.stamp.size || stamp.modified === record.stamp.modified);
    const isFullCheck = !grewInPlace || evidence.needsFullCheck(record);
    return stillBeginsWith(path, stamp, record.seen, { isFullCheck }) ? record.seen : undefined;
  };

  for (const rule of candidateRules) match(rule, confirmByContent);
  // Rotation compressed the file, so it holds the bytes that were read, but does not begin with them.
  match(
    ({ name }) => (isGzipName(name) ? index.rotationsOf(name) : []),
    ({ path, stamp }, record) => compressedFrom(path, stamp, record.seen),
  );
  // Rotation copied the file, and more of the original was read before it was emptied.
  match(({ name }) => index.rotationsOf(name).filter((it) => it.name === unrotated(name)), evidence.asShortCopy);
  return found;
}

import { extendTo, type Fingerprint, NOTHING_SEEN } from '../../store/fingerprint.js';
import { withFile } from '../../store/with-file.js';
import { groupBy } from './group-by.js';
import {
  compressedFrom,
  type FileRecord,
  isGzipName,
  sameFile,
  stillBeginsWith,
  unpackedFrom,
  unrotated,
} from './identity.js';
import { originalsOf, originalsWithinSource, precedes } from './rotated-files.js';
import type { Stamp } from './stamp.js';

/** If more records than this have an inode, a time or a name in common, they are not all compared with each file. */
const MAX_CANDIDATES = 64;

/** A file that has no record under its name, or whose record is unmatched. */
export interface ChangedFile {
  readonly name: string;
  readonly path: string;
  readonly stamp: Stamp;
  /** If it is a symbolic link, the name of its target. */
  readonly target?: string | undefined;
  /** Its name is not one that the source reads, so it counts only as a rotation of a file that is. */
  readonly isOutside?: boolean;
}

export interface Recognized<Cursor> {
  readonly record: FileRecord<Cursor>;
  /** The record's fingerprint, or a new one if the file has been compressed. */
  readonly seen: Fingerprint;
}

export interface Evidence<Cursor> {
  /** The records whose file is deleted or missing, has another stamp, or is due for a full check. */
  readonly available: readonly FileRecord<Cursor>[];
  /** Whether a file may be a deleted one of the same name that has been copied back. */
  mayBeCopiedBack(changedFile: ChangedFile, record: FileRecord<Cursor>): boolean;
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
  type Record = FileRecord<Cursor>;
  const { available } = evidence;
  const byName = groupBy(available, ({ name }) => name);
  const named = (name: string): Record[] => byName.get(name) ?? [];
  const withInode = lookUp(available, ({ stamp }) => stamp.inode);
  const withTime = lookUp(available, ({ stamp }) => `${stamp.modified}`);
  const inFamily = lookUp(available, ({ name }) => unrotated(name));
  const isPresent = (record: Record): boolean => record.gone === undefined;
  const hasBytes = (record: Record): boolean => record.seen.length > 0;
  const underName = ({ name }: ChangedFile): Record[] => named(name).filter(isPresent);
  const rotationsOf = (file: ChangedFile): Record[] => {
    const family = unrotated(file.name);
    const originals = file.isOutside ? originalsOf(file.name) : [...originalsWithinSource(file.name), file.name];
    return [...new Set([...originals.flatMap(named), ...inFamily(family, file)])].filter(hasBytes);
  };

  const candidateRules: ((file: ChangedFile) => Record[])[] = [
    // It is the same file on disk under the same name, which has grown or was touched.
    (file) => underName(file).filter((record) => sameFile(record, file.stamp)),
    // It is the same file on disk, which was renamed.
    (file) => withInode(file.stamp.inode, file).filter((record) => sameFile(record, file.stamp)),
    // It has the same name: it was copied over the old file, or saved through a temporary file.
    underName,
    // It has the name of a deleted file, and may have been restored from a backup.
    (file) => named(file.name).filter((record) => evidence.mayBeCopiedBack(file, record)),
    // It has the same modification time: it was moved between disks, or its share was mounted with new inodes.
    (file) => {
      const { size, modified } = file.stamp;
      const moved = withTime(`${modified}`, file).filter((it) => isPresent(it) && it.stamp.size === size);
      return [...moved, ...rotationsOf(file)].filter((it) => it.stamp.modified === modified && hasBytes(it));
    },
    // It is named like a rotation: the original was copied to it and then emptied.
    (file) => rotationsOf(file).filter((record) => isPresent(record) && record.name !== file.name),
  ];

  const found = new Map<ChangedFile, Recognized<Cursor>>();
  const claimed = new Set<Record>();
  /** Gives each file that has no record yet the first of its candidates for which `confirm` returns a fingerprint. */
  const match = (
    candidatesOf: (changedFile: ChangedFile) => Record[],
    confirm: (changedFile: ChangedFile, record: Record) => Fingerprint | undefined,
  ): void => {
    for (const changedFile of changedFiles) {
      if (found.has(changedFile) || claimed.size === available.length) continue;
      for (const record of candidatesOf(changedFile)) {
        if (claimed.has(record) || (changedFile.isOutside && precedes(changedFile, record))) continue;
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
      sameFile(record, stamp) && (stamp.size > record.stamp.size || stamp.modified === record.stamp.modified);
    const isFullCheck = !grewInPlace || evidence.needsFullCheck(record);
    return stillBeginsWith(path, stamp, record.seen, { isFullCheck }) ? record.seen : undefined;
  };

  for (const rule of candidateRules) match(rule, confirmByContent);
  // Rotation compressed the file, so it holds the bytes that were read, but does not begin with them.
  match(
    (changedFile) => (isGzipName(changedFile.name) ? rotationsOf(changedFile) : []),
    ({ path, stamp }, record) => compressedFrom(path, stamp, record.seen),
  );
  // The file was unpacked, and the gzip file has been removed.
  match(
    ({ name }) => named(`${name}.gz`).filter(isPresent),
    ({ path, stamp }, record) => unpackedFrom(path, stamp, record),
  );
  // Rotation copied the file, and more of the original was read before it was emptied.
  match(({ name }) => originalsWithinSource(name).flatMap(named), evidence.asShortCopy);
  return found;
}

/**
 * Gives a function that finds the records that have a key. If they are very many, as when all inodes are equal, it gives
 * only those of which the whole of the file has been read.
 */
function lookUp<Cursor>(
  records: readonly FileRecord<Cursor>[],
  keyOf: (record: FileRecord<Cursor>) => string,
): (key: string, changedFile: ChangedFile) => FileRecord<Cursor>[] {
  let groups: Map<string, FileRecord<Cursor>[]> | undefined;
  let byContent: Map<string, FileRecord<Cursor>[]> | undefined;
  return (key, changedFile) => {
    groups ??= groupBy(records, keyOf);
    const group = groups.get(key) ?? [];
    if (group.length <= MAX_CANDIDATES) return group;
    byContent ??= groupBy(records, (record) => `${keyOf(record)} ${record.seen.crc}`);
    return byContent.get(`${key} ${checksumOf(changedFile)}`) ?? [];
  };
}

function checksumOf({ path, stamp }: ChangedFile): number | undefined {
  try {
    return withFile(path, (fd) => extendTo(NOTHING_SEEN, fd, stamp.size).crc);
  } catch {
    // The file then seems to be new, and the reader reports that it cannot be opened.
    return undefined;
  }
}

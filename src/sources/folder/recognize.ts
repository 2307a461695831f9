import type { Fingerprint } from '../../store/fingerprint.js';
import type { FileIndex } from './file-index.js';
import { compressedFrom, type FileRecord, sameFile, stillBeginsWith, unrotated } from './identity.js';
import type { Stamp } from './listing.js';

/** A file whose stamp is not the one on record under its name. */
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
  /** Records whose file is no longer under their name as it was: missing, or with another stamp. */
  readonly unsettled: ReadonlySet<FileRecord<Cursor>>;
  /** Whether to compare every byte of a file that has grown in place. */
  isWorthFullCheck(record: FileRecord<Cursor>): boolean;
  /** The fingerprint of a file that an earlier look showed to be a copy of this one’s start. */
  asCopy(changedFile: ChangedFile, record: FileRecord<Cursor>): Fingerprint | undefined;
  onError(changedFile: ChangedFile, error: unknown): void;
}

/** Finds the known file that each sighting continues. The strongest evidence is tried first, for all of them. */
export function recognize<Cursor>(
  changedFiles: readonly ChangedFile[],
  evidence: Evidence<Cursor>,
): Map<ChangedFile, Recognized<Cursor>> {
  const { index, unsettled } = evidence;
  type Record = FileRecord<Cursor>;
  const isFree = (record: Record): boolean => unsettled.has(record) || record.gone !== undefined;
  const underName = ({ name }: ChangedFile): Record[] => [index.named(name)].filter((record) => record !== undefined);
  const byModified = new Map([...unsettled].map((record) => [`${record.stamp.size} ${record.stamp.modified}`, record]));

  const candidates: ((changedFile: ChangedFile) => Record[])[] = [
    // Grown, touched or renamed.
    ({ stamp }) => index.withInode(stamp.inode).filter((record) => sameFile(record.stamp, stamp)),
    // Copied over, or saved through a temporary file.
    underName,
    // Moved with its times, as between disks; or back with a share that numbers its inodes afresh.
    ({ name, stamp }) =>
      [byModified.get(`${stamp.size} ${stamp.modified}`), ...index.rotationsOf(name)].filter(
        (record): record is Record => record?.stamp.modified === stamp.modified && record.seen.length > 0,
      ),
    // Rotated by copying, after which the original was emptied.
    ({ name }) =>
      index.rotationsOf(name).filter((record) => !record.gone && record.name !== name && record.seen.length > 0),
  ];

  const found = new Map<ChangedFile, Recognized<Cursor>>();
  const claimed = new Set<Record>();
  const tryAll = (
    from: (changedFile: ChangedFile) => Record[],
    test: (changedFile: ChangedFile, record: Record) => Fingerprint | undefined,
  ): void => {
    for (const changedFile of changedFiles) {
      for (const record of found.has(changedFile) ? [] : from(changedFile)) {
        try {
          const seen = isFree(record) && !claimed.has(record) ? test(changedFile, record) : undefined;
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

  for (const from of candidates) {
    tryAll(from, ({ path, stamp }, record) => {
      const grewInPlace =
        sameFile(record.stamp, stamp) && (stamp.size > record.stamp.size || stamp.modified === record.stamp.modified);
      return stillBeginsWith(path, stamp, record.seen, !grewInPlace || evidence.isWorthFullCheck(record))
        ? record.seen
        : undefined;
    });
  }
  tryAll(
    ({ name }) => (/\.gz$/i.test(name) ? index.rotationsOf(name) : []),
    ({ path, stamp }, record) => compressedFrom(path, stamp, record.seen),
  );
  tryAll(({ name }) => index.rotationsOf(name).filter((it) => it.name === unrotated(name)), evidence.asCopy);
  return found;
}

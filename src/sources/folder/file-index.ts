import type { Collection } from '../../store/journal.js';
import { type FileRecord, unrotated } from './identity.js';

/** Names such as `log-1` to `log-90000` are a series and no rotation, so only the latest of them are compared. */
const MAX_ROTATIONS = 64;

/** The records of more files than this enter the journal as the files are read, and not all in one commit. */
export const MAX_SAVED_AT_ONCE = 5000;

/** The records of a source's files that are there, and of those that have only just gone (see `GoneFiles`). */
export class FileIndex<Cursor> {
  private readonly byName = new Map<string, FileRecord<Cursor>>();
  private readonly byInode = new Map<string, FileRecord<Cursor>>();
  /** The records whose names have a rotation's number or `.gz`, by the name without it. */
  private readonly rotations = new Map<string, Set<FileRecord<Cursor>>>();
  private readonly goneRecords = new Set<FileRecord<Cursor>>();
  /** By id, the records that the journal does not have yet. */
  private readonly unsaved = new Map<number, FileRecord<Cursor>>();
  private lastLayout: unknown;

  /** `onGone` is called when a record is saved as gone, and no other such record is here. */
  constructor(
    private readonly records: Collection<FileRecord<Cursor>>,
    private readonly onGone: () => void,
  ) {
    for (const record of records.values()) this.link(record);
  }

  /** The source's files that have not been deleted. */
  present(): FileRecord<Cursor>[] {
    return [...this.tracked()].filter(({ outside }) => !outside);
  }

  /** Like `present`, but with the files that have been excluded or rotated out of the source. */
  tracked(): Iterable<FileRecord<Cursor>> {
    return this.byName.values();
  }

  gone(): FileRecord<Cursor>[] {
    return [...this.goneRecords];
  }

  /** The one of the `present` files that has a name. */
  named(name: string): FileRecord<Cursor> | undefined {
    const record = this.trackedAs(name);
    return record?.outside ? undefined : record;
  }

  /** The one of the `tracked` files that has a name. */
  trackedAs(name: string): FileRecord<Cursor> | undefined {
    return this.byName.get(name);
  }

  /** One of the files that have an inode. */
  withInode(inode: string): FileRecord<Cursor> | undefined {
    return this.byInode.get(inode);
  }

  /** The files that are named like rotations of the same file as `name`. */
  rotationsOf(name: string): FileRecord<Cursor>[] {
    return [...(this.rotations.get(unrotated(name)) ?? [])];
  }

  get(id: number): FileRecord<Cursor> | undefined {
    return this.records.get(`${id}`) ?? this.unsaved.get(id);
  }

  save(changed: FileRecord<Cursor>): void {
    const record = this.compacted(changed);
    this.unlink(record.id);
    this.records.set(`${record.id}`, record);
    this.link(record);
    if (record.gone && this.goneRecords.size === 1) this.onGone();
  }

  /** Keeps the record of a file that has no rows in memory only. After a crash, the file is found again as a new one. */
  addUnsaved(record: FileRecord<Cursor>): void {
    this.remove(record.id);
    this.unsaved.set(record.id, record);
    this.link(record);
  }

  remove(id: number): void {
    this.unlink(id);
    this.records.delete(`${id}`);
  }

  /**
   * Gives an equal record that takes about half the memory. V8 gives each object that was built with `...` a hidden class
   * of its own, whereas parsed objects share theirs. Files that are read one after another often have the same layout.
   */
  private compacted(record: FileRecord<Cursor>): FileRecord<Cursor> {
    const copy: FileRecord<Cursor> & { cursor?: { layout?: unknown } } = JSON.parse(JSON.stringify(record));
    const { cursor, seen } = copy;
    // The two ends of a small file are one and the same sample.
    if (`${seen.head}` === `${seen.tail}`) Object.assign(seen, { tail: seen.head });
    if (!cursor?.layout) return copy;
    if (JSON.stringify(cursor.layout) === JSON.stringify(this.lastLayout)) cursor.layout = this.lastLayout;
    this.lastLayout = cursor.layout;
    return copy;
  }

  private link(record: FileRecord<Cursor>): void {
    if (record.gone) {
      this.goneRecords.add(record);
      return;
    }
    this.byName.set(record.name, record);
    this.byInode.set(record.stamp.inode, record);
    const family = unrotated(record.name);
    if (family === record.name) return;
    const members = this.rotations.get(family) ?? new Set();
    this.rotations.set(family, members.add(record));
    const [oldest] = members;
    if (oldest && members.size > MAX_ROTATIONS) members.delete(oldest);
  }

  private unlink(id: number): void {
    const record = this.get(id);
    if (!record) return;
    this.unsaved.delete(id);
    this.goneRecords.delete(record);
    if (this.byName.get(record.name) === record) this.byName.delete(record.name);
    if (this.byInode.get(record.stamp.inode) === record) this.byInode.delete(record.stamp.inode);
    const family = unrotated(record.name);
    this.rotations.get(family)?.delete(record);
    if (this.rotations.get(family)?.size === 0) this.rotations.delete(family);
  }
}

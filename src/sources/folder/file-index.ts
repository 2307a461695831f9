import type { Collection } from '../../store/journal.js';
import { type FileRecord, unrotated } from './identity.js';

/** A source's file records, by name, by inode and by the name they had before rotation. */
export class FileIndex<Cursor> {
  private readonly names = new Map<string, FileRecord<Cursor>>();
  private readonly groups = new Map<string, Set<FileRecord<Cursor>>>();

  constructor(private readonly records: Collection<FileRecord<Cursor>>) {
    for (const record of records.values()) this.link(record);
  }

  all(): FileRecord<Cursor>[] {
    return [...this.records.values()];
  }

  /** The files that have not been deleted. */
  present(): FileRecord<Cursor>[] {
    return [...this.names.values()];
  }

  named(name: string): FileRecord<Cursor> | undefined {
    return this.names.get(name);
  }

  withInode(inode: string): FileRecord<Cursor>[] {
    return [...(this.groups.get(`inode ${inode}`) ?? [])];
  }

  /** The records whose names differ from `name` only by what rotation adds, including the record of `name` itself. */
  rotationsOf(name: string): FileRecord<Cursor>[] {
    return [...(this.groups.get(`name ${unrotated(name)}`) ?? [])];
  }

  get(id: number): FileRecord<Cursor> | undefined {
    return this.records.get(`${id}`);
  }

  save(record: FileRecord<Cursor>): void {
    this.unlink(record.id);
    this.records.set(`${record.id}`, record);
    this.link(record);
  }

  remove(id: number): void {
    this.unlink(id);
    this.records.delete(`${id}`);
  }

  private link(record: FileRecord<Cursor>): void {
    if (!record.gone) this.names.set(record.name, record);
    for (const key of groupsOf(record)) this.groups.set(key, (this.groups.get(key) ?? new Set()).add(record));
  }

  private unlink(id: number): void {
    const record = this.get(id);
    if (!record) return;
    if (this.names.get(record.name) === record) this.names.delete(record.name);
    for (const key of groupsOf(record)) {
      this.groups.get(key)?.delete(record);
      if (this.groups.get(key)?.size === 0) this.groups.delete(key);
    }
  }
}

function groupsOf({ stamp, name }: FileRecord<unknown>): string[] {
  return [`inode ${stamp.inode}`, `name ${unrotated(name)}`];
}

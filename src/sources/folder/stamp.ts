import type { BigIntStats } from 'node:fs';

/**
 * A file's metadata. While it stays the same, the file is taken to be unchanged. It is stored in file records.
 * `modified`, `changed` and `born` are its mtime, ctime and birth time, in milliseconds.
 */
export interface Stamp {
  readonly size: number;
  readonly modified: number;
  readonly changed: number;
  readonly born: number;
  readonly inode: string;
}

export function stampOf(stats: BigIntStats): Stamp {
  const millis = (nanos: bigint): number => Number(nanos / 1000n) / 1000;
  return {
    size: Number(stats.size),
    modified: millis(stats.mtimeNs),
    changed: millis(stats.ctimeNs),
    born: millis(stats.birthtimeNs),
    inode: `${stats.ino}`,
  };
}

export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.modified === b.modified && a.changed === b.changed && a.inode === b.inode;
}

import type { FileRecord } from './identity.js';

/** Puts `log-2.csv` before `log-10.csv`. */
const inNaturalOrder = new Intl.Collator('en', { numeric: true }).compare;

/** All that the ledger knows of the reader's cursor. */
export interface ReadPosition {
  readonly offset: number;
  /** `start` is the offset of the first record, which follows any header. */
  readonly layout?: { readonly start: number } | undefined;
}

interface Entry {
  readonly id: number;
  readonly name: string;
  readonly modified: number;
  /** Counts up as files join the queue. A file that changes while it waits keeps its number. */
  readonly arrival: number;
  unreadBytes: number;
}

/**
 * The files that have bytes to read, oldest first: by modification time, and then by name. A backlog may have hundreds
 * of thousands, so they are sorted once, and the work for a batch depends only on how many files it takes.
 */
export class ReadQueue {
  private readonly entries = new Map<number, Entry>();
  /** The oldest file is last. An entry that has left `entries` stays here until `first` comes across it. */
  private sorted: Entry[] = [];
  private unsorted: Entry[] = [];
  private totalBytes = 0;
  private arrivals = 0;
  private marked = { upToArrival: 0, count: 0 };

  get size(): number {
    return this.entries.size;
  }

  has(id: number): boolean {
    return this.entries.has(id);
  }

  /** Adds a file, or brings it up to date. */
  add({ id, name, stamp, cursor }: Pick<FileRecord<ReadPosition>, 'id' | 'name' | 'stamp' | 'cursor'>): void {
    const old = this.entries.get(id);
    const unreadBytes = Math.abs(stamp.size - (cursor?.offset ?? 0));
    this.totalBytes += unreadBytes - (old?.unreadBytes ?? 0);
    if (old?.name === name && old.modified === stamp.modified) {
      old.unreadBytes = unreadBytes;
      return;
    }
    const entry = { id, name, modified: stamp.modified, arrival: old?.arrival ?? ++this.arrivals, unreadBytes };
    this.entries.set(id, entry);
    this.unsorted.push(entry);
  }

  delete(id: number): void {
    const entry = this.entries.get(id);
    if (!entry) return;
    this.entries.delete(id);
    this.totalBytes -= entry.unreadBytes;
    if (entry.arrival <= this.marked.upToArrival) this.marked.count--;
    if (this.entries.size > 0) return;
    this.sorted = [];
    this.unsorted = [];
  }

  clear(): void {
    for (const id of this.entries.keys()) this.delete(id);
  }

  /** The record ids of the oldest files. */
  first(count: number): number[] {
    this.sort();
    const found: Entry[] = [];
    while (found.length < count) {
      const entry = this.sorted.pop();
      if (!entry) break;
      if (this.entries.get(entry.id) === entry) found.push(entry);
    }
    for (const entry of found.toReversed()) this.sorted.push(entry);
    return found.map(({ id }) => id);
  }

  /** The unread bytes of the oldest files. */
  bytes(count: number): number {
    if (count >= this.size) return this.totalBytes;
    return this.first(count).reduce((sum, id) => sum + (this.entries.get(id)?.unreadBytes ?? 0), 0);
  }

  /** Remembers which files are waiting now. */
  mark(): void {
    this.marked = { upToArrival: this.arrivals, count: this.size };
  }

  get hasMarked(): boolean {
    return this.marked.count > 0;
  }

  private sort(): void {
    const { sorted, unsorted } = this;
    if (unsorted.length === 0) return;
    this.unsorted = [];
    // Each new entry finds its place by bisection, since comparing names is slow.
    const runs: Entry[][] = [];
    let from = 0;
    for (const entry of unsorted.sort(newestFirst)) {
      let low = from;
      let high = sorted.length;
      while (low < high) {
        const middle = (low + high) >> 1;
        if (newestFirst(sorted[middle] as Entry, entry) < 0) low = middle + 1;
        else high = middle;
      }
      runs.push(sorted.slice(from, low), [entry]);
      from = low;
    }
    this.sorted = runs.flat().concat(sorted.slice(from));
  }
}

function newestFirst(a: Entry, b: Entry): number {
  return b.modified - a.modified || inNaturalOrder(b.name, a.name);
}

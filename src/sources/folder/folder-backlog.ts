import type { Cursor } from '../../read/cursor.js';
import type { Backlog } from '../source.js';
import type { Ledger } from './ledger.js';

/** The files of a folder that have bytes to read. */
export class FolderBacklog implements Backlog {
  readonly isOpen = false;
  /** The ids of the files whose last line is being given time. */
  readonly unfinished = new Set<number>();

  constructor(private readonly ledger: Ledger<Cursor>) {}

  get hasWork(): boolean {
    return this.ledger.hasWork;
  }

  get fileCount(): number {
    return this.ledger.queue.size;
  }

  bytes(maxFiles = Infinity): number {
    return this.ledger.queue.bytes(maxFiles);
  }

  mark(): void {
    this.ledger.queue.mark();
  }

  get hasMarkedWork(): boolean {
    return this.ledger.queue.hasMarked;
  }

  get awaitsRotation(): boolean {
    return this.ledger.awaitsRotation;
  }

  get awaitsLastLine(): boolean {
    for (const id of this.unfinished) {
      const record = this.ledger.index.get(id);
      if (record !== undefined && !record.gone && record.outside !== 'excluded') return true;
      this.unfinished.delete(id);
    }
    return false;
  }

  get nextScanInMs(): number | undefined {
    return this.ledger.debouncer.nextDue;
  }
}

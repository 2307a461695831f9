import type { Cursor } from '../../read/cursor.js';
import type { Backlog } from '../source.js';
import type { Ledger } from './ledger.js';

/** The files of a folder that have bytes to read. */
export class FolderBacklog implements Backlog {
  readonly isOpen = false;
  /** The ids of the files whose last line is being given time. */
  readonly unfinished = new Set<number>();
  private marked: number[] = [];

  constructor(private readonly ledger: Ledger<Cursor>) {}

  get hasWork(): boolean {
    return this.ledger.hasWork;
  }

  get fileCount(): number {
    return this.ledger.waitingCount;
  }

  bytes(maxFiles = Infinity): number {
    return this.ledger
      .waiting()
      .slice(0, maxFiles)
      .reduce((sum, { stamp, cursor }) => sum + Math.abs(stamp.size - (cursor?.offset ?? 0)), 0);
  }

  mark(): void {
    this.marked = this.ledger.waiting().map(({ id }) => id);
  }

  get hasMarkedWork(): boolean {
    this.marked = this.marked.filter((id) => this.ledger.isWaiting(id));
    return this.marked.length > 0;
  }

  get awaitsLastLine(): boolean {
    return [...this.unfinished].some((id) => {
      const record = this.ledger.index.get(id);
      return record !== undefined && !record.gone;
    });
  }

  get nextScanInMs(): number | undefined {
    return this.ledger.debouncer.nextDue;
  }
}

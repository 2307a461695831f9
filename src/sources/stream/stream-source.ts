import { statSync, writeFileSync } from 'node:fs';
import type { Observable } from 'rxjs';
import type { Cursor, Outcome, Slice } from '../../read/cursor.js';
import { unopened } from '../../read/resume.js';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Store } from '../../store/store.js';
import type { Source } from '../source.js';
import type { RowBuffer } from './row-buffer.js';

const NAME = '-';

/** A stream of rows, offered to the reader as a file, so that they meet the same types and rejects as any other. */
export class StreamSource implements Source {
  readonly nextDue = undefined;
  readonly awaitsLastLine = false;
  private readonly path: string;
  private cursor: Cursor;
  /** Bytes that have been read, and not yet committed. */
  private taken = 0;
  private backlog = 0;
  /** The stream as it was at the last look, so that it stands still during a batch. */
  private seen = { waiting: 0, isOpen: true };

  constructor(
    store: Store,
    private readonly buffer: RowBuffer,
    private readonly source: string,
  ) {
    this.path = store.scratchFile();
    this.cursor = {
      ...unopened(store.journal.take('reading')),
      layout: { format: 'ndjson', path: [], start: 0, startLine: 1 },
    };
  }

  events(): Observable<unknown> {
    return this.buffer.arrivals;
  }

  markDirty(): void {}

  scan(): void {
    this.seen = { waiting: this.buffer.waiting, isOpen: this.buffer.isOpen };
  }

  get hasWork(): boolean {
    return this.buffer.waiting > this.taken;
  }

  get isOpen(): boolean {
    return this.seen.isOpen;
  }

  get waitingCount(): number {
    return Infinity;
  }

  bytesWaiting(): number {
    return this.seen.waiting;
  }

  beginBacklog(): void {
    this.backlog = this.seen.waiting;
  }

  get isInBacklog(): boolean {
    return this.backlog > 0;
  }

  slices(): Slice[] {
    const bytes = this.buffer.peek();
    if (bytes.length === 0) return [];
    writeFileSync(this.path, bytes);
    const cursor = { ...this.cursor, offset: 0, line: this.buffer.line };
    return [
      {
        path: this.path,
        name: NAME,
        size: bytes.length,
        modified: statSync(this.path).mtimeMs,
        cursor,
        seen: NOTHING_SEEN,
        isQuiet: () => true,
        isStream: true,
      },
    ];
  }

  settle(outcomes: ReadonlyMap<Slice, Outcome>): void {
    for (const [{ size }, outcome] of outcomes) {
      if (outcome.next === 'failed') throw outcome.error;
      this.cursor = outcome.cursor ?? this.cursor;
      this.taken = outcome.next === 'done' ? size : this.cursor.offset;
      this.backlog -= this.taken;
    }
  }

  takeRetracted(): number[] {
    return [];
  }

  async committed(): Promise<void> {
    if (this.taken > 0) this.buffer.drop(this.taken);
    this.taken = 0;
  }

  pathOf(): string {
    return this.source;
  }
}

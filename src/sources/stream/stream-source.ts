import { statSync, writeFileSync } from 'node:fs';
import { map, type Observable } from 'rxjs';
import type { Cursor, Outcome, Slice } from '../../read/cursor.js';
import { unopened } from '../../read/resume.js';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Store } from '../../store/store.js';
import type { Backlog, Source, SourceEvent, SourceKind } from '../source.js';
import type { RowBuffer } from './row-buffer.js';

/** What `_file` says for the rows of a stream. */
const FILE_NAME = '-';

export const openStreamSource: SourceKind = async (config, _id, { store, bufferOf }) => {
  const buffer = config.stream && bufferOf(config);
  return buffer && new StreamSource(store, buffer, config.name);
};

/** A stream of rows. It is offered to the reader as a file, so that its rows meet the same types and rejects as any other. */
class StreamSource implements Source {
  readonly corrections = undefined;
  readonly backlog: StreamBacklog;
  private readonly scratchFile: string;
  private cursor: Cursor;

  constructor(
    store: Store,
    private readonly buffer: RowBuffer,
    private readonly name: string,
  ) {
    this.backlog = new StreamBacklog(buffer);
    this.scratchFile = store.scratchFile();
    this.cursor = {
      ...unopened(store.journal.take('reading')),
      layout: { format: 'ndjson', path: [], start: 0, startLine: 1 },
    };
  }

  events(): Observable<SourceEvent> {
    const event = { source: this.name };
    return this.buffer.arrivals.pipe(map(() => event));
  }

  async scan(): Promise<void> {
    this.backlog.refresh();
  }

  async offer(): Promise<Slice[]> {
    const bytes = this.buffer.peek();
    if (bytes.length === 0) return [];
    writeFileSync(this.scratchFile, bytes);
    return [
      {
        path: this.scratchFile,
        name: FILE_NAME,
        size: bytes.length,
        modified: statSync(this.scratchFile).mtimeMs,
        cursor: { ...this.cursor, offset: 0, line: this.buffer.line },
        seen: NOTHING_SEEN,
        isQuiet: () => true,
        takesLastLine: () => true,
        isStream: true,
      },
    ];
  }

  advance(outcomes: ReadonlyMap<Slice, Outcome>): void {
    for (const [{ size }, outcome] of outcomes) {
      if (outcome.next === 'failed') throw outcome.error;
      this.cursor = outcome.cursor ?? this.cursor;
      this.backlog.take(outcome.next === 'done' ? size : this.cursor.offset);
    }
  }

  async committed(): Promise<void> {
    this.backlog.dropTaken();
  }

  pathOf(): string {
    return this.name;
  }
}

/** Rows keep arriving during a batch, so most of this is as of the last `refresh`. */
class StreamBacklog implements Backlog {
  readonly nextScanInMs = undefined;
  readonly awaitsLastLine = false;
  /** A stream is read after all folders, which may hold the look-up tables that it is joined with. */
  readonly fileCount = Infinity;
  isOpen = true;
  private waitingBytes = 0;
  private markedBytes = 0;
  /** The bytes that have been read, and are not committed yet. */
  private takenBytes = 0;

  constructor(private readonly buffer: RowBuffer) {}

  get hasWork(): boolean {
    return this.buffer.waiting > this.takenBytes;
  }

  get hasMarkedWork(): boolean {
    return this.markedBytes > 0;
  }

  get hasRowsAtHand(): boolean {
    return this.buffer.isOpen ? this.buffer.isHeldBack : this.hasWork;
  }

  bytes(): number {
    return this.waitingBytes;
  }

  mark(): void {
    this.markedBytes = this.waitingBytes;
  }

  refresh(): void {
    this.waitingBytes = this.buffer.waiting;
    this.isOpen = this.buffer.isOpen;
  }

  take(bytes: number): void {
    this.takenBytes = bytes;
    this.markedBytes -= bytes;
  }

  dropTaken(): void {
    if (this.takenBytes > 0) this.buffer.drop(this.takenBytes);
    this.takenBytes = 0;
  }
}

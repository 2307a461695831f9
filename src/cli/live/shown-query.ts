import { isDeepStrictEqual } from 'node:util';
import type { AlertRecord } from '../../catalog/alerts.js';
import type { QueryRecord } from '../../catalog/catalog.js';
import type { QueryFailure } from '../../catalog/failure.js';
import { messageOf } from '../../errors.js';
import type { Batch } from '../../runtime/committer.js';
import { throughputOf } from '../../runtime/progress.js';
import type { Result } from '../../sinks/result.js';
import { fold } from '../../sql/text.js';
import type { Database } from '../../store/database.js';
import { firingRows } from './firing-rows.js';
import { type Excerpt, type Reader, readExcerpt } from './read-excerpt.js';
import { combineChanges, NO_CHANGES, type RowChanges, readChanges } from './row-changes.js';
import { ALERT_ORDER, type RowOrder, rowOrderOf } from './row-order.js';

const SHORTEST_PAUSE_MS = 250;
/** After a read, a query rests this many times as long as the read took. So a large result is read less often. */
const PAUSE_PER_READ = 10;
/** Marks stay until the next batch, but at least this long, so that there is time to see them. */
const MARKS_STAY_MS = 3000;

/** A query as the screen draws it. */
export interface QueryView {
  readonly name: string;
  readonly failure: QueryFailure | undefined;
  readonly alert: Pick<AlertRecord, 'firing' | 'pending' | 'isBehind'> | undefined;
  /** Undefined until its rows have been read. */
  readonly excerpt: Excerpt | undefined;
  readonly changes: RowChanges;
  readonly readError: string | undefined;
}

/** Follows one query from batch to batch, and keeps the rows that the screen shows of it. */
export class ShownQuery {
  private failure: QueryFailure | undefined;
  private alert: AlertRecord | undefined;
  private source: { readonly result: Result; readonly order: RowOrder } | undefined;
  private excerpt: Excerpt | undefined;
  private isStale = false;
  private restsUntil = 0;
  private readErrors: string[] = [];
  private changedIn = new Map<string, number>();
  /** The changes since the last read, and the last batch that made any. */
  private unread = { changes: NO_CHANGES, batch: 0 };
  private marked = { changes: NO_CHANGES, batch: 0, at: 0 };

  constructor(private readonly name: string) {}

  /** When its rows should be read again, by the monotonic clock, or Infinity. */
  get dueAt(): number {
    return this.isStale && this.source ? this.restsUntil : Infinity;
  }

  viewAfter(lastBatch: number): QueryView {
    const { name, failure, alert, excerpt, marked } = this;
    const isFresh = marked.batch === lastBatch || performance.now() - marked.at < MARKS_STAY_MS;
    // A single read may fail because a batch has just replaced the query's tables.
    const readError = this.readErrors[1];
    return { name, failure, alert, excerpt, changes: isFresh ? marked.changes : NO_CHANGES, readError };
  }

  markStale(): void {
    this.isStale = true;
  }

  /** Runs while the batch waits, on the batch's own connection. So it only notes which rows have changed. */
  async noteBatch(
    db: Database,
    batch: Batch,
    { record, alert, limit }: { record: QueryRecord; alert: AlertRecord | undefined; limit: number },
  ): Promise<void> {
    this.failure = record.failure;
    this.alert = alert;
    if (!record.build) return;
    const result = alert ? firingRows(alert, record.build.result) : record.build.result;
    if (!this.source || !isDeepStrictEqual(this.source.result, result)) {
      this.source = { result, order: alert ? ALERT_ORDER : await rowOrderOf(db, result) };
      this.changedIn = new Map();
      this.isStale = true;
    }
    const report = batch.reports.find(({ name }) => name === this.name);
    this.isStale ||= report?.delta !== undefined || batch.changes.has(fold(this.name));
    // In a backlog nearly everything is new, and the next batch is waiting.
    if (!report?.delta || !('change' in report.delta) || throughputOf(batch).bytesLeft > 0) return;
    const changes = await readChanges(db, report.result, this.source.order, report.delta.change);
    this.unread = { changes: combineChanges(this.unread.changes, changes), batch: batch.number };
    const older = [...this.changedIn].filter(([id]) => !changes.ops.has(id));
    const newer = [...changes.ops.keys()].map((id) => [id, batch.number] as const);
    this.changedIn = new Map([...newer, ...older.slice(0, Math.max(0, limit - newer.length))]);
    this.isStale = true;
  }

  async read(reader: Reader, limit: number): Promise<void> {
    const { source, unread, changedIn } = this;
    if (!source) return;
    const startedAt = performance.now();
    this.isStale = false;
    this.unread = { changes: NO_CHANGES, batch: 0 };
    try {
      this.excerpt = await readExcerpt(reader, { ...source, limit, changedIn });
      this.readErrors = [];
      if (unread.batch > 0) this.marked = { ...unread, at: performance.now() };
    } catch (error) {
      this.readErrors = [...this.readErrors.slice(-1), messageOf(error)];
      this.isStale = true;
    }
    const now = performance.now();
    this.restsUntil = now + Math.max(SHORTEST_PAUSE_MS, PAUSE_PER_READ * (now - startedAt));
  }
}

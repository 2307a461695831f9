import { randomUUID } from 'node:crypto';
import type { Notify } from '../../errors.js';
import type { Collection } from '../../store/journal.js';
import { OutboxQueues } from '../outbox-queues.js';
import type { Report, SinkBatch, SinkContext } from '../sink.js';
import { sinkKeyIn } from '../sink-keys.js';
import { type CopyLines, deltaLines, snapshotLines } from './copy-lines.js';
import { type MirrorRecord, mirrorRecords } from './mirror-records.js';
import { onlyWidens, shapeOf, type TableShape } from './table-shape.js';
import type { TableEntry } from './table-sink.js';

/** Turns the batches of the queries into outbox entries for their tables. It needs no settings and no database. */
export class MirrorLog {
  readonly records: Collection<MirrorRecord>;
  readonly queues: OutboxQueues;

  constructor(private readonly context: SinkContext) {
    this.records = mirrorRecords(context.store.journal);
    this.queues = new OutboxQueues(context.store);
  }

  /** How many batches a table has yet to get. */
  batchesOwed(queue: string): number {
    return this.queues.lengthOf(queue) + (this.records.get(queue)?.missed ?? 0);
  }

  /** Queues a query's change, or notes that its table needs a refill. Call it inside the batch's transaction. */
  async append(queue: string, report: Report, { number, notify }: Pick<SinkBatch, 'number' | 'notify'>): Promise<void> {
    const { result, delta } = report;
    const record = await this.follow(queue, report, notify);
    if (record.lastEntry === undefined) {
      // A refill waits until the database can take it, unless windows could leave the result in the meantime.
      if (record.forgets) await this.pushSnapshot(queue, record, number);
      return;
    }
    if (!delta) return;
    const lines = await deltaLines(this.context, result, delta);
    if ('file' in lines.payload || lines.payload.text !== '') await this.push(queue, record, lines, number);
  }

  /** Brings a table's record up to date with the query. A table that is new, or must change its shape, is due a refill. */
  async follow(queue: string, report: Omit<Report, 'version' | 'late'>, notify: Notify): Promise<MirrorRecord> {
    const { name: query, result, settings, delta } = report;
    const known = this.records.get(queue);
    const shape = await shapeOf(query, result, this.context.formats);
    const isNewQuery = delta !== undefined && 'previous' in delta && !delta.previous;
    const before = isNewQuery ? undefined : known;
    const keepsShape = JSON.stringify(before?.shape) === JSON.stringify(shape);
    if (!keepsShape) announceOtherNames(report, shape, notify);

    const lastEntry = keepsShape ? before?.lastEntry : undefined;
    const missesBatch = lastEntry === undefined && (delta !== undefined || !keepsShape);
    const record: MirrorRecord = {
      query,
      result,
      shape,
      lineage: before && (keepsShape || onlyWidens(before.shape, shape)) ? before.lineage : randomUUID(),
      forgets: settings.watermarkMs !== undefined && this.context.mayHaveDroppedRows(),
      isAppendMode: settings.mode === 'append',
      lastEntry,
      missed: (before?.missed ?? 0) + (missesBatch ? 1 : 0),
    };
    if (JSON.stringify(record) !== JSON.stringify(known)) this.records.set(queue, record);
    return record;
  }

  /** Removes a queue's entries in a commit of its own. If the table is still wanted, a refill takes their place. */
  async discardEntries(queue: string): Promise<void> {
    const { store, spool } = this.context;
    const payloads = await store.journal.commit(() => {
      const record = this.records.get(queue);
      const missed = Math.max(1, this.batchesOwed(queue));
      if (record) this.records.set(queue, { ...record, lastEntry: undefined, missed });
      return this.queues.clear(queue);
    });
    for (const payload of payloads) spool.remove(payload);
  }

  /** Queues the refill that is due, in a commit of its own. */
  async refill(queue: string, record: MirrorRecord): Promise<void> {
    const { store, spool } = this.context;
    try {
      await store.journal.commit(() => this.pushSnapshot(queue, record, store.journal.counter('batch')));
      spool.keepUncommitted();
    } finally {
      spool.discardUncommitted();
    }
  }

  private async pushSnapshot(queue: string, record: MirrorRecord, batch: number): Promise<void> {
    await this.push(queue, record, await snapshotLines(this.context, record.result), batch);
  }

  private async push(queue: string, record: MirrorRecord, { kind, payload }: CopyLines, batch: number): Promise<void> {
    const { query, shape, lineage, lastEntry, forgets, isAppendMode } = record;
    // Without a key, an old version of an open window could not be told from a closed window that must be kept.
    const keepsOtherRows = kind === 'snapshot' && forgets && (shape.key.length > 0 || isAppendMode);
    const id = randomUUID();
    const target: TableEntry = { id, after: lastEntry, kind, batch, shape, lineage, forgets, keepsOtherRows };
    await this.queues.push(queue, { query, sink: sinkKeyIn(queue), target, payload });
    this.records.set(queue, { ...record, lastEntry: target.id, missed: 0 });
  }
}

function announceOtherNames(
  { name, result }: Pick<Report, 'name' | 'result'>,
  shape: TableShape,
  notify: Notify,
): void {
  const given = [name, ...result.columns.map((column) => column.name)];
  const fitted = [shape.name, ...shape.columns.map((column) => column.name)];
  const changes = given.flatMap((it, index) =>
    it === fitted[index] ? [] : `${JSON.stringify(it)} is ${JSON.stringify(fitted[index])}`,
  );
  if (changes.length === 0) return;
  notify({ level: 'note', message: `PostgreSQL does not allow some names of ${name}. There, ${changes.join(', ')}.` });
}

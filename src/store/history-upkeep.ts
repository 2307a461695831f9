import { type HistoryRecord, partsOf } from './history-record.js';
import { expireKeys } from './key-record.js';
import { generationsIn, ownRows, type Part } from './part.js';
import { lastExpired, type Mark, withMark } from './retention.js';
import { FILE_GENERATION, insertRows, readParts, readSegments, type Segment } from './segments.js';
import { varying } from './statement-cache.js';
import { readSteadyClock } from './steady-clock.js';
import type { Store } from './store.js';
import { Withdrawals } from './withdrawals.js';

/** Once a segment has `count` parts of fewer than `rows` rows each, they are moved into its table. */
const SMALL_PARTS = { count: 16, rows: 100_000 };

/** Keeps a source's history small. It drops what `retain` lets go, deletes withdrawn rows, and merges small parts. */
export class HistoryUpkeep {
  private readonly withdrawals: Withdrawals;

  constructor(
    private readonly store: Store,
    private readonly source: number,
    private readonly retainMs: number | undefined,
  ) {
    this.withdrawals = new Withdrawals(store, source);
  }

  isDue({ marks = [], segments, clock }: HistoryRecord): boolean {
    const { retainMs } = this;
    if (this.withdrawals.isPurgeDue || segments.some((it) => partsToMove(it).length > 0)) return true;
    return retainMs !== undefined && lastExpired(marks, retainMs, readSteadyClock(clock, retainMs).time) !== undefined;
  }

  /** Does what is due, inside a transaction, and returns the new record. `lastSeq` is that of the newest row. */
  async run(before: HistoryRecord, lastSeq: number): Promise<HistoryRecord> {
    let record = this.retainMs === undefined ? before : await this.applyRetention(before, lastSeq, this.retainMs);
    for (const [index, segment] of record.segments.entries()) {
      const parts = partsToMove(segment);
      if (parts.length === 0) continue;
      record = { ...record, segments: record.segments.with(index, await this.moveToTable(index, segment, parts)) };
    }
    if (this.withdrawals.isPurgeDue) await this.purge(record);
    return record;
  }

  /** Marks the rows that are new, and drops those that have had their time. */
  private async applyRetention(record: HistoryRecord, seq: number, retainMs: number): Promise<HistoryRecord> {
    if (seq <= (record.expired?.seq ?? 0)) return record;
    const clock = readSteadyClock(record.clock, retainMs);
    const mark = { at: clock.time, seq, batch: this.store.journal.counter('batch') };
    const marks = withMark(record.marks ?? [], mark, retainMs);
    const marked = { ...record, marks, clock };
    const due = lastExpired(marks, retainMs, clock.time);
    return due ? this.expire(marked, due) : marked;
  }

  private async expire(record: HistoryRecord, { seq, batch }: Mark): Promise<HistoryRecord> {
    const { store, withdrawals } = this;
    const { marks = [], expired, hasWithdrawals } = record;
    const [rows, fileGeneration] = await store.db.row<[number, number | null]>(
      `SELECT count(*)::DOUBLE, max(${FILE_GENERATION})::DOUBLE FROM ${readSegments(store, record.segments, [])}
       WHERE _seq <= ${varying(seq)} ${hasWithdrawals ? `AND NOT ${withdrawals.covers()}` : ''}`,
    );
    await expireKeys(
      store,
      this.source,
      seq,
      (columns) => `(FROM ${readSegments(store, record.segments, columns)} WHERE NOT ${withdrawals.covers()})`,
    );
    const isOld = (part: Part): boolean => part.firstSeq <= seq;
    const lost = partsOf(record).filter((part) => part.loss && isOld(part));
    const lostGenerations = lost.flatMap(generationsIn).map(([, last]) => last);
    const segments: Segment[] = [];
    for (const segment of record.segments) {
      if (segment.table) await store.db.run(`DELETE FROM ${segment.table} WHERE _seq <= ${varying(seq)}`);
      segments.push(await this.dropParts(segment, segment.parts.filter(isOld)));
    }
    if (hasWithdrawals) await withdrawals.expire(batch);
    return {
      ...record,
      segments,
      marks: marks.filter((mark) => mark.seq > seq),
      expired: {
        seq,
        rows: lost.reduce((sum, part) => sum + ownRows(part), rows + (expired?.rows ?? 0)),
        fileGeneration: Math.max(fileGeneration ?? 0, expired?.fileGeneration ?? 0, ...lostGenerations),
      },
    };
  }

  /** Moves the rows of some parts that still count into the segment's table, where they keep `_seq` and `_batch`. */
  private async moveToTable(index: number, segment: Segment, parts: readonly Part[]): Promise<Segment> {
    const { store, source, withdrawals } = this;
    await store.parts.verify(parts);
    const rows = `SELECT * FROM ${readParts(store, parts)} WHERE NOT ${withdrawals.covers()} ORDER BY _seq`;
    const table = await insertRows(store.db, { source, index, segment, into: 'table' }, rows);
    return this.dropParts({ ...segment, table }, parts);
  }

  private async dropParts(segment: Segment, parts: readonly Part[]): Promise<Segment> {
    const batches = parts.filter(({ spared }) => spared).map(({ batch }) => batch);
    if (batches.length > 0) await this.store.db.run(`DELETE FROM ${segment.spare} WHERE _batch IN (${batches})`);
    return { ...segment, parts: segment.parts.filter((part) => !parts.includes(part)) };
  }

  /** Deletes the withdrawn rows of the tables. Those of a part go when it is moved, and stay hidden until then. */
  private async purge(record: HistoryRecord): Promise<void> {
    const { store, withdrawals } = this;
    for (const { table } of record.segments) {
      if (table) await store.db.run(`DELETE FROM ${table} WHERE ${withdrawals.covers()}`);
    }
    await withdrawals.keepOnlyFor(partsOf(record));
  }
}

/** The parts of which at least half is withdrawn, and the small parts if there are enough of them. */
function partsToMove({ parts }: Segment): Part[] {
  const usable = parts.filter(({ loss }) => !loss);
  const isSmall = ({ count }: Part): boolean => count < SMALL_PARTS.rows;
  const hasManySmall = usable.filter(isSmall).length >= SMALL_PARTS.count;
  return usable.filter((part) => (hasManySmall && isSmall(part)) || ownRows(part) <= (part.withdrawn ?? 0));
}

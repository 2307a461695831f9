import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Change, WEIGHT } from './change.js';
import type { Column } from './database.js';
import { describeNewPart } from './describe-part.js';
import { sync } from './disk.js';
import { allParts, type Expired, type HistoryRecord, historyRecords, partsOf, updatePart } from './history-record.js';
import { HistoryUpkeep } from './history-upkeep.js';
import type { Collection } from './journal.js';
import { isNeededFor, ownRows, type Part, type Withdrawal } from './part.js';
import { FILE_GENERATION, insertRows, readParts, readSegments, type Segment } from './segments.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';
import { lowerBoundOf, Withdrawals } from './withdrawals.js';

export type { Withdrawal };

/**
 * New rows that wait to be added to history. They are written before the batch's transaction, and have `_file` and
 * FILE_GENERATION after their own columns.
 */
export interface Staged {
  /** A Parquet file in the history folder, or a temporary table that also has their `_seq` and `_batch`. */
  readonly kind: 'part' | 'table';
  readonly name: string;
  readonly columns: readonly Column[];
  readonly count: number;
}

/**
 * The rows that a source has delivered. Files may be deleted once they are read, so this is the copy from which a new
 * or edited query is built, and in which the rows of a corrected file are found in order to withdraw them.
 *
 * Rows are numbered by `_seq` and appended to a segment, of which there is one for each set of columns that the source
 * has had. Stored rows are not updated. When a column gets a wider type, old rows are cast as they are read. When rows
 * are withdrawn, that is noted in the table `freshet_withdrawn`, and reading leaves them out until they are
 * deleted for good. Rows that still count leave history in two ways: `retain` drops them, or their part is lost.
 *
 * For example, `a.csv` gives rows 1 and 2 as file generation 7, and is then overwritten with one row. `apply` notes
 * that generation 7 is withdrawn and appends row 3. It returns the change for the queries: rows 1 and 2 with weight -1,
 * and row 3 with weight 1. From then on, `current` gives only row 3.
 */
export class History {
  readonly withdrawals: Withdrawals;
  private readonly records: Collection<HistoryRecord>;
  private readonly upkeep: HistoryUpkeep;
  /** The last value of `expired` that included lost rows. Callers compare it by identity, to notice a change. */
  private expiredOrLost: Expired | undefined;

  constructor(
    private readonly store: Store,
    private readonly source: number,
    private readonly retainMs?: number,
  ) {
    this.records = historyRecords(store.journal);
    this.withdrawals = new Withdrawals(store, source);
    this.upkeep = new HistoryUpkeep(store, source, retainMs);
  }

  /** Deletes the Parquet parts that no source refers to. */
  static sweep(store: Store): void {
    const names = new Set(allParts(store.journal).map(({ part }) => part.name));
    store.sweep('history', names);
    store.parts.forgetAllBut(names);
  }

  /** The `_seq` that the next row will get. */
  get nextSeq(): number {
    return this.store.journal.counter(`seq ${this.source}`) + 1;
  }

  /** SQL for the rows that are neither withdrawn nor expired, with `columns`, PROVENANCE and POSITION. */
  current(columns: readonly Column[]): string {
    const live = this.record.hasWithdrawals ? `WHERE NOT ${this.withdrawals.covers()}` : '';
    return `(SELECT * FROM ${readSegments(this.store, this.record.segments, columns)} ${live})`;
  }

  /**
   * Stores a batch's new rows and withdrawals, and returns them as a change. Call it inside the batch's transaction.
   */
  async apply(
    batch: number,
    columns: readonly Column[],
    added: readonly Staged[],
    withdrawals: readonly Withdrawal[],
  ): Promise<Change | undefined> {
    const changes: string[] = [];
    if (withdrawals.length > 0) changes.push(await this.withdraw(batch, columns, withdrawals));
    for (const staged of added) {
      const appended = await this.append(batch, staged);
      changes.push(`SELECT *, 1 AS ${WEIGHT} FROM ${readSegments(this.store, [appended], columns)}`);
    }
    if (changes.length === 0) return undefined;
    return { rows: `(${changes.join(' UNION ALL ')})`, withdraws: withdrawals.length > 0 };
  }

  /**
   * Undefined while history is whole. Otherwise it is what `retain` has dropped, and `rows` also counts the rows of lost
   * parts. `whyNotWhole` says which of the two has happened.
   */
  get expired(): Expired | undefined {
    const { lostParts, record } = this;
    if (lostParts.length === 0) return record.expired;
    const { seq = 0, rows = 0, fileGeneration = 0 } = record.expired ?? {};
    const now = { seq, rows: lostParts.reduce((sum, part) => sum + ownRows(part), rows), fileGeneration };
    if (!isDeepStrictEqual(now, this.expiredOrLost)) this.expiredOrLost = now;
    return this.expiredOrLost;
  }

  /** Whether `retain` has dropped rows. */
  get hasDroppedRows(): boolean {
    return this.record.expired !== undefined;
  }

  /** Throws PartUnusable if a part that `current` reads is damaged. */
  verifyParts(): Promise<void> {
    return this.store.parts.verify(partsOf(this.record).filter(({ loss }) => !loss));
  }

  /** The parts whose files are missing or damaged. */
  get lostParts(): Part[] {
    return partsOf(this.record).filter(({ loss }) => loss);
  }

  /** A clause for messages, such as `"retain" has dropped rows of events`. Undefined while history is whole. */
  whyNotWhole(sourceName: string): string | undefined {
    const reasons = this.record.expired ? [`"retain" has dropped rows of ${sourceName}`] : [];
    const [lost] = this.lostParts;
    if (lost) reasons.push(`the part ${lost.name} of the history of ${sourceName} ${lost.loss?.problem}`);
    return reasons.join(', and ') || undefined;
  }

  /** Returns the test of whether history has all the rows of a withdrawal, which has to tell the queries their values. */
  withdrawalTest(): (withdrawal: Withdrawal) => boolean {
    const { lostParts } = this;
    const { seq = 0, fileGeneration = 0 } = this.record.expired ?? {};
    return (withdrawal) => {
      const isRetained = 'seq' in withdrawal ? withdrawal.seq > seq : withdrawal.fileGeneration > fileGeneration;
      return isRetained && !lostParts.some((part) => isNeededFor(part, withdrawal));
    };
  }

  canWithdraw(withdrawal: Withdrawal): boolean {
    return this.withdrawalTest()(withdrawal);
  }

  /** Whether `compact` has rows to drop or parts to compact. */
  get needsCompaction(): boolean {
    return this.upkeep.isDue(this.record);
  }

  /**
   * Drops the rows that are withdrawn or older than `retain` allows, and compacts small parts. Call it last in a
   * transaction, since the change that `apply` returned may still refer to those rows and parts.
   */
  async compact(): Promise<void> {
    const before = this.record;
    const after = await this.upkeep.run(before, this.nextSeq - 1);
    if (after !== before) this.update(after);
  }

  private update(changes: Partial<HistoryRecord>): void {
    this.records.set(`${this.source}`, { ...this.record, ...changes });
  }

  private get record(): HistoryRecord {
    return this.records.get(`${this.source}`) ?? { segments: [], hasWithdrawals: false };
  }

  /** Notes the withdrawals, and returns SQL for the rows that they take back and that were not withdrawn before. */
  private async withdraw(
    batch: number,
    columns: readonly Column[],
    withdrawals: readonly Withdrawal[],
  ): Promise<string> {
    const { store, source } = this;
    await this.withdrawals.add(batch, withdrawals);
    if (!this.record.hasWithdrawals) this.update({ hasWithdrawals: true });
    const isTouched = (part: Part): boolean => withdrawals.some((it) => isNeededFor(part, it));
    const touched = partsOf(this.record).filter(isTouched);
    const read = partsOf(this.record).filter((part) => touched.includes(part) || isSparedFor(part, withdrawals));
    await store.parts.verify(read.filter(({ loss }) => !loss));
    // The other parts are left out, so that a large history does not slow each correction down.
    const segments = this.record.segments.map((segment) => ({
      ...segment,
      parts: segment.parts.filter((part) => read.includes(part)),
    }));
    const table = `withdrawn_${source}`;
    const rows = await store.db.fillTempTable(
      table,
      `SELECT * FROM ${readSegments(store, segments, columns)} WHERE ${lowerBoundOf(withdrawals)}
       AND ${this.withdrawals.covers(`batch = ${varying(batch)}`)} AND NOT ${this.withdrawals.covers(`batch < ${varying(batch)}`)}`,
    );
    this.withdrawals.tally({ withdrawals: withdrawals.length, rows });
    for (const part of touched) {
      const count = await store.db.count(
        `${table} WHERE _seq BETWEEN ${part.firstSeq} AND ${part.firstSeq + part.count - 1}
         AND ${FILE_GENERATION} NOT IN (${part.spared?.generations ?? -1})`,
      );
      if (count > 0) updatePart(store.journal, source, part, { withdrawn: (part.withdrawn ?? 0) + count });
    }
    return `SELECT *, -1 AS ${WEIGHT} FROM ${table}`;
  }

  /** Stores staged rows, and returns a segment that has only those rows. */
  private async append(batch: number, staged: Staged): Promise<Segment> {
    const firstSeq = this.store.journal.take(`seq ${this.source}`, staged.count);
    const { columns } = staged;
    const { segments } = this.record;
    const found = segments.findIndex((it) => JSON.stringify(it.columns) === JSON.stringify(columns));
    const index = found < 0 ? segments.length : found;
    const segment = segments[index] ?? { columns, parts: [] };
    const save = (changed: Segment): void => this.update({ segments: segments.toSpliced(index, 1, changed) });

    const { store, source } = this;

    if (staged.kind === 'table') {
      const rows = `SELECT * FROM ${staged.name}`;
      const table = await insertRows(store.db, { source, index, segment, into: 'table' }, rows);
      if (!segment.table) save({ ...segment, table });
      return { columns, table: staged.name, parts: [] };
    }
    const part = await this.keepPart({ name: staged.name, firstSeq, count: staged.count, batch });
    const withPart = { ...segment, parts: [...segment.parts, part] };
    if (part.spared) {
      const rows = `SELECT * FROM ${readParts(store, [part])} WHERE ${FILE_GENERATION} IN (${part.spared.generations})`;
      withPart.spare = await insertRows(store.db, { source, index, segment, into: 'spare' }, rows);
    }
    save(withPart);
    return { columns, parts: [part] };
  }

  /** Completes the record of a new part and syncs it, unless it will not outlast this batch. */
  private async keepPart(part: Part): Promise<Part> {
    const { store } = this;
    if (this.retainMs === 0) return part;
    if (!store.durable) return describeNewPart(store, part);
    const [described] = await Promise.all([describeNewPart(store, part), sync(store.parts.pathOf(part))]);
    await sync(join(store.folder, 'history'), 'folder');
    return described;
  }
}

function isSparedFor({ spared }: Part, withdrawals: readonly Withdrawal[]): boolean {
  if (!spared) return false;
  return withdrawals.some((it) => 'fileGeneration' in it && spared.generations.includes(it.fileGeneration));
}

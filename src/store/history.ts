import { join } from 'node:path';
import { type Change, WEIGHT } from './change.js';
import type { Column } from './database.js';
import { sync } from './disk.js';
import type { Collection } from './journal.js';
import { list } from './quote.js';
import { lastExpired, type Mark, withMark } from './retention.js';
import { FILE_GENERATION, type Part, readParts, readSegments, type Segment } from './segments.js';
import { varying } from './statement-cache.js';
import { type ClockReading, readSteadyClock } from './steady-clock.js';
import type { Store } from './store.js';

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

/** Takes back all rows of a file generation, or the one row with this `_seq`. */
export type Withdrawal = { readonly fileGeneration: number } | { readonly seq: number };

/** What the journal stores about a source's history. Its fields are part of the state format. */
interface HistoryRecord {
  readonly segments: readonly Segment[];
  readonly hasWithdrawals: boolean;
  /** When the rows were read. Only a source with `retain` has marks. */
  readonly marks?: readonly Mark[];
  /** The steady clock at the last commit. Release 1 kept none, and its marks have the time of the wall clock. */
  readonly clock?: ClockReading;
  /**
   * What `retain` has dropped: every row up to `seq`. `rows` is how many of them had not been withdrawn, and
   * `fileGeneration` is the latest generation among those.
   */
  readonly expired?: { readonly seq: number; readonly rows: number; readonly fileGeneration: number };
}

/** Once a segment has `count` parts of fewer than `rows` rows each, they are moved into its table. */
const SMALL_PARTS = { count: 16, rows: 100_000 };

/**
 * The rows that a source has delivered. Files may be deleted once they are read, so this is the copy from which a new
 * or edited query is built, and in which the rows of a corrected file are found in order to withdraw them.
 *
 * Rows are numbered by `_seq` and appended to a segment, of which there is one for each set of columns that the source
 * has had. Stored rows are not updated. When a column gets a wider type, old rows are cast as they are read. When rows
 * are withdrawn, that is noted in the table `freshet_withdrawn`, and reading leaves them out. Only `retain` removes
 * rows, oldest first.
 *
 * For example, `a.csv` gives rows 1 and 2 as file generation 7, and is then overwritten with one row. `apply` notes
 * that generation 7 is withdrawn and appends row 3. It returns the change for the queries: rows 1 and 2 with weight -1,
 * and row 3 with weight 1. From then on, `current` gives only row 3.
 */
export class History {
  private readonly records: Collection<HistoryRecord>;

  constructor(
    private readonly store: Store,
    private readonly source: number,
    private readonly retainMs?: number,
  ) {
    this.records = store.journal.collection('history');
  }

  /** Deletes the Parquet parts that no source refers to. */
  static sweep(store: Store): void {
    const records = [...store.journal.collection<HistoryRecord>('history').values()];
    const parts = records.flatMap(({ segments }) => segments.flatMap((segment) => segment.parts));
    store.sweep('history', new Set(parts.map((part) => part.name)));
  }

  /** The `_seq` that the next row will get. */
  get nextSeq(): number {
    return this.store.journal.counter(`seq ${this.source}`) + 1;
  }

  /** SQL for the rows that are neither withdrawn nor expired, with `columns`, PROVENANCE and POSITION. */
  current(columns: readonly Column[]): string {
    const live = this.record.hasWithdrawals ? `WHERE NOT ${this.isWithdrawn('true')}` : '';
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

  get expired(): HistoryRecord['expired'] {
    return this.record.expired;
  }

  /** False if `retain` may have dropped some of the rows, since a withdrawal has to tell the queries their values. */
  canWithdraw(withdrawal: Withdrawal): boolean {
    const { seq = 0, fileGeneration = 0 } = this.expired ?? {};
    return 'seq' in withdrawal ? withdrawal.seq > seq : withdrawal.fileGeneration > fileGeneration;
  }

  /** Whether `compact` has rows to drop or parts to compact. */
  get needsCompaction(): boolean {
    const { retainMs } = this;
    const { marks = [], segments, clock } = this.record;
    if (segments.some((it) => partsToCompact(it).length > 0)) return true;
    return retainMs !== undefined && lastExpired(marks, retainMs, readSteadyClock(clock, retainMs).time) !== undefined;
  }

  /**
   * Drops the rows that are older than `retain` allows, and compacts small parts. Call it last in a transaction, since
   * the change that `apply` returned may still refer to those rows and parts.
   */
  async compact(): Promise<void> {
    const { retainMs, store } = this;
    if (retainMs !== undefined) await this.applyRetention(retainMs);
    for (const [index, segment] of this.record.segments.entries()) {
      const small = partsToCompact(segment);
      if (small.length === 0) continue;
      const table = await this.insert(index, segment, `${readParts(store, small)}`);
      this.update({
        segments: this.record.segments.with(index, {
          ...segment,
          table,
          parts: segment.parts.filter((part) => !small.includes(part)),
        }),
      });
    }
  }

  /** Marks the rows that are new, and drops those that have had their time. */
  private async applyRetention(retainMs: number): Promise<void> {
    const seq = this.nextSeq - 1;
    if (seq <= (this.expired?.seq ?? 0)) return;
    const clock = readSteadyClock(this.record.clock, retainMs);
    const mark = { at: clock.time, seq, batch: this.store.journal.counter('batch') };
    const marks = withMark(this.record.marks ?? [], mark, retainMs);
    this.update({ marks, clock });
    const due = lastExpired(marks, retainMs, clock.time);
    if (due) await this.expire(due);
  }

  private async expire({ seq, batch }: Mark): Promise<void> {
    const { db } = this.store;
    const { segments, marks = [], expired, hasWithdrawals } = this.record;
    const [rows, fileGeneration] = await db.row<[number, number | null]>(
      `SELECT count(*)::DOUBLE, max(${FILE_GENERATION})::DOUBLE FROM ${this.current([])} WHERE _seq <= ${varying(seq)}`,
    );
    for (const { table } of segments) if (table) await db.run(`DELETE FROM ${table} WHERE _seq <= ${varying(seq)}`);
    if (hasWithdrawals)
      await db.run(`DELETE FROM freshet_withdrawn WHERE source = ${this.source} AND batch <= ${varying(batch)}`);
    this.update({
      segments: segments.map((segment) => ({ ...segment, parts: segment.parts.filter((part) => part.firstSeq > seq) })),
      marks: marks.filter((mark) => mark.seq > seq),
      expired: {
        seq,
        rows: rows + (expired?.rows ?? 0),
        fileGeneration: Math.max(fileGeneration ?? 0, expired?.fileGeneration ?? 0),
      },
    });
  }

  /** Adds rows to a segment's table, creating it if need be, and returns the table's name. */
  private async insert(index: number, segment: Segment, rows: string): Promise<string> {
    const table = `main.history_${this.source}_${index}`;
    await this.store.db.run(segment.table ? `INSERT INTO ${table} ${rows}` : `CREATE TABLE ${table} AS ${rows}`);
    return table;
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
    const { db } = this.store;
    const values = withdrawals.map((it) => {
      const generationAndSeq = 'fileGeneration' in it ? `${it.fileGeneration}, NULL` : `NULL, ${it.seq}`;
      return `(${this.source}, ${generationAndSeq}, ${batch})`;
    });
    await db.run(`INSERT INTO freshet_withdrawn VALUES ${list(values)}`);
    this.update({ hasWithdrawals: true });
    // When only single rows are withdrawn, this bound lets DuckDB skip all the history before them.
    const from = withdrawals.reduce((least, it) => Math.min(least, 'seq' in it ? it.seq : 0), Infinity);
    const table = `withdrawn_${this.source}`;
    await db.fillTempTable(
      table,
      `SELECT * FROM ${readSegments(this.store, this.record.segments, columns)}
      WHERE _seq >= ${varying(from)} AND ${this.isWithdrawn(`batch = ${varying(batch)}`)} AND NOT ${this.isWithdrawn(`batch < ${varying(batch)}`)}`,
    );
    return `SELECT *, -1 AS ${WEIGHT} FROM ${table}`;
  }

  /** SQL that tests whether a row is withdrawn by an entry of `freshet_withdrawn` that meets the condition `when`. */
  private isWithdrawn(when: string): string {
    const marked = (column: string): string =>
      `(SELECT ${column} FROM freshet_withdrawn WHERE source = ${this.source} AND ${column} IS NOT NULL AND ${when})`;
    // The stored column `reading` holds the file generation.
    return `(${FILE_GENERATION} IN ${marked('reading')} OR _seq IN ${marked('seq')})`;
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

    if (staged.kind === 'part') {
      if (this.store.durable && this.retainMs !== 0) {
        await sync(this.store.pathOf('history', staged.name));
        await sync(join(this.store.folder, 'history'), 'folder');
      }
      const part = { name: staged.name, firstSeq, count: staged.count, batch };
      save({ ...segment, parts: [...segment.parts, part] });
      return { columns, parts: [part] };
    }
    const table = await this.insert(index, segment, `SELECT * FROM ${staged.name}`);
    if (!segment.table) save({ ...segment, table });
    return { columns, table: staged.name, parts: [] };
  }
}

/** A segment's small parts, if there are enough of them to compact. */
function partsToCompact({ parts }: Segment): Part[] {
  const small = parts.filter(({ count }) => count < SMALL_PARTS.rows);
  return small.length >= SMALL_PARTS.count ? small : [];
}

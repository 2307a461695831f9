import { join } from 'node:path';
import { type Change, WEIGHT } from './change.js';
import type { Column } from './database.js';
import { sync } from './disk.js';
import type { Collection } from './journal.js';
import { list } from './quote.js';
import { lastExpired, type Mark, withMark } from './retention.js';
import { FILE_GENERATION, type Part, readParts, readSegments, type Segment } from './segments.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';

/** New rows, with `_file` and READING after their columns. They are written before the batch's transaction. */
export interface Staged {
  /** A Parquet file in the history folder, or a temporary table that also has their `_seq` and `_batch`. */
  readonly kind: 'part' | 'table';
  readonly name: string;
  readonly columns: readonly Column[];
  readonly count: number;
}

/** All rows of a reading, or one row. */
export type Withdrawal = { readonly fileGeneration: number } | { readonly seq: number };

interface HistoryRecord {
  readonly segments: readonly Segment[];
  readonly hasWithdrawals: boolean;
  readonly marks?: readonly Mark[];
  /** What `retain` has dropped: every row up to `seq`, of which `rows` counted, from no reading after `reading`. */
  readonly expired?: { readonly seq: number; readonly rows: number; readonly fileGeneration: number };
}

/** Once a segment has this many parts that are this small, they are moved into its table. */
const SMALL_PARTS = { count: 16, rows: 100_000 };

/** Every row that a source has given. Nothing is rewritten: old rows are cast to today's columns when read. */
export class History {
  private readonly records: Collection<HistoryRecord>;

  constructor(
    private readonly store: Store,
    private readonly source: number,
    private readonly retainMs?: number,
  ) {
    this.records = store.journal.collection('history');
  }

  static sweep(store: Store): void {
    const records = [...store.journal.collection<HistoryRecord>('history').values()];
    const parts = records.flatMap(({ segments }) => segments.flatMap((segment) => segment.parts));
    store.sweep('history', new Set(parts.map((part) => part.name)));
  }

  /** The `_seq` that the next row will get. */
  get nextSeq(): number {
    return this.store.journal.counter(`seq ${this.source}`) + 1;
  }

  /** The rows that count now: `columns`, PROVENANCE and POSITION. */
  current(columns: readonly Column[]): string {
    const live = this.record.hasWithdrawals ? `WHERE NOT ${this.isWithdrawn('true')}` : '';
    return `(SELECT * FROM ${readSegments(this.store, this.record.segments, columns)} ${live})`;
  }

  /** Applies a batch, inside its transaction. */
  async apply(
    batch: number,
    columns: readonly Column[],
    added: readonly Staged[],
    withdrawals: readonly Withdrawal[],
  ): Promise<Change | undefined> {
    const changes: string[] = [];
    if (withdrawals.length > 0) changes.push(await this.withdraw(batch, columns, withdrawals));
    for (const staged of added) {
      changes.push(
        `SELECT *, 1 AS ${WEIGHT} FROM ${readSegments(this.store, [await this.append(batch, staged)], columns)}`,
      );
    }
    if (changes.length === 0) return undefined;
    return { rows: `(${changes.join(' UNION ALL ')})`, withdraws: withdrawals.length > 0 };
  }

  get expired(): HistoryRecord['expired'] {
    return this.record.expired;
  }

  canWithdraw(withdrawal: Withdrawal): boolean {
    const { seq = 0, fileGeneration = 0 } = this.expired ?? {};
    return 'seq' in withdrawal ? withdrawal.seq > seq : withdrawal.fileGeneration > fileGeneration;
  }

  get isUntidy(): boolean {
    const { marks = [], segments } = this.record;
    return (
      segments.some((it) => smallParts(it).length > 0) ||
      (this.retainMs !== undefined && lastExpired(marks, this.retainMs) !== undefined)
    );
  }

  /** Drops the rows that have had their time, and compacts small parts. It runs last in a transaction. */
  async tidy(): Promise<void> {
    const { retainMs, store } = this;
    const mark = { at: Date.now(), seq: this.nextSeq - 1, batch: store.journal.counter('batch') };
    if (retainMs !== undefined && mark.seq > (this.expired?.seq ?? 0)) {
      const marks = withMark(this.record.marks ?? [], mark, retainMs);
      if (marks !== this.record.marks) this.update({ marks });
      const due = lastExpired(marks, retainMs);
      if (due) await this.expire(due);
    }
    for (const [index, segment] of this.record.segments.entries()) {
      const small = smallParts(segment);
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

  private async withdraw(
    batch: number,
    columns: readonly Column[],
    withdrawals: readonly Withdrawal[],
  ): Promise<string> {
    const { db } = this.store;
    const marks = withdrawals.map(
      (it) =>
        `(${this.source}, ${'fileGeneration' in it ? `${it.fileGeneration}, NULL` : `NULL, ${it.seq}`}, ${batch})`,
    );
    await db.run(`INSERT INTO freshet_withdrawn VALUES ${list(marks)}`);
    this.update({ hasWithdrawals: true });
    // Spares the scan of the whole past when only the latest lines go.
    const from = withdrawals.reduce((least, it) => Math.min(least, 'seq' in it ? it.seq : 0), Infinity);
    const table = `withdrawn_${this.source}`;
    await db.hold(
      table,
      `SELECT * FROM ${readSegments(this.store, this.record.segments, columns)}
      WHERE _seq >= ${varying(from)} AND ${this.isWithdrawn(`batch = ${varying(batch)}`)} AND NOT ${this.isWithdrawn(`batch < ${varying(batch)}`)}`,
    );
    return `SELECT *, -1 AS ${WEIGHT} FROM ${table}`;
  }

  private isWithdrawn(when: string): string {
    const marked = (column: string): string =>
      `(SELECT ${column} FROM freshet_withdrawn WHERE source = ${this.source} AND ${column} IS NOT NULL AND ${when})`;
    return `(${FILE_GENERATION} IN ${marked('reading')} OR _seq IN ${marked('seq')})`;
  }

  /** Stores staged rows, and gives a segment of just those. */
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

function smallParts({ parts }: Segment): Part[] {
  const small = parts.filter(({ count }) => count < SMALL_PARTS.rows);
  return small.length >= SMALL_PARTS.count ? small : [];
}

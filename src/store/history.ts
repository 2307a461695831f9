import { join } from 'node:path';
import { type Change, POSITION, WEIGHT } from './change.js';
import type { Column } from './database.js';
import { sync } from './disk.js';
import type { Collection } from './journal.js';
import { identifier, identifiers, list, pathLiteral } from './quote.js';
import type { Store } from './store.js';

/** The columns that every source has, and that `SELECT *` leaves out. */
export const PROVENANCE: readonly Column[] = [
  { name: '_file', type: 'VARCHAR' },
  { name: '_seq', type: 'BIGINT' },
  { name: '_batch', type: 'BIGINT' },
];

/** The type of a column that has had no value yet. It fits whatever a query does with it. */
export const NO_TYPE = 'NULL';

/** One pass over one file's content: the unit in which rows are withdrawn. */
export const READING = '__reading';

/** New rows, with `_file` and READING after their columns. They are written before the batch's transaction. */
export interface Staged {
  /** A Parquet file in the history folder, or a temporary table. */
  readonly kind: 'part' | 'table';
  readonly name: string;
  readonly columns: readonly Column[];
  readonly count: number;
}

/** All rows of a reading, or one row. */
export type Withdrawal = { readonly reading: number } | { readonly seq: number };

interface Part {
  readonly name: string;
  readonly firstSeq: number;
  readonly batch: number;
}

/** The rows that were read under one set of columns: small batches in a table, large ones in Parquet parts. */
interface Segment {
  readonly columns: readonly Column[];
  readonly table?: string;
  readonly parts: readonly Part[];
}

interface HistoryRecord {
  readonly segments: readonly Segment[];
  readonly hasWithdrawals: boolean;
}

/** Every row that a source has given. Nothing is rewritten: old rows are cast to today's columns when read. */
export class History {
  private readonly records: Collection<HistoryRecord>;

  constructor(
    private readonly store: Store,
    private readonly source: number,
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
    return `(SELECT * FROM ${this.read(this.record.segments, columns)} ${live})`;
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
      changes.push(`SELECT *, 1 AS ${WEIGHT} FROM ${this.read([await this.append(batch, staged)], columns)}`);
    }
    if (changes.length === 0) return undefined;
    return { rows: `(${changes.join(' UNION ALL ')})`, withdraws: withdrawals.length > 0 };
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
      (it) => `(${this.source}, ${'reading' in it ? `${it.reading}, NULL` : `NULL, ${it.seq}`}, ${batch})`,
    );
    await db.run(`INSERT INTO freshet_withdrawn VALUES ${list(marks)}`);
    this.records.set(`${this.source}`, { ...this.record, hasWithdrawals: true });
    // Spares the scan of the whole past when only the latest lines go.
    const from = withdrawals.reduce((least, it) => Math.min(least, 'seq' in it ? it.seq : 0), Infinity);
    const table = `withdrawn_${this.source}`;
    await db.run(`
      CREATE OR REPLACE TEMP TABLE ${table} AS SELECT * FROM ${this.read(this.record.segments, columns)}
      WHERE _seq >= ${from} AND ${this.isWithdrawn(`batch = ${batch}`)} AND NOT ${this.isWithdrawn(`batch < ${batch}`)}`);
    return `SELECT *, -1 AS ${WEIGHT} FROM ${table}`;
  }

  private isWithdrawn(when: string): string {
    const marked = (column: string): string =>
      `(SELECT ${column} FROM freshet_withdrawn WHERE source = ${this.source} AND ${column} IS NOT NULL AND ${when})`;
    return `(${READING} IN ${marked('reading')} OR _seq IN ${marked('seq')})`;
  }

  /** Stores staged rows, and gives a segment of just those. */
  private async append(batch: number, staged: Staged): Promise<Segment> {
    const firstSeq = this.store.journal.take(`seq ${this.source}`, staged.count);
    const { columns } = staged;
    const { segments } = this.record;
    const found = segments.findIndex((it) => JSON.stringify(it.columns) === JSON.stringify(columns));
    const index = found < 0 ? segments.length : found;
    const segment = segments[index] ?? { columns, parts: [] };
    const save = (changed: Segment): void =>
      this.records.set(`${this.source}`, { ...this.record, segments: segments.toSpliced(index, 1, changed) });

    if (staged.kind === 'part') {
      if (this.store.durable) {
        await sync(this.store.pathOf('history', staged.name));
        await sync(join(this.store.folder, 'history'), 'folder');
      }
      const part = { name: staged.name, firstSeq, batch };
      save({ ...segment, parts: [...segment.parts, part] });
      return { columns, parts: [part] };
    }
    const table = `main.history_${this.source}_${index}`;
    const rows = `(SELECT *, ${firstSeq} + rowid AS _seq, ${batch}::BIGINT AS _batch FROM ${staged.name})`;
    await this.store.db.run(segment.table ? `INSERT INTO ${table} ${rows}` : `CREATE TABLE ${table} AS ${rows}`);
    if (!segment.table) save({ ...segment, table });
    return { columns, table: rows, parts: [] };
  }

  private read(segments: readonly Segment[], columns: readonly Column[]): string {
    const own = list(identifiers(PROVENANCE), READING, `_seq AS ${POSITION}`);
    const selects = segments.flatMap((segment) => {
      const stored = new Map(segment.columns.map((column) => [column.name.toLowerCase(), column]));
      const values = columns.map((column) => convert(stored.get(column.name.toLowerCase()), column));
      const places = [this.readParts(segment.parts), segment.table].filter((place) => place !== undefined);
      return places.map((place) => `SELECT ${list(values, own)} FROM ${place}`);
    });
    if (selects.length > 0) return `(${selects.join(' UNION ALL ')})`;
    const none = [...columns, ...PROVENANCE, { name: READING, type: 'BIGINT' }, { name: POSITION, type: 'BIGINT' }];
    return noRows(none);
  }

  private readParts(parts: readonly Part[]): string | undefined {
    if (parts.length === 0) return undefined;
    const paths = parts.map((part) => pathLiteral(this.store.pathOf('history', part.name)));
    const ofPart = (value: (part: Part) => number): string =>
      parts.length === 1 ? `${parts.map(value)}::BIGINT` : `([${parts.map(value)}]::BIGINT[])[file_index::BIGINT + 1]`;
    return `(SELECT *, ${ofPart((part) => part.firstSeq)} + file_row_number AS _seq, ${ofPart((part) => part.batch)} AS _batch
      FROM read_parquet([${list(paths)}], hive_partitioning = false))`;
  }
}

function nullOf({ name, type }: Column): string {
  return `${type === NO_TYPE ? 'NULL' : `CAST(NULL AS ${type})`} AS ${identifier(name)}`;
}

/** An empty relation with these columns. */
export function noRows(columns: readonly Column[]): string {
  return `(SELECT ${list(columns.map(nullOf))} WHERE false)`;
}

/**
 * Live rows only ever meet wider types. TRY_CAST is for withdrawn ones, whose column may since have been given
 * another type. A column of NO_TYPE is stored as text: its words for "missing" are values if it turns out to be text.
 */
function convert(stored: Column | undefined, wanted: Column): string {
  if (!stored || wanted.type === NO_TYPE) return nullOf(wanted);
  if (stored.type === NO_TYPE && wanted.type !== 'VARCHAR') return nullOf(wanted);
  const value = identifier(stored.name);
  return `${stored.type === wanted.type ? value : `TRY_CAST(${value} AS ${wanted.type})`} AS ${identifier(wanted.name)}`;
}

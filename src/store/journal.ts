import { messageOf } from '../errors.js';
import type { Database } from './database.js';

/**
 * JSON values by key. A write is visible at once, and becomes durable with the next commit. Never change a value in
 * place: `set` a new one, or the journal will not notice.
 */
export interface Collection<T> {
  get(key: string): T | undefined;
  values(): IterableIterator<T>;
  entries(): IterableIterator<[string, T]>;
  set(key: string, value: T): void;
  delete(key: string): void;
}

interface Write {
  readonly kind: string;
  readonly key: string;
  /** The value to restore if the write is undone. */
  readonly before: unknown;
}

/** Without a named compression, DuckDB tries all of them at each checkpoint, which takes much memory for a large journal. */
export const JOURNAL_TABLE =
  'freshet_journal (version BIGINT, kind VARCHAR, key VARCHAR, value VARCHAR USING COMPRESSION fsst)';

/** Superseded entries are dropped once there are this many more of them than current ones. */
const COMPACTION_SLACK = 5000;

/** Entries are loaded this many at a time, so that a large journal is never in memory as text as well. */
const PAGE_ENTRIES = 2000;

type Entry = [kind: string, key: string, value: string | null];

type KeysByKind = ReadonlyMap<string, { keys(): Iterable<string> }>;

/** An entry of the stored journal cannot be read. */
export class JournalDamaged extends Error {}

/**
 * The bookkeeping of a state: which files were read how far, the sources' columns, the queries, and the outbox.
 *
 * Bookkeeping must commit in the same transaction as the rows that it describes, or a crash would lose rows or read
 * them twice. But a statement for each small change would make batches slow. So all values are kept in memory, and
 * `commit` appends the changed ones to the table `freshet_journal` all at once. `load` replays that log, in which
 * the last entry for a key wins and NULL means that the key was deleted.
 *
 * For example:
 *
 *     const devices = journal.collection<string>('device');
 *     devices.set('1', '2049'); // `devices.get('1')` gives it at once, but a crash would lose it.
 *     await journal.commit(work); // The entry and the statements of `work` are stored together, or not at all.
 *
 * The names of collections, their keys and the fields of their values are all part of the state format.
 */
export class Journal {
  private readonly byKind = new Map<string, Map<string, unknown>>();
  private pending: Write[] = [];
  private pendingSql: string[] = [];
  private version = 0;
  private storedEntries = 0;

  private constructor(private readonly db: Database) {}

  /**
   * `condition` is SQL that chooses among the entries, for a reader that needs only some kinds. Values that `twin` has
   * too are shared with it, so that a second journal of a large state takes little memory.
   */
  static async load(db: Database, condition = 'true', twin?: Journal): Promise<Journal> {
    const journal = new Journal(db);
    const [entries, lastRow, version] = await db.row<[number, number | null, number | null]>(
      'SELECT count(*)::DOUBLE, max(rowid)::DOUBLE, max(version)::DOUBLE FROM freshet_journal',
    );
    // Entries are only appended, so their row ids are in the order of their commits.
    for (let from = 0; from <= (lastRow ?? -1); from += PAGE_ENTRIES) {
      const page = await db.rows<Entry>(
        `SELECT kind, key, value FROM freshet_journal
         WHERE (${condition}) AND rowid >= ${from} AND rowid < ${from + PAGE_ENTRIES} ORDER BY rowid`,
      );
      for (const entry of page) {
        const [kind, key, text] = entry;
        const known = twin?.byKind.get(kind)?.get(key);
        journal.apply(kind, key, known !== undefined && JSON.stringify(known) === text ? known : parseValue(entry));
      }
    }
    journal.version = version ?? 0;
    journal.storedEntries = entries;
    return journal;
  }

  collection<T>(kind: string): Collection<T> {
    const values = this.valuesOf(kind) as Map<string, T>;
    const write = (key: string, value: T | undefined): void => {
      if (value === values.get(key)) return;
      this.pending.push({ kind, key, before: values.get(key) });
      this.apply(kind, key, value);
    };
    return {
      get: (key) => values.get(key),
      values: () => values.values(),
      entries: () => values.entries(),
      set: write,
      delete: (key) => write(key, undefined),
    };
  }

  /** The names of the collections. */
  kinds(): string[] {
    return [...this.byKind.keys()];
  }

  /** Queues a statement to run in the same transaction that stores the pending writes. */
  runWithNextCommit(sql: string): void {
    this.pendingSql.push(sql);
  }

  /** The last number that was taken from a counter, or 0 if none was. */
  counter(name: string): number {
    return this.collection<number>('counter').get(name) ?? 0;
  }

  /** Takes the next `count` numbers from a counter, and returns the first. */
  take(name: string, count = 1): number {
    const last = this.counter(name);
    this.collection<number>('counter').set(name, last + count);
    return last + 1;
  }

  get hasPendingWrites(): boolean {
    return this.pending.length > 0 || this.pendingSql.length > 0;
  }

  /** Runs `work` and stores all pending writes in one transaction. If it fails, the writes of `work` are undone. */
  async commit<T>(work: () => Promise<T>): Promise<T> {
    const writesBeforeWork = this.pending.length;
    try {
      const result = await this.db.transaction(async () => {
        const value = await work();
        for (const sql of this.pendingSql) await this.db.run(sql);
        await this.storePending();
        return value;
      });
      this.pending = [];
      this.pendingSql = [];
      return result;
    } catch (error) {
      for (const { kind, key, before } of this.pending.splice(writesBeforeWork).reverse())
        this.apply(kind, key, before);
      throw error;
    }
  }

  private async storePending(): Promise<void> {
    if (this.pending.length === 0) return;
    const changed = new Map<string, Set<string>>();
    for (const { kind, key } of this.pending) changed.set(kind, (changed.get(kind) ?? new Set<string>()).add(key));
    const live = [...this.byKind.values()].reduce((sum, values) => sum + values.size, 0);
    const added = [...changed.values()].reduce((sum, keys) => sum + keys.size, 0);
    this.version++;
    if (this.storedEntries + added <= 2 * live + COMPACTION_SLACK) return this.store(changed);

    // Writing the current values afresh takes less memory than having DuckDB pick them out of the table.
    await this.db.run(`CREATE OR REPLACE TABLE ${JOURNAL_TABLE}`);
    this.storedEntries = 0;
    await this.store(this.byKind);
  }

  private async store(keysByKind: KeysByKind): Promise<void> {
    this.storedEntries += await this.db.append('freshet_journal', this.rowsOf(keysByKind));
  }

  /** The rows for the current values of these keys. They are made one at a time, so that they need little memory. */
  private *rowsOf(keysByKind: KeysByKind): Generator<[version: number, ...Entry]> {
    for (const [kind, keys] of keysByKind) {
      const values = this.valuesOf(kind);
      for (const key of keys.keys()) yield [this.version, kind, key, JSON.stringify(values.get(key)) ?? null];
    }
  }

  private valuesOf(kind: string): Map<string, unknown> {
    const values = this.byKind.get(kind) ?? new Map<string, unknown>();
    this.byKind.set(kind, values);
    return values;
  }

  private apply(kind: string, key: string, value: unknown): void {
    if (value === undefined) this.valuesOf(kind).delete(key);
    else this.valuesOf(kind).set(key, value);
  }
}

function parseValue([kind, key, value]: Entry): unknown {
  try {
    return value === null ? undefined : JSON.parse(value);
  } catch (error) {
    throw new JournalDamaged(`the entry "${kind} ${key}" of its journal cannot be read (${messageOf(error)}).`);
  }
}

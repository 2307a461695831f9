import { isDeepStrictEqual } from 'node:util';
import { type Change, POSITION, WEIGHT } from './change.js';
import type { Column } from './database.js';
import type { History } from './history.js';
import { type KeyRecord, keyRecords, mayHaveExpired, readLatest } from './key-record.js';
import {
  asStored,
  CAUSE,
  CAUSES,
  changeToLatest,
  haveSameKey,
  lacksKey,
  nearKeysOf,
  RECORD,
  storedNames,
} from './key-sql.js';
import { identifiers, list } from './quote.js';
import { varying } from './statement-cache.js';
import type { Store } from './store.js';

/** What a batch has done to the latest rows. The counts are of rows. */
export interface KeyedChange {
  /** A table with the source's columns as they are stored, the hidden ones, WEIGHT and CAUSE. */
  readonly table: string;
  /** Whether it has rows to withdraw for each cause. */
  readonly withdraws: Readonly<Record<keyof typeof CAUSES, boolean>>;
  /** Those that should have been replaced, and go on counting. */
  readonly notReplaced: number;
  /** Those that have come or gone although a record that `retain` has dropped may have had their key. */
  readonly unchecked: number;
  /** Those that have been added with NULL in a column of their key. */
  readonly withNull: number;
}

export interface KeyedBatch {
  /** The key that is in force from this batch on. It has no columns if there is none. */
  readonly key: readonly Column[];
  readonly columns: readonly Column[];
  /** Whether queries can follow a withdrawal. If they cannot, a row that is replaced goes on counting. */
  readonly mayReplace: boolean;
  /** Stores the batch in history, and returns its change with these columns. */
  storeRecords(columns: readonly Column[]): Promise<Change | undefined>;
}

/**
 * The rows that queries see of a source with a `key`: of all records in history that count, the latest for each key.
 *
 * History keeps every record, because one that has been replaced counts again if the later one is withdrawn, or if the
 * key is changed. The latest rows are kept in a table besides. New records are compared with that table alone, and
 * history is read only for the keys of a batch that withdraws records. Both are searched within the bounds of those keys.
 *
 * For example, with the key `n`, `a.csv` gives (1, 10) and (2, 20), and then `b.csv` gives (1, 10) and (2, 21). The
 * change is (2, 20) with weight -1 and (2, 21) with weight 1. If `b.csv` is withdrawn, the change is the reverse.
 */
export class LatestRows {
  constructor(
    private readonly store: Store,
    private readonly source: number,
    private readonly history: History,
  ) {}

  /** Undefined while no key is in force. */
  get record(): KeyRecord | undefined {
    return keyRecords(this.store.journal).get(`${this.source}`);
  }

  /** Stores a batch, and brings the table up to date with it and with its key. Call it inside the transaction. */
  async apply(batch: KeyedBatch): Promise<KeyedChange | undefined> {
    const { key, columns } = batch;
    const before = this.record;
    const record = await this.reshape(batch);
    const change = await batch.storeRecords(asStored(columns));
    // A column that has changed its type may make keys or records equal that were not, and the other way round.
    const hasKeptMeaning =
      isDeepStrictEqual(before?.key, key) &&
      before?.columns.every((old) => columns.some((column) => isDeepStrictEqual(column, old)));
    const isFull = !hasKeptMeaning && this.history.lostParts.length === 0;
    if (!change && !isFull) return undefined;

    const table = `latest_change_${this.source}`;
    await this.compare(table, record, change, { isFull });
    const result = await this.write(table, record, batch);
    if (key.length === 0) {
      await this.store.db.run(`DROP TABLE ${record.table}`);
      keyRecords(this.store.journal).delete(`${this.source}`);
    } else if (result.unchecked > 0) this.save({ ...record, uncheckedRows: record.uncheckedRows + result.unchecked });
    return result;
  }

  /** Gives the table the batch's columns. A new table starts with all of history, which is what queries have seen. */
  private async reshape({ key, columns }: KeyedBatch): Promise<KeyRecord> {
    const before = this.record;
    const table = `main.freshet_latest_${this.source}`;
    if (!isDeepStrictEqual(before?.columns, columns)) {
      const rows = before ? readLatest(before, asStored(columns)) : await this.records(columns);
      await this.store.db.run(`CREATE OR REPLACE TABLE ${table} AS SELECT ${list(storedNames(columns))} FROM ${rows}`);
    }
    const record = { expiredRows: this.history.expired?.rows ?? 0, uncheckedRows: 0, ...before, table, columns, key };
    if (!isDeepStrictEqual(record, before)) this.save(record);
    return record;
  }

  /** Fills `table` with the change. It looks at the keys in `change`, or with `isFull` at all keys. */
  private async compare(
    table: string,
    { table: latest, key, columns }: KeyRecord,
    change: Change | undefined,
    { isFull }: { readonly isFull: boolean },
  ): Promise<void> {
    const { db } = this.store;
    const withdrawn = change?.withdraws ? `SELECT _seq FROM ${change.rows} WHERE ${WEIGHT} < 0` : 'SELECT 0';
    const common = { key, columns, withdrawn, expiredSeq: this.history.expired?.seq ?? 0 };
    if (isFull || !change) {
      await db.fillTempTable(
        table,
        changeToLatest({ ...common, before: latest, records: await this.records(columns) }),
      );
      return;
    }
    const changed = numbered(change.rows);
    const near = await nearKeysOf(db, key, changed);
    const ofChangedKeys = (rows: string): string =>
      `(SELECT own.* FROM (FROM ${rows} WHERE ${near.sql}) AS own SEMI JOIN ${changed} AS changed ON ${haveSameKey(key, 'own', 'changed')})`;
    const records = change.withdraws ? ofChangedKeys(await this.records(columns)) : changed;
    await db.fillTempTable(
      table,
      changeToLatest({ ...common, before: ofChangedKeys(latest), records }),
      near.parameters,
    );
  }

  /** Applies the change in `table` to the latest rows. */
  private async write(table: string, record: KeyRecord, { mayReplace }: KeyedBatch): Promise<KeyedChange> {
    const { db } = this.store;
    const { key, columns } = record;
    const notReplaced = mayReplace ? 0 : await db.count(`${table} WHERE ${WEIGHT} < 0`);
    const unchecked = await this.countUnchecked(table, record);
    if (notReplaced > 0) await db.run(`DELETE FROM ${table} WHERE ${WEIGHT} < 0`);
    const hasNull = identifiers(key).map((name) => `${name} IS NULL`);
    const [causes, firstWithdrawn, added, withNull] = await db.row<[number[] | null, number | null, number, number]>(
      `SELECT list(DISTINCT ${CAUSE}) FILTER (${WEIGHT} < 0), (min(_seq) FILTER (${WEIGHT} < 0))::DOUBLE,
         (count(*) FILTER (${WEIGHT} > 0))::DOUBLE,
         (count(*) FILTER (${WEIGHT} > 0 AND (${hasNull.join(' OR ') || 'false'})))::DOUBLE FROM ${table}`,
    );
    if (firstWithdrawn !== null) {
      await db.run(
        `DELETE FROM ${record.table}
         WHERE _seq >= ${varying(firstWithdrawn)} AND _seq IN (SELECT _seq FROM ${table} WHERE ${WEIGHT} < 0)`,
      );
    }
    // Rows are stored in their order of arrival, which keeps keys such as times close together.
    if (added > 0) {
      await db.run(
        `INSERT INTO ${record.table} SELECT ${list(storedNames(columns))} FROM ${table} WHERE ${WEIGHT} > 0 ORDER BY _seq`,
      );
    }
    const has = (cause: number): boolean => causes?.includes(cause) ?? false;
    const withdraws = { values: has(CAUSES.values), moved: has(CAUSES.moved), renewed: has(CAUSES.renewed) };
    return { table, withdraws, notReplaced, unchecked, withNull };
  }

  /**
   * A row that replaces another is right whatever `retain` has dropped. A row that is only added or only withdrawn may
   * be wrong, because a dropped record may have had its key.
   */
  private async countUnchecked(table: string, record: KeyRecord): Promise<number> {
    if (!record.expiredBounds) return 0;
    return this.store.db.count(
      `${table} AS own WHERE ${mayHaveExpired(record, 'own')} AND NOT (${lacksKey(record.key, 'own')}) AND NOT EXISTS (
         FROM ${table} AS other WHERE other.${WEIGHT} <> own.${WEIGHT} AND ${haveSameKey(record.key, 'own', 'other')})`,
    );
  }

  /** SQL for the records in history that count. */
  private async records(columns: readonly Column[]): Promise<string> {
    await this.history.verifyParts();
    return numbered(this.history.current(asStored(columns)));
  }

  private save(record: KeyRecord): void {
    keyRecords(this.store.journal).set(`${this.source}`, record);
  }
}

function numbered(records: string): string {
  return `(SELECT * EXCLUDE (${POSITION}), _seq AS ${RECORD} FROM ${records})`;
}

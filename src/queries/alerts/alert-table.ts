import { type AlertRecord, type AlertShape, alertTable, keyIndexes, storedNames } from '../../catalog/alerts.js';
import { FIRED_AT, orderBy, type Result } from '../../sinks/result.js';
import { type Change, POSITION, WEIGHT } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { identifier, list } from '../../store/quote.js';
import { varying } from '../../store/statement-cache.js';

/** The moment at which a result is judged. */
export interface Moment {
  /** By the alert's own clock. */
  readonly time: number;
  readonly wall: number;
  readonly forMs: number;
}

export interface Counts {
  readonly firing: number;
  readonly pending: number;
  /** When the oldest pending key entered the result. */
  readonly pendingSince: number | undefined;
}

/**
 * The table of an alert's keys, and the SQL that moves them through their states:
 *
 *     absent ── enters the result ─▶ pending ── has stayed for @for ─▶ firing (sinks get an insert)
 *     pending ── leaves ─▶ absent                firing ── leaves ─▶ absent (sinks get a delete)
 *
 * A firing key keeps the values with which it fired, so that its delete repeats its insert. A key is dropped as it leaves.
 */
export class AlertTable {
  readonly name: string;
  /** A temporary table for the keys whose state changes in this batch. */
  private readonly transitions: string;

  constructor(
    private readonly db: Database,
    readonly shape: AlertShape & Pick<AlertRecord, 'id'>,
  ) {
    this.name = alertTable(shape);
    this.transitions = `q${shape.id}_transitions`;
  }

  /** Creates it empty, with the types of `result`. */
  async create(result: Result): Promise<void> {
    const columns = list(storedNames(this.shape), POSITION, '0::BIGINT AS entered_at', `0::BIGINT AS ${FIRED_AT}`);
    await this.db.run(
      `CREATE TABLE ${this.name} AS SELECT ${columns} FROM ${oneRowPerKey(result, this.shape)} LIMIT 0`,
    );
  }

  /**
   * Compares the table with the query's result, and gives whether any key has changed its state. With `isWhole` false,
   * `result` has only the rows that are new, and no key leaves.
   */
  async judge(result: Result, { time, wall, forMs }: Moment, { isWhole }: { isWhole: boolean }): Promise<boolean> {
    const names = storedNames(this.shape);
    const sameKey = keyIndexes(this.shape).map((index) => `fresh.c${index} IS NOT DISTINCT FROM known.c${index}`);
    const hasLeft = 'fresh.one IS NULL';
    const enteredAt = `coalesce(known.entered_at, ${varying(time)})`;
    const fires = `known.${FIRED_AT} IS NULL AND ${enteredAt} <= ${varying(time - forMs)}`;
    const columns = list(
      [...names, POSITION].map((name) => `CASE WHEN ${hasLeft} THEN known.${name} ELSE fresh.${name} END AS ${name}`),
      `${enteredAt} AS entered_at`,
      `CASE WHEN ${hasLeft} THEN known.${FIRED_AT} WHEN ${fires} THEN ${varying(wall)} END AS ${FIRED_AT}`,
      `if(${hasLeft}, -1, 1) AS ${WEIGHT}`,
      'known.id',
    );
    // The column `one` marks a row that the join has found, and gives an alert without key columns something to join on.
    return this.apply(`
      SELECT ${columns} FROM (SELECT *, 1 AS one FROM ${oneRowPerKey(result, this.shape)}) fresh
      ${isWhole ? 'FULL' : 'LEFT'} JOIN (SELECT *, 1 AS one, rowid AS id FROM ${this.name}) known
        ON ${['fresh.one = known.one', ...sameKey].join(' AND ')}
      WHERE ${hasLeft} OR known.id IS NULL OR (${fires})`);
  }

  /** Resolves the firing keys whose row ids are not among `ids`, which is a query. Gives whether there were any. */
  resolveAllBut(ids: string): Promise<boolean> {
    return this.apply(`SELECT *, -1 AS ${WEIGHT}, rowid AS id FROM ${this.name}
      WHERE ${FIRED_AT} IS NOT NULL AND rowid NOT IN (${ids})`);
  }

  /** The keys that have just fired or been resolved. Call it only after `judge` or `resolveAllBut` has given true. */
  async change(): Promise<Change | undefined> {
    const rows = `(FROM ${this.transitions} WHERE ${FIRED_AT} IS NOT NULL)`;
    const [lowest] = await this.db.row<[number | null]>(`SELECT min(${WEIGHT}) FROM ${rows}`);
    return lowest === null ? undefined : { rows, withdraws: lowest < 0 };
  }

  async counts(): Promise<Counts> {
    const [firing, all, pendingSince] = await this.db.row<[number, number, number | null]>(
      `SELECT count(${FIRED_AT})::DOUBLE, count(*)::DOUBLE, (min(entered_at) FILTER (${FIRED_AT} IS NULL))::DOUBLE FROM ${this.name}`,
    );
    return { firing, pending: all - firing, pendingSince: pendingSince ?? undefined };
  }

  private async apply(select: string): Promise<boolean> {
    const { db, name, transitions } = this;
    if ((await db.fillTempTable(transitions, select)) === 0) return false;
    await db.run(`DELETE FROM ${name} WHERE rowid IN (SELECT id FROM ${transitions})`);
    await db.run(`INSERT INTO ${name} SELECT * EXCLUDE (${WEIGHT}, id) FROM ${transitions} WHERE ${WEIGHT} > 0`);
    return true;
  }
}

/** The first row of each key of a result, under the names that an alert's table has. POSITION follows the result's order. */
export function oneRowPerKey(result: Result, shape: AlertShape): string {
  const columns = result.stored.map((name, index) => `${identifier(name)} AS c${index}`);
  const rows = `SELECT ${list(columns)}, row_number() OVER (${orderBy(result)}) AS ${POSITION} FROM ${result.rows}`;
  const key = keyIndexes(shape).map((index) => `c${index}`);
  // Without a PARTITION BY, DuckDB would turn the QUALIFY into an aggregate, which gives a row of NULLs for no rows.
  if (key.length === 0) return `(FROM (${rows}) ORDER BY ${POSITION} LIMIT 1)`;
  return `(FROM (${rows}) QUALIFY ${rankWithin(key, POSITION)} = 1)`;
}

/** SQL that numbers the rows which have the same values in `columns`. */
export function rankWithin(columns: readonly string[], order: string): string {
  return `row_number() OVER (${columns.length > 0 ? `PARTITION BY ${list(columns)}` : ''} ORDER BY ${order})`;
}

import type { LateRowFilter } from '../plan/steps.js';
import { identifier, list, literal, NO_TYPE } from '../sql/text.js';
import type { Database } from '../store/database.js';
import { varying } from '../store/statement-cache.js';
import { type KeyConditions, storedKeys } from './key-progress.js';
import { matching } from './keys.js';

/** The part of a late-row filter's OperatorContext that keeps the tables of its keys. */
export interface KeyTables {
  readonly db: Database;
  table(role: string): string;
  temp(role: string, select: string): Promise<string>;
}

/**
 * How far the event time of each key has come, in each input of one window.
 * State: a row for each key and input. `newest` and `marked` are as in a Clock. `heard` is the moment of its last row,
 * `round` the round that last changed it, and `pending` says that the key's watermark has yet to follow `newest`.
 */
export class KeyClocks {
  readonly table: string;
  readonly keys: readonly string[];
  private readonly types: readonly string[];

  constructor(
    filter: LateRowFilter,
    private readonly context: KeyTables,
    private readonly conditions: KeyConditions,
  ) {
    const own = filter.by?.keys ?? [];
    this.table = context.table('key_clocks');
    this.keys = storedKeys(own.length);
    this.types = own
      .map((key) => filter.columns.find(({ name }) => name === key)?.type ?? NO_TYPE)
      .map((type) => (type === NO_TYPE ? 'INTEGER' : type));
  }

  /** The definitions of the key columns, for CREATE TABLE. */
  get keyColumns(): string {
    return list(this.keys.map((key, index) => `${key} ${this.types[index]}`));
  }

  /** The keys of another window's table, read as this one's types. One that does not fit them is left out. */
  withOwnTypes(table: string): string {
    const cast = this.keys.map((key, index) => `TRY_CAST(${key} AS ${this.types[index]})`);
    const fits = this.keys.map((key, index) => `(${key} IS NULL) = (${cast[index]} IS NULL)`);
    return `(SELECT * REPLACE (${list(cast.map((sql, index) => `${sql} AS ${this.keys[index]}`))})
      FROM ${table} WHERE ${fits.join(' AND ')})`;
  }

  async create(): Promise<void> {
    await this.context.db.run(`CREATE TABLE IF NOT EXISTS ${this.table} (${this.keyColumns},
      input VARCHAR, newest BIGINT, marked BIGINT, heard BIGINT, round BIGINT, pending BOOLEAN)`);
  }

  /** Records the `rows` of one input. Only those for which `counts` holds can move a clock. */
  async observe(filter: LateRowFilter, input: string, rows: string, counts: string): Promise<void> {
    const keys = (filter.by?.keys ?? []).map((key, index) => `${identifier(key)} AS ${this.keys[index]}`);
    const newest = `epoch_us(max(${identifier(filter.time)}) FILTER (${counts})) AS newest`;
    const now = varying(this.conditions.silence?.now ?? 0);
    const round = varying(this.conditions.round);
    const seen = await this.context.temp('key_times', `SELECT ${list(keys, newest)} FROM ${rows} GROUP BY ALL`);
    await this.context.db.run(`
      MERGE INTO ${this.table} a USING ${seen} b ON ${matching(this.keys)('a', 'b')} AND a.input = ${literal(input)}
      WHEN MATCHED THEN UPDATE SET newest = greatest(a.newest, b.newest),
        heard = if(b.newest IS NULL, a.heard, ${now}), round = ${round}, pending = true
      WHEN NOT MATCHED AND b.newest IS NOT NULL THEN INSERT VALUES (
        ${list(this.keys.map((key) => `b.${key}`))}, ${literal(input)}, b.newest, NULL, ${now}, ${round}, true)`);
  }

  /** Call it when a backlog has been read, after every watermark has moved. `stillPending` is SQL over a clock. */
  async mark(stillPending: string): Promise<void> {
    await this.context.db.run(`UPDATE ${this.table} SET pending = ${stillPending}, marked = newest WHERE pending`);
  }
}

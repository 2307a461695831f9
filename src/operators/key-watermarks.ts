import type { LateRowFilter } from '../plan/steps.js';
import { list, literal } from '../sql/text.js';
import { varying } from '../store/statement-cache.js';
import { type KeyLeaders, keyCandidates, silentMicros } from './key-candidates.js';
import { KeyClocks, type KeyTables } from './key-clocks.js';
import { isMarkOf, type KeyConditions, type KeyProgress, type Reached } from './key-progress.js';
import { matching } from './keys.js';
import { timeFrom, withWindowEdge } from './window-times.js';

/** A table of sessions, and the names of its columns. */
interface SessionTable {
  readonly table: string;
  readonly keys: readonly string[];
  readonly start: string;
  readonly end: string;
}

/** The progress of a window with keys: that of its slowest key, and the summary of all. */
export interface KeyedTime extends Reached {
  readonly keys: KeyProgress;
}

/**
 * The watermarks of one window under `@watermark … by`. A batch writes only the rows of the keys that can have moved.
 * State: a row for each key. `watermark`, `frontier` and `last_end` are as in a WindowTime, and `previous` is the
 * watermark before the `round` that last wrote the row. A key `rests` once `@idle` or `--flush` has closed its last
 * window. `aged` is an earlier watermark, for `retain`.
 */
export class KeyWatermarks {
  readonly clocks: KeyClocks;
  readonly table: string;
  /** The tables with the bounds of this window's sessions. */
  readonly sessions: SessionTable[] = [];
  /** The new rows of the keys that this batch has looked at, once it has moved. Undefined if there are none. */
  private moved: string | undefined;
  private isCreated = false;

  constructor(
    readonly filter: LateRowFilter,
    private readonly context: KeyTables,
    private readonly conditions: KeyConditions,
    private readonly before: KeyProgress | undefined,
  ) {
    this.clocks = new KeyClocks(filter, context, conditions);
    this.table = context.table('key_watermarks');
  }

  /** Creates the tables. If an earlier build had the same keys, its watermarks still hold. */
  async create(): Promise<void> {
    const { clocks, before, table } = this;
    const { db } = this.context;
    if (this.isCreated) return;
    this.isCreated = true;
    await clocks.create();
    await db.run(`CREATE TABLE ${table} (${clocks.keyColumns}, watermark BIGINT, previous BIGINT, frontier BIGINT,
      last_end BIGINT, heard BIGINT, rests BOOLEAN, round BIGINT, aged BIGINT)`);
    if (!before || before.names.join() !== this.filter.by?.names.join()) return;
    const exists = `(FROM duckdb_tables() WHERE schema_name || '.' || table_name = ${literal(before.table)})`;
    if ((await db.count(exists)) === 0) return;
    await db.run(`INSERT INTO ${table} BY NAME
      SELECT ${list(clocks.keys)}, max(watermark) AS watermark, max(frontier) AS frontier, true AS rests, 0 AS round
      FROM ${clocks.withOwnTypes(before.table)} WHERE watermark IS NOT NULL GROUP BY ALL`);
  }

  /** SQL for the watermark that earlier batches left for the key in these columns. It is NULL if there is none. */
  watermarkBefore(columns: readonly string[]): string {
    const micros = `if(mark.round = ${varying(this.conditions.round)}, mark.previous, mark.watermark)`;
    return timeFrom(`(SELECT max(${micros}) FROM ${this.table} mark WHERE ${isMarkOf(columns)})`);
  }

  /** Whether this batch may have closed a window. Ask after `move`. */
  get hasMoved(): boolean {
    return this.moved !== undefined;
  }

  /** The condition that a window has closed, for the keys that this batch has looked at. Ask after `move`. */
  isClosed(end: string, columns: readonly string[], alias?: string): string {
    const marks = `FROM ${this.moved} mark WHERE ${isMarkOf(columns, alias)}`;
    // The first test follows from the second, but DuckDB runs it much faster, and it leaves few rows for the second.
    return `EXISTS (${marks}) AND EXISTS (${marks} AND epoch_us(${end}) <= mark.watermark)`;
  }

  /** Deletes the rows of the windows that had closed at the last call, and notes which have closed by this one. */
  async forgetAged(results: string, end: string, columns: readonly string[]): Promise<void> {
    const { db } = this.context;
    await db.run(
      `DELETE FROM ${results} WHERE EXISTS (FROM ${this.table} mark WHERE ${isMarkOf(columns)} AND epoch_us(${end}) <= mark.aged)`,
    );
    await db.run(`UPDATE ${this.table} SET aged = watermark WHERE aged IS DISTINCT FROM watermark`);
  }

  /** Advances the watermarks. Gives undefined if the summary of earlier batches still holds. */
  async move(leaders: KeyLeaders): Promise<KeyedTime | undefined> {
    const { context, table, conditions } = this;
    const rows = await context.temp('key_moves', this.nextRows(leaders));
    if ((await context.db.count(rows)) > 0) {
      this.moved = rows;
      const columns = ['watermark', 'previous', 'frontier', 'last_end', 'heard', 'rests', 'round'];
      await context.db.run(`
        MERGE INTO ${table} a USING ${rows} b ON ${matching(this.clocks.keys)('a', 'b')}
        WHEN MATCHED THEN UPDATE SET ${list(columns.map((name) => `${name} = b.${name}`))}
        WHEN NOT MATCHED THEN INSERT BY NAME`);
    }
    const followsClock = conditions.silence?.idleMs !== undefined && this.before?.open === 0;
    const isSame = !this.moved && this.before?.table === table && !followsClock;
    return isSame ? undefined : this.summarize(leaders);
  }

  private nextRows(leaders: KeyLeaders): string {
    const { filter, clocks, table, conditions } = this;
    const keys = list(clocks.keys);
    const ends = withWindowEdge(filter, 'candidates', { microsSql: 'newest', side: 'end', output: 'last_end' });
    // A flush closes the last window that has a row, but none that lies beyond the windows that this one reads.
    const flushed = withWindowEdge(filter, 'ends', { microsSql: 'reached', side: 'end', output: 'flushed' });
    const candidate = leaders.flushes ? 'if(a.reached IS NULL, NULL, least(a.flushed, a.last_end))' : 'a.reached';
    const starts = withWindowEdge(filter, 'moved', { microsSql: 'watermark', side: 'start', output: 'first_start' });
    const sessionStarts = this.sessions.map(
      (it) => `(SELECT epoch_us(min(${it.start})) FROM ${it.table}
        WHERE ${isMarkOf(it.keys)} AND epoch_us(${it.end}) > mark.watermark)`,
    );
    return `
      WITH candidates AS (${keyCandidates(this, leaders, conditions)}), ends AS (${ends}),
      moved AS (
        SELECT ${list(clocks.keys.map((key) => `a.${key}`))}, a.last_end, a.heard, a.may_rest,
          b.watermark AS previous, greatest(b.watermark, ${candidate}) AS watermark
        FROM (${leaders.flushes ? flushed : 'FROM ends'}) a LEFT JOIN ${table} b ON ${matching(clocks.keys)('a', 'b')})
      SELECT ${keys}, watermark, previous, least(${list('first_start', sessionStarts)}) AS frontier, last_end, heard,
        coalesce(may_rest AND watermark >= last_end, false) AS rests, ${varying(conditions.round)} AS round
      FROM (${starts}) mark`;
  }

  private async summarize(leaders: KeyLeaders): Promise<KeyedTime> {
    const { table, conditions, before, clocks } = this;
    const { db } = this.context;
    const earliest = (column: string, among: string): string =>
      `if(bool_or(${column} IS NULL AND ${among}), NULL, min(${column}) FILTER (${among}))`;
    const passed = (column: string): string => `if(bool_and(rests), max(${column}), ${earliest(column, 'NOT rests')})`;
    const isOpen = 'last_end IS NOT NULL AND coalesce(watermark < last_end, true)';
    const figures = [
      'count(*)',
      'count(*) FILTER (rests)',
      `count(*) FILTER (${isOpen})`,
      `min(last_end - watermark) FILTER (${isOpen})`,
      `min(heard) FILTER (${isOpen})`,
      ...['watermark', 'frontier'].flatMap((column) => [earliest(column, 'true'), passed(column)]),
    ];
    const row = await db.row<(number | null)[]>(
      `SELECT ${list(figures.map((sql) => `(${sql})::DOUBLE`))} FROM ${table}`,
    );
    const [count = 0, resting, open = 0, left, quietSince, watermark, passedWatermark, frontier, passedFrontier] =
      row.map((value) => value ?? undefined);
    const [slowest] = await db.rows<(string | null)[]>(`SELECT ${list(clocks.keys.map((key) => `${key}::VARCHAR`))}
      FROM ${table} ORDER BY watermark NULLS FIRST, ${list(clocks.keys)} LIMIT 1`);
    const stored = { watermark: passedWatermark, frontier: passedFrontier };
    return {
      watermark,
      frontier,
      keys: {
        table,
        names: this.filter.by?.names ?? [],
        round: this.moved ? conditions.round : (before?.round ?? 0),
        moment: conditions.silence?.now ?? 0,
        count,
        slowest,
        open,
        left,
        quietSince,
        passed: (resting === count && (await this.passedInSilence(leaders, stored))) || stored,
        followed: leaders.shared?.time,
      },
    };
  }

  /** When `@idle` has closed the windows of all keys, time goes on for the windows that are made from their results. */
  private async passedInSilence({ read, delay }: KeyLeaders, stored: Reached): Promise<Reached | undefined> {
    const { silence } = this.conditions;
    if (silence?.idleMs === undefined || read !== 'all' || stored.watermark === undefined) return undefined;
    const reached = `max(newest + ${silentMicros(silence)}) - ${varying(delay)}`;
    const rows = `(SELECT greatest(${reached}, ${varying(stored.watermark)}) AS watermark FROM ${this.clocks.table})`;
    const edge = withWindowEdge(this.filter, rows, { microsSql: 'watermark', side: 'start', output: 'frontier' });
    const [watermark, frontier] = await this.context.db.row<[number, number]>(
      `SELECT watermark::DOUBLE, frontier::DOUBLE FROM (${edge})`,
    );
    return { watermark, frontier };
  }
}

import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  type DuckDBScalarFunction,
  type DuckDBType,
  type DuckDBValue,
  JsonDuckDBValueConverter,
} from '@duckdb/node-api';
import { keepLeadingBom } from './keep-leading-bom.js';
import { literal } from './quote.js';
import { SqlError } from './sql-error.js';
import { StatementCache, withoutVarying } from './statement-cache.js';

export interface Column {
  readonly name: string;
  readonly type: string;
}

export interface DatabaseOptions {
  readonly readOnly?: boolean;
  readonly spillFolder?: string;
  readonly memoryLimitBytes?: number | undefined;
}

/**
 * How statements are run:
 * - `bulk` plans each statement afresh, with all optimizers and threads. It suits large batches.
 * - `quick` reuses plans and temporary tables from batch to batch, which saves most of the time of a small batch.
 * - `quickest` does the same on one thread, which also saves handing work to other threads.
 */
export type ExecutionMode = 'bulk' | 'quick' | 'quickest';

/**
 * The rows that are deleted from a reused temporary table take up memory until `emptyTables` runs. If there is never a
 * pause for that, the tables are created afresh after this many deleted rows, or this many uses of one table.
 */
const REUSE_LIMIT = { rows: 500_000, usesOfOne: 500 };
/** The most rows that `rowsInMemory` returns. */
const FEW_ROWS = 4000;
const INTERRUPT_MS = 20;

/** An appender is flushed this often, or it would hold a second copy of many rows. */
const APPENDED_AT_ONCE = 2048;

/** The variable of DuckDB that holds the milliseconds of `atInstant`. */
export const CLOCK_VARIABLE = 'freshet_now';

const CACHED_VERBS = ['SELECT', 'WITH', 'INSERT', 'DELETE', 'MERGE'];

/** One connection to the embedded DuckDB. Every failure is a `SqlError`. */
export class Database {
  private executionMode: ExecutionMode = 'bulk';
  private readonly cache: StatementCache;
  /** The temporary tables that can be refilled, each with the query that made it. */
  private readonly reusable = new Map<string, { select: string; uses: number; isEmpty?: boolean }>();
  private deletedRows = 0;
  private isAtInstant = false;
  private readonly functions = new Set<string>();

  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly connection: DuckDBConnection,
    private readonly role: { readonly ownsInstance: boolean },
    readonly memoryLimitBytes?: number,
  ) {
    this.cache = new StatementCache(connection);
  }

  static async open(path: string, options: DatabaseOptions = {}): Promise<Database> {
    keepLeadingBom();
    const instance = await SqlError.wrap(
      DuckDBInstance.create(path, {
        autoinstall_known_extensions: 'false',
        autoload_known_extensions: 'false',
        // It would keep every Parquet part that was ever read in memory.
        enable_external_file_cache: 'false',
        ...(options.readOnly && { access_mode: 'READ_ONLY' }),
        ...(options.spillFolder && { temp_directory: options.spillFolder }),
        ...(options.memoryLimitBytes && { memory_limit: `${options.memoryLimitBytes}B` }),
      }),
    );
    const database = new Database(instance, await instance.connect(), { ownsInstance: true }, options.memoryLimitBytes);
    await database.run(`SET errors_as_json = true; SET TimeZone = 'UTC'; SET Calendar = 'gregorian'`);
    return database;
  }

  /** Runs statements, and gives the number of rows that the last one wrote. */
  async run(sql: string, parameters?: DuckDBValue[]): Promise<number> {
    return (await this.execute(sql, parameters)).rowsChanged;
  }

  /** Rows as JSON values: 64-bit integers come as strings, so cast counts to DOUBLE. */
  async rows<Row extends unknown[]>(sql: string, parameters?: DuckDBValue[]): Promise<Row[]> {
    const result = await this.execute(sql, parameters);
    const chunks = Array.from({ length: result.chunkCount }, (_, index) => result.getChunk(index));
    return chunks.flatMap((chunk) => chunk.convertRows(JsonDuckDBValueConverter)) as Row[];
  }

  /** The only row of a query that always gives one. */
  async row<Row extends unknown[]>(sql: string, parameters?: DuckDBValue[]): Promise<Row> {
    const [row] = await this.rows<Row>(sql, parameters);
    if (!row) throw new Error('A query that must give one row gave none.');
    return row;
  }

  async count(relation: string): Promise<number> {
    return (await this.row<[number]>(`SELECT count(*)::DOUBLE FROM ${relation}`))[0];
  }

  async describe(select: string): Promise<Column[]> {
    const rows = await this.rows<[string, string]>(`DESCRIBE ${select}`);
    return rows.map(([name, type]) => ({ name, type }));
  }

  /** Adds rows of BIGINT and VARCHAR values to a table, as part of the open transaction, and returns their number. */
  append(table: string, rows: Iterable<readonly (number | string | null)[]>): Promise<number> {
    const appendAll = async (): Promise<number> => {
      const appender = await this.connection.createAppender(table);
      let count = 0;
      try {
        for (const row of rows) {
          for (const value of row) {
            if (value === null) appender.appendNull();
            else if (typeof value === 'string') appender.appendVarchar(value);
            else appender.appendBigInt(BigInt(value));
          }
          appender.endRow();
          if (++count % APPENDED_AT_ONCE === 0) appender.flushSync();
        }
        appender.flushSync();
        return count;
      } finally {
        appender.closeSync();
      }
    };
    return SqlError.wrap(appendAll());
  }

  /** The structure of each named type. */
  async parseTypes(types: readonly string[]): Promise<DuckDBType[]> {
    const nulls = types.map((type) => `CAST(NULL AS ${type})`);
    return this.typesOf(`SELECT ${nulls.join(', ')}`);
  }

  async typesOf(select: string): Promise<DuckDBType[]> {
    return (await SqlError.wrap(this.connection.run(`${select} LIMIT 0`))).columnTypes();
  }

  /** Writes a one-column query to a file, a line for each row, and gives the number of rows. */
  async writeLines(select: string, path: string): Promise<number> {
    const options = `FORMAT csv, HEADER false, QUOTE '', ESCAPE '', COMPRESSION none, USE_TMP_FILE false`;
    const [count] = await this.row<[string]>(`COPY (${select}) TO ${literal(path)} (${options})`);
    return Number(count);
  }

  /**
   * Fetches a query's rows directly, which for a few rows is much faster than going through a file. Returns undefined
   * in `bulk` mode, or if there are more than `FEW_ROWS`.
   */
  async rowsInMemory<Row extends unknown[]>(select: string): Promise<Row[] | undefined> {
    const rows = this.executionMode === 'bulk' ? undefined : await this.rows<Row>(`${select} LIMIT ${FEW_ROWS + 1}`);
    return rows && rows.length <= FEW_ROWS ? rows : undefined;
  }

  /**
   * Fills the temporary table `name` with a query's rows, and returns their number. Outside `bulk` mode, the table is
   * emptied and reused if the query is the same as last time, because creating a table discards all cached plans. So
   * its row ids need not start at 0.
   */
  async fillTempTable(name: string, select: string, parameters?: DuckDBValue[]): Promise<number> {
    const known = this.reusable.get(name);
    if (this.executionMode === 'bulk' || known?.select !== withoutVarying(select)) {
      const [count] = await this.row<[string]>(`CREATE OR REPLACE TEMP TABLE ${name} AS ${select}`, parameters);
      if (this.executionMode !== 'bulk') this.reusable.set(name, { select: withoutVarying(select), uses: 0 });
      return Number(count);
    }
    known.uses++;
    if (!known.isEmpty) this.deletedRows += await this.run(`DELETE FROM ${name}`);
    known.isEmpty = false;
    return this.run(`INSERT INTO ${name} ${select}`, parameters);
  }

  /** Empties the reused temporary tables and frees their memory. Call it between batches, to save the next one time. */
  async emptyTables(): Promise<void> {
    for (const [name, known] of this.reusable) {
      if (!known.isEmpty) await this.run(`DELETE FROM ${name}`);
      known.isEmpty = true;
      known.uses = 0;
    }
    if (this.reusable.size > 0) await this.run('CHECKPOINT temp');
    this.deletedRows = 0;
  }

  /** Stops reusing the present temporary tables. Call it when the same SQL may give other column types than before. */
  forgetTables(): void {
    this.reusable.clear();
    this.deletedRows = 0;
  }

  async setExecutionMode(executionMode: ExecutionMode): Promise<void> {
    const previous = this.executionMode;
    const isOverReuseLimit =
      this.deletedRows > REUSE_LIMIT.rows ||
      [...this.reusable.values()].some(({ uses }) => uses > REUSE_LIMIT.usesOfOne);
    if (isOverReuseLimit || executionMode === 'bulk') this.forgetTables();
    if (executionMode === previous) return;
    // No plan may be cached while the settings are between two modes.
    this.executionMode = 'bulk';
    await this.run(`SET disabled_optimizers = '${executionMode === 'bulk' ? '' : StatementCache.UNSOUND_OPTIMIZERS}'`);
    if (executionMode === 'quickest' || previous === 'quickest')
      await this.run(executionMode === 'quickest' ? 'SET threads = 1' : 'RESET threads');
    this.executionMode = executionMode;
  }

  /** Leaves DuckDB at least two threads until the execution mode changes. */
  async avoidSingleThread(): Promise<void> {
    const [threads] = await this.row<[number]>("SELECT current_setting('threads')::INTEGER");
    if (threads < 2) await this.run('SET threads = 2');
  }

  /** Does nothing if `bytes` is undefined. */
  async limitMemory(bytes: number | undefined): Promise<void> {
    if (bytes) await this.run(`SET memory_limit = '${bytes}B'`);
  }

  /** Registers a function, unless one of that name is registered already. */
  register(name: string, create: () => DuckDBScalarFunction): void {
    if (!this.functions.has(name)) this.connection.registerScalarFunction(create());
    this.functions.add(name);
  }

  /** Opens another connection, which sees only what has been committed and does not wait for a running batch. */
  async sideConnection(timezone: string): Promise<Database> {
    const side = new Database(this.instance, await this.instance.connect(), { ownsInstance: false });
    await side.run(`SET errors_as_json = true; SET TimeZone = ${literal(timezone)}; SET Calendar = 'gregorian'`);
    // A function is registered for the whole instance.
    for (const name of this.functions) side.functions.add(name);
    return side;
  }

  interrupt(): void {
    this.connection.interrupt();
  }

  /** Runs `work`, and makes its statements fail once `signal` has aborted. */
  async interruptible<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    signal?.throwIfAborted();
    // An interrupt that comes between two statements has no effect, so it is repeated.
    const timer = setInterval(() => signal?.aborted && this.interrupt(), INTERRUPT_MS);
    try {
      return await work();
    } finally {
      clearInterval(timer);
    }
  }

  /**
   * Runs `work` with the clock of sql/clock.ts standing at `ms`. Its statements are planned afresh, because a plan has
   * the instant built into it, as well as the list of any files that it reads.
   */
  async atInstant<T>(ms: number, work: () => Promise<T>): Promise<T> {
    // These go past `execute`, where a SET would discard the plans of all other statements.
    await SqlError.wrap(this.connection.run(`SET VARIABLE ${CLOCK_VARIABLE} = ${Math.round(ms)}`));
    this.isAtInstant = true;
    try {
      return await work();
    } finally {
      this.isAtInstant = false;
      // It fails in a transaction that `work` has spoilt, and the error of `work` is the one to report.
      await this.connection.run(`RESET VARIABLE ${CLOCK_VARIABLE}`).catch(() => undefined);
    }
  }

  async transaction<T>(work: () => Promise<T>): Promise<T> {
    await this.run('BEGIN');
    let result: T;
    try {
      result = await work();
    } catch (error) {
      this.forgetTables();
      await this.run('ROLLBACK').catch(() => undefined);
      throw error;
    }
    await this.run('COMMIT');
    return result;
  }

  private execute(sql: string, parameters: DuckDBValue[] | undefined): Promise<DuckDBMaterializedResult> {
    const verb = /\w+/.exec(sql)?.[0] ?? '';
    this.cache.invalidateFor(verb);
    if (verb === 'DROP') this.forgetTables();
    const isCached = this.executionMode !== 'bulk' && !this.isAtInstant && CACHED_VERBS.includes(verb);
    return SqlError.wrap(isCached ? this.cache.run(sql, parameters) : this.connection.run(sql, parameters));
  }

  close(): void {
    this.cache.clear();
    this.connection.closeSync();
    if (this.role.ownsInstance) this.instance.closeSync();
  }
}

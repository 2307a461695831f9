import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBMaterializedResult,
  type DuckDBScalarFunction,
  type DuckDBType,
  type DuckDBValue,
  JsonDuckDBValueConverter,
} from '@duckdb/node-api';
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
 * `bulk` suits large statements. `quick` keeps plans and temporary tables from batch to batch, and `quickest` also
 * saves the cost of handing work to other threads.
 */
export type ExecutionMode = 'bulk' | 'quick' | 'quickest';

/** Only `emptyTables` frees a temporary table's old rows. With no pause for it, all are made anew after so many. */
const REUSE_LIMIT = { rows: 500_000, usesOfOne: 500 };
const FEW_ROWS = 4000;

/** One connection to the embedded DuckDB. Every failure is a `SqlError`. */
export class Database {
  private executionMode: ExecutionMode = 'bulk';
  private readonly cache: StatementCache;
  /** The temporary tables that can be refilled, each with the query that made it. */
  private readonly reusable = new Map<string, { select: string; uses: number; isEmpty?: boolean }>();
  private staleRows = 0;
  private readonly functions = new Set<string>();

  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly connection: DuckDBConnection,
    private readonly isSide = false,
  ) {
    this.cache = new StatementCache(connection);
  }

  static async open(path: string, options: DatabaseOptions = {}): Promise<Database> {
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
    const database = new Database(instance, await instance.connect());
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

  /** A query's rows, if the batch is small and they are few. Fetching them is then much quicker than a file. */
  async fewRows<Row extends unknown[]>(select: string): Promise<Row[] | undefined> {
    const rows = this.executionMode === 'bulk' ? undefined : await this.rows<Row>(`${select} LIMIT ${FEW_ROWS + 1}`);
    return rows && rows.length <= FEW_ROWS ? rows : undefined;
  }

  /** Makes the temporary table `name` hold a query's rows, and gives their number. Its row ids need not start at 0. */
  async hold(name: string, select: string, parameters?: DuckDBValue[]): Promise<number> {
    const known = this.reusable.get(name);
    if (this.executionMode === 'bulk' || known?.select !== withoutVarying(select)) {
      const [count] = await this.row<[string]>(`CREATE OR REPLACE TEMP TABLE ${name} AS ${select}`, parameters);
      if (this.executionMode !== 'bulk') this.reusable.set(name, { select: withoutVarying(select), uses: 0 });
      return Number(count);
    }
    known.uses++;
    if (!known.isEmpty) this.staleRows += await this.run(`DELETE FROM ${name}`);
    known.isEmpty = false;
    return this.run(`INSERT INTO ${name} ${select}`, parameters);
  }

  /** Does now, between batches, what the next `hold` of each table would have to do first. */
  async emptyTables(): Promise<void> {
    for (const [name, known] of this.reusable) {
      if (!known.isEmpty) await this.run(`DELETE FROM ${name}`);
      [known.isEmpty, known.uses] = [true, 0];
    }
    if (this.reusable.size > 0) await this.run('CHECKPOINT temp');
    this.staleRows = 0;
  }

  /** Call it when the same SQL may come to give other types. */
  forgetTables(): void {
    this.reusable.clear();
    this.staleRows = 0;
  }

  async setExecutionMode(executionMode: ExecutionMode): Promise<void> {
    const was = this.executionMode;
    const isWorn =
      this.staleRows > REUSE_LIMIT.rows || [...this.reusable.values()].some(({ uses }) => uses > REUSE_LIMIT.usesOfOne);
    if (isWorn || executionMode === 'bulk') this.forgetTables();
    if (executionMode === was) return;
    this.executionMode = 'bulk';
    await this.run(`SET disabled_optimizers = '${executionMode === 'bulk' ? '' : StatementCache.UNSOUND_OPTIMIZERS}'`);
    if (executionMode === 'quickest' || was === 'quickest')
      await this.run(executionMode === 'quickest' ? 'SET threads = 1' : 'RESET threads');
    this.executionMode = executionMode;
  }

  /** Registers a function, unless one of that name has been. */
  register(name: string, create: () => DuckDBScalarFunction): void {
    if (!this.functions.has(name)) this.connection.registerScalarFunction(create());
    this.functions.add(name);
  }

  /** Another connection. It sees what has been committed, and waits for no batch. */
  async sideConnection(timezone: string): Promise<Database> {
    const side = new Database(this.instance, await this.instance.connect(), true);
    await side.run(`SET errors_as_json = true; SET TimeZone = ${literal(timezone)}; SET Calendar = 'gregorian'`);
    return side;
  }

  interrupt(): void {
    this.connection.interrupt();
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
    this.cache.before(verb);
    if (verb === 'DROP') this.forgetTables();
    const isKept = this.executionMode !== 'bulk' && ['SELECT', 'WITH', 'INSERT', 'DELETE', 'MERGE'].includes(verb);
    return SqlError.wrap(isKept ? this.cache.run(sql, parameters) : this.connection.run(sql, parameters));
  }

  close(): void {
    this.cache.clear();
    this.connection.closeSync();
    if (!this.isSide) this.instance.closeSync();
  }
}

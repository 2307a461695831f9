import { type DuckDBConnection, DuckDBInstance, type DuckDBType, type DuckDBValue } from '@duckdb/node-api';
import { literal } from './quote.js';
import { SqlError } from './sql-error.js';

export interface Column {
  readonly name: string;
  readonly type: string;
}

export interface DatabaseOptions {
  readonly readOnly?: boolean;
  readonly spillFolder?: string;
  readonly memoryLimitBytes?: number | undefined;
}

/** One connection to the embedded DuckDB. Every failure is a `SqlError`. */
export class Database {
  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly connection: DuckDBConnection,
  ) {}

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
    return (await SqlError.wrap(this.connection.run(sql, parameters))).rowsChanged;
  }

  /** Rows as JSON values: 64-bit integers come as strings, so cast counts to DOUBLE. */
  async rows<Row extends unknown[]>(sql: string, parameters?: DuckDBValue[]): Promise<Row[]> {
    return (await SqlError.wrap(this.connection.runAndReadAll(sql, parameters))).getRowsJson() as Row[];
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

  async transaction<T>(work: () => Promise<T>): Promise<T> {
    await this.run('BEGIN');
    let result: T;
    try {
      result = await work();
    } catch (error) {
      await this.run('ROLLBACK').catch(() => undefined);
      throw error;
    }
    await this.run('COMMIT');
    return result;
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
  }
}

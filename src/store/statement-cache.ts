import type {
  DuckDBConnection,
  DuckDBMaterializedResult,
  DuckDBPreparedStatement,
  DuckDBValue,
} from '@duckdb/node-api';

const CAPACITY = 2000;
const VARYING = /\/\*varies\*\/(-?\d+)/g;

/** A whole number that differs from batch to batch. Its statement is planned each time, but its table can be reused. */
export function varying(value: number): string {
  return `(/*varies*/${BigInt(Math.round(value))})::BIGINT`;
}

export function withoutVarying(sql: string): string {
  return sql.replace(VARYING, '?');
}

/**
 * Planning a statement costs more than running it on a hundred rows, so plans are kept.
 * DuckDB bakes what it knows of a table's values into a plan, and does not plan again when they change. So this is
 * sound only while the optimizers that do so are off.
 */
export class StatementCache {
  static readonly UNSOUND_OPTIMIZERS = 'statistics_propagation,compressed_materialization,row_group_pruner';
  private readonly statements = new Map<string, DuckDBPreparedStatement>();
  private hasChangedCatalog = false;

  constructor(private readonly connection: DuckDBConnection) {}

  async run(sql: string, parameters?: DuckDBValue[]): Promise<DuckDBMaterializedResult> {
    const values = [...(parameters ?? [])];
    const text = sql.replace(VARYING, (_, digits: string) => `$${values.push(BigInt(digits))}`);
    if (this.statements.size >= CAPACITY) this.clear();
    const statement = this.statements.get(text) ?? (await this.connection.prepare(text));
    this.statements.set(text, statement);
    for (const [index, value] of values.entries()) {
      if (typeof value === 'string') statement.bindVarchar(index + 1, value);
      else statement.bindBigInt(index + 1, BigInt(value as number | bigint));
    }
    return statement.run();
  }

  /**
   * Call it with the first word of every statement. After a change to the catalog, DuckDB plans an older statement anew
   * each time that it runs, and the commit of that change counts as another.
   */
  before(verb: string): void {
    const changesCatalog = ['CREATE', 'DROP'].includes(verb);
    if (changesCatalog || ['SET', 'ROLLBACK'].includes(verb) || (verb === 'COMMIT' && this.hasChangedCatalog))
      this.clear();
    this.hasChangedCatalog = verb !== 'BEGIN' && (this.hasChangedCatalog || changesCatalog);
  }

  clear(): void {
    for (const statement of this.statements.values()) statement.destroySync();
    this.statements.clear();
  }
}

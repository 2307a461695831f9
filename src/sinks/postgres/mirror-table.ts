import { plural } from '../../errors.js';
import type { Column } from '../../store/database.js';
import { identifier, identifiers, list } from '../../store/quote.js';
import type { Bytes } from '../spool.js';
import { markOf, qualified, type TableName, type TableRecord } from './bookkeeping.js';
import { type Connection, sqlText } from './connection.js';
import type { Found, OwnTable } from './find-table.js';
import { mergeRows } from './merge-rows.js';
import { hashSql, hasRowIndex, newIndexName, outdatedIndexes } from './row-index.js';
import { copyHasMore, copyTable } from './table-copy.js';
import type { TableShape } from './table-shape.js';
import type { Stale, TableEntry } from './table-sink.js';

/** The rows of a table up to this size are counted every time. A larger one is only checked for being empty. */
const SMALL_TABLE_ROWS = 10_000;
const BYTES_FOR_EACH_ROW = 50;

/** The table is not as the state has left it. Throwing this rolls back what has been done to the table. */
export class TableIsStale extends Error {
  constructor(readonly reply: Stale) {
    super(reply.finding);
  }
}

/** What a table holds after an entry has been applied. */
export interface Written extends Pick<TableRecord, 'rows' | 'hasOldWindows'> {
  /** The table in which a refill has saved the earlier rows, if they may have been the only copy of old windows. */
  readonly copy?: TableName | undefined;
}

/** One of Freshet's tables, for the length of one transaction. */
export class MirrorTable {
  private readonly label: string;
  /** How many rows it should have. */
  private readonly rows: number;

  constructor(
    private readonly connection: Connection,
    private readonly name: TableName,
    private readonly shape: TableShape,
    private readonly found: Found,
  ) {
    this.label = qualified(name);
    this.rows = found.record?.rows ?? 0;
  }

  /** Throws `TableIsStale` unless the table is as the entry `lastEntry` left it. */
  async verify(lastEntry: string | undefined, { countsAll }: { readonly countsAll: boolean }): Promise<void> {
    const { table, record } = this.found;
    if (!table) throw this.stale('is missing');
    if (table.oid !== record?.oid) throw this.stale(`has been restored without its record in freshet_tables`);
    if (record.entry !== lastEntry)
      throw this.stale(
        `does not have the batch that Freshet wrote last (it has batch ${record.batch}), as happens after a restore`,
      );
    const changed = record.columns.find(({ name, type }) => typeIn(table, name) !== type);
    if (changed) throw this.stale(`has had its columns changed (it should have ${definitionOf(changed)})`);
    if (countsAll || this.rows <= SMALL_TABLE_ROWS) {
      const rows = await this.count();
      if (rows !== this.rows) throw this.stale(`has ${plural(rows, 'row')} and should have ${this.rows}`, rows);
      return;
    }
    // The start of a table may be many pages of deleted rows, which the index leads past.
    const order = hasRowIndex(this.shape, table.indexes) ? `ORDER BY ${hashSql(this.shape)}` : '';
    if (!(await this.connection.json(`SELECT 'true' FROM ${this.label} ${order} LIMIT 1`)))
      throw this.stale('has been emptied', 0);
  }

  async write(entry: TableEntry, lines: Bytes): Promise<Written> {
    await this.connection.allowTimeFor(lines.length / BYTES_FOR_EACH_ROW);
    if (entry.kind === 'snapshot') return this.refill(entry, lines);
    const hasOldWindows = this.mayHaveOldWindows(entry);
    if (entry.kind === 'inserts') return { rows: this.rows + (await this.insert(lines)), hasOldWindows };
    await this.ensureIndex();
    const { missing, growth } = await mergeRows(this.connection, this.label, entry, lines);
    if (missing > 0) throw this.stale('has rows that someone else has changed or deleted');
    return { rows: this.rows + growth, hasOldWindows };
  }

  private async refill(entry: TableEntry, lines: Bytes): Promise<Written> {
    const { connection, label, shape } = this;
    const { table, record } = this.found;
    if (!table) {
      // Without a replica identity, a table that is published for logical replication cannot be changed.
      await connection.run(`CREATE TABLE ${label} (${list(shape.columns.map(definitionOf))});
        ALTER TABLE ${label} REPLICA IDENTITY FULL; COMMENT ON TABLE ${label} IS ${sqlText(markOf(this.name.name))}`);
      return { rows: await this.insert(lines), hasOldWindows: entry.forgets };
    }

    await connection.allowTimeFor(this.rows + lines.length / BYTES_FOR_EACH_ROW);
    const canMatchRows = shape.key.length > 0 || shape.columns.every(({ name }) => typeIn(table, name));
    const keepsRows = entry.keepsOtherRows === true && entry.lineage === record?.lineage && canMatchRows;
    const alterations = this.alterations(table, { keepsRows });
    // If a reader holds the table, we give up before the work of deleting its rows, and not after it.
    if (alterations.length > 0) await connection.run(`LOCK TABLE ${label} IN ACCESS EXCLUSIVE MODE`);
    if (!keepsRows) return this.replaceAllRows(entry, lines, table, alterations);
    for (const statement of alterations) await connection.run(statement);
    await this.ensureIndex();
    const rows = await this.count();
    const { growth } = await mergeRows(connection, label, entry, lines);
    return { rows: rows + growth, hasOldWindows: true };
  }

  /** It uses DELETE, because TRUNCATE would block readers, and show an empty table to those that began earlier. */
  private async replaceAllRows(
    entry: TableEntry,
    lines: Bytes,
    before: OwnTable,
    alterations: readonly string[],
  ): Promise<Written> {
    const { connection, name, shape } = this;
    const copy = this.mayHaveOldWindows(entry) ? await copyTable(connection, name, entry) : undefined;
    await connection.run(`DELETE FROM ${this.label}`);
    for (const statement of alterations) await connection.run(statement);
    const written = { rows: await this.insert(lines), hasOldWindows: entry.forgets };
    if (!copy) return written;
    if (await copyHasMore(connection, { ...copy, columns: before.columns }, { ...name, columns: shape.columns }))
      return { ...written, copy };
    await connection.run(`DROP TABLE ${qualified(copy)}`);
    return written;
  }

  /** The record is asked too, since the query may have lost its watermark, or the source its `retain`, in the meantime. */
  private mayHaveOldWindows({ forgets }: TableEntry): boolean {
    return forgets || this.found.record?.hasOldWindows === true;
  }

  /** The statements that give the table the result's columns. A column that the user has added stays. */
  private alterations(table: OwnTable, { keepsRows }: { readonly keepsRows: boolean }): string[] {
    const { shape } = this;
    const dropped = (this.found.record ?? table).columns.filter(
      ({ name }) => typeIn(table, name) && !typeIn(shape, name),
    );
    const changes = shape.columns.flatMap((column) => {
      const name = identifier(column.name);
      const type = typeIn(table, column.name);
      if (type === undefined) return `ADD COLUMN ${definitionOf(column)}`;
      const value = keepsRows ? `${name}::${column.type}` : 'NULL';
      return type === column.type ? [] : `ALTER COLUMN ${name} TYPE ${column.type} USING ${value}`;
    });
    const actions = list(
      identifiers(dropped).map((name) => `DROP COLUMN ${name}`),
      changes,
    );
    return [
      ...outdatedIndexes(shape, table.indexes).map((name) => `DROP INDEX ${qualified({ ...this.name, name })}`),
      ...(actions === '' ? [] : [`ALTER TABLE ${this.label} ${actions}`]),
    ];
  }

  /** The index is made when it is first needed, so a table that only grows never pays for it. */
  private async ensureIndex(): Promise<void> {
    const { connection, shape } = this;
    if (hasRowIndex(shape, this.found.table?.indexes ?? [])) return;
    await connection.allowTimeFor(this.rows);
    await connection.run(`CREATE INDEX ${newIndexName(shape)} ON ${this.label} ((${hashSql(shape)}))`);
  }

  private insert(lines: Bytes): Promise<number> {
    return this.connection.copy(`${this.label} (${list(identifiers(this.shape.columns))})`, lines);
  }

  private async count(): Promise<number> {
    await this.connection.allowTimeFor(this.rows);
    return (await this.connection.json<number>(`SELECT count(*)::text FROM ${this.label}`)) ?? 0;
  }

  private stale(finding: string, rows = this.found.table ? this.rows : 0): TableIsStale {
    return new TableIsStale({ kind: 'stale', finding: `The table ${this.label} ${finding}`, hasRows: rows > 0 });
  }
}

function definitionOf({ name, type }: Column): string {
  return `${identifier(name)} ${type}`;
}

function typeIn({ columns }: Pick<TableShape, 'columns'>, name: string): string | undefined {
  return columns.find((column) => column.name === name)?.type;
}

import { plural } from '../../errors.js';
import type { NamedSink, PostgresSettings } from '../../project/types.js';
import { assignId, identityOf } from '../../store/state-identity.js';
import { escapeControls } from '../escapes.js';
import {
  bookkeepingIn,
  createBookkeeping,
  qualified,
  type TableName,
  type TableRecord,
  type Writer,
  writeRecord,
} from '../postgres/bookkeeping.js';
import { Connection, sqlText } from '../postgres/connection.js';
import { failureOf, Refusal } from '../postgres/failure-of.js';
import { type Found, findTable } from '../postgres/find-table.js';
import { MirrorTable, TableIsStale } from '../postgres/mirror-table.js';
import type { TableShape } from '../postgres/table-shape.js';
import type { Reply, TableEntry, TableSink } from '../postgres/table-sink.js';
import { Redactor } from '../remote/redactor.js';
import type { SinkContext } from '../sink.js';
import type { Bytes } from '../spool.js';

/** PostgreSQL allows 1,600, and the temporary table of a batch's changes needs one for itself. */
const MOST_COLUMNS = 1599;

/** What one transaction works with. */
interface Visit {
  readonly connection: Connection;
  readonly name: TableName;
  readonly found: Found;
  readonly table: MirrorTable;
}

/** Keeps a table for each query in one schema of a database. The tables take turns on one connection. */
export class PostgresSink implements TableSink {
  private readonly settings: PostgresSettings;
  private readonly redactor: Redactor;
  private readonly writer: Writer;
  private connection: Connection | undefined;
  private lastInLine: Promise<unknown> = Promise.resolve();
  private lastConnectFailure: { readonly error: unknown; readonly at: number } | undefined;
  private isClosed = false;
  /** For each table that has been current since the start, when it had last been written then. */
  private readonly lastWrittenAt = new Map<string, number>();

  constructor(
    private readonly context: SinkContext,
    sink: Extract<NamedSink, { type: 'postgres' }>,
  ) {
    const { journal } = context.store;
    this.settings = sink.settings();
    this.redactor = new Redactor(this.settings.secrets, [this.settings.url]);
    assignId(journal);
    this.writer = { state: identityOf(journal).id ?? '', project: this.settings.project, sink: sink.name };
  }

  check(shape: TableShape, lastEntry: string | undefined): Promise<Reply> {
    return this.visit(shape, (visit) => this.verify(visit, lastEntry));
  }

  async apply(entry: TableEntry, lines: Bytes, later: readonly string[]): Promise<Reply> {
    let copy: TableName | undefined;
    const reply = await this.visit(entry.shape, async (visit) => {
      const { connection, name, found, table } = visit;
      const { record } = found;
      if (record && [entry.id, ...later].includes(record.entry)) return this.verify(visit, record.entry);
      if (entry.kind !== 'snapshot') await this.verify(visit, entry.after);
      if (!found.hasBookkeeping) await createBookkeeping(connection, name.schema);
      const written = await table.write(entry, lines);
      copy = written.copy;
      if (found.table && record?.project && record.state !== this.writer.state) this.announceTakeover(name);
      return writeRecord(connection, name, entry, { ...this.writer, ...written });
    });
    if (copy && reply.kind === 'current') this.announceCopy(entry.shape.name, copy);
    return reply;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.connection?.close();
  }

  /** Runs `work` in a transaction, when it is this table's turn. `work` gives the `writtenAt` of the table's record. */
  private visit(shape: TableShape, work: (visit: Visit) => Promise<number | undefined>): Promise<Reply> {
    const askedAt = performance.now();
    const name = { schema: this.settings.schema, name: shape.name };
    const attempt = async (): Promise<Reply> => {
      if (shape.columns.length > MOST_COLUMNS) {
        const reason = `the result has ${plural(shape.columns.length, 'column')}, and its table can have ${MOST_COLUMNS}`;
        throw new Refusal(reason, 'Select fewer columns, or turn them into rows with UNPIVOT.');
      }
      const connection = await this.connect(askedAt);
      const writtenAt = await connection.transaction(async () => {
        const found = await findTable(connection, name);
        if (found.table && found.record) this.refuseOtherWriter(name, found.record);
        return work({ connection, name, found, table: new MirrorTable(connection, name, shape, found) });
      });
      this.lastWrittenAt.set(name.name, writtenAt ?? 0);
      return { kind: 'current' };
    };
    const reply = this.lastInLine
      .then(attempt)
      .catch((error: unknown) => (error instanceof TableIsStale ? error.reply : failureOf(error, this.redactor)));
    this.lastInLine = reply;
    return reply;
  }

  /** The tables that were waiting while an attempt to connect failed share its fate, so that time-outs do not add up. */
  private async connect(askedAt: number): Promise<Connection> {
    if (this.isClosed) throw new Error('The sink has been closed.');
    if (this.connection && !this.connection.isClosed) return this.connection;
    if (this.lastConnectFailure && this.lastConnectFailure.at > askedAt) throw this.lastConnectFailure.error;
    try {
      const connection = new Connection(this.settings);
      this.connection = connection;
      await connection.open();
      return connection;
    } catch (error) {
      this.lastConnectFailure = { error, at: performance.now() };
      throw error;
    }
  }

  private async verify({ name, found, table }: Visit, lastEntry: string | undefined): Promise<number | undefined> {
    await table.verify(lastEntry, { countsAll: !this.lastWrittenAt.has(name.name) });
    return found.record?.writtenAt;
  }

  /**
   * A table stays with its project when that is moved or reset. So a copy of the project, or a second state of it,
   * can take the table over. The writer that loses it then stops, so that the two do not take it from each other.
   */
  private refuseOtherWriter(name: TableName, { state, project, sink, writtenAt }: TableRecord): void {
    const { writer } = this;
    if (project === null || (state === writer.state && project === writer.project && sink === writer.sink)) return;
    const isRelated = state === writer.state || project === writer.project;
    if (isRelated && writtenAt <= (this.lastWrittenAt.get(name.name) ?? Infinity)) return;
    const other = isRelated ? 'has been taken over by another writer' : 'belongs to another project';
    const release = `UPDATE ${bookkeepingIn(name.schema)} SET project = NULL WHERE table_name = ${sqlText(name.name)}`;
    throw new Refusal(
      escapeControls(`the table ${qualified(name)} ${other}, the sink ${sink} of ${project}`),
      `Give one of the two another "schema", or rename its query. If the other no longer runs, hand the table over with: ${release};`,
    );
  }

  private announceCopy(name: string, copy: TableName): void {
    this.context.notify({
      level: 'warning',
      sink: this.writer.sink,
      message: `The table ${qualified({ ...copy, name })} has been filled again, without any old windows that "retain" had dropped from the result. Its earlier rows are kept in ${qualified(copy)}.`,
      hint: 'Select the old windows from that table, or drop it if you do not need them. Freshet never changes it.',
    });
  }

  private announceTakeover(name: TableName): void {
    if (!this.context.store.durable) return;
    this.context.notify({
      level: 'warning',
      sink: this.writer.sink,
      message: `The table ${qualified(name)} was last written from another state, so it is filled again from this one.`,
      hint: 'That is as it should be after a reset. If both states are in use, give one of them another "schema".',
    });
  }
}

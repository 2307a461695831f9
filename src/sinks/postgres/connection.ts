import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import type { PostgresSettings } from '../../project/types.js';
import { timerDelay } from '../../timers.js';
import type { Bytes } from '../spool.js';

const CONNECT_MS = 10_000;
/** While we wait for a lock on a whole table, new readers wait behind us. So we soon give up, and try again later. */
const LOCK_MS = 2000;
const GOODBYE_MS = 500;
/** A statement gets one more second for so many rows. A server needs about a hundredth of that. */
const ROWS_FOR_EACH_SECOND = 10_000;
const BLOCK_BYTES = 256 * 1024;

export class NoAnswer extends Error {
  constructor(readonly waitedMs: number) {
    super('The server has not answered.');
  }
}

/** A string as SQL, whatever the server's `standard_conforming_strings` is. */
export function sqlText(text: string): string {
  return pg.escapeLiteral(text);
}

/** One connection to PostgreSQL, on which every wait has a time-out. It is closed by any error, which rolls back. */
export class Connection {
  isClosed = false;
  private readonly client: pg.Client;
  private limitMs: number;
  /** Makes the call that is under way fail. */
  private interrupt: ((error: unknown) => void) | undefined;

  constructor(private readonly settings: Pick<PostgresSettings, 'url' | 'timeoutMs'>) {
    this.limitMs = Math.min(CONNECT_MS, settings.timeoutMs);
    this.client = new pg.Client({
      connectionString: settings.url,
      fallback_application_name: 'freshet',
      keepAlive: true,
    });
    // Without a listener, the end of an idle connection would end the process.
    this.client.on('error', (error) => this.destroy(error));
  }

  async open(): Promise<void> {
    await this.guarded(() => this.client.connect());
  }

  /**
   * Runs `work` in a transaction. All settings are local to it, so they hold whatever the server's are, and also
   * behind a pooler. The time-outs of the server free our locks if the network fails.
   */
  async transaction<T>(work: () => Promise<T>): Promise<T> {
    this.limitMs = Math.ceil(timerDelay(this.settings.timeoutMs));
    await this.run(`BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL statement_timeout = ${this.limitMs};
      SET LOCAL idle_in_transaction_session_timeout = ${this.limitMs};
      SET LOCAL lock_timeout = ${Math.ceil(Math.min(LOCK_MS, this.limitMs / 2))};
      SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'postgres';
      SET LOCAL extra_float_digits = 3; SET LOCAL jit = off;
      SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`);
    try {
      const result = await work();
      await this.run('COMMIT');
      return result;
    } catch (error) {
      if (!this.isClosed) await this.run('ROLLBACK');
      throw error;
    }
  }

  /** Gives the later statements of the transaction the time to work on so many rows. */
  async allowTimeFor(rows: number): Promise<void> {
    const limitMs = Math.ceil(timerDelay(this.settings.timeoutMs + Math.floor(rows / ROWS_FOR_EACH_SECOND) * 1000));
    if (limitMs <= this.limitMs) return;
    this.limitMs = limitMs;
    await this.run(`SET LOCAL statement_timeout = ${limitMs}`);
  }

  async run(sql: string): Promise<void> {
    await this.guarded(() => this.client.query(sql));
  }

  /** The last of the statements selects one JSON value as text, or no row. Other types are open to a program's own parsers. */
  async json<T>(sql: string): Promise<T | undefined> {
    const results = await this.guarded(() => this.client.query<[string]>({ text: sql, rowMode: 'array' }));
    const text = [results].flat().at(-1)?.rows[0]?.[0];
    return text === undefined ? undefined : (JSON.parse(text) as T);
  }

  /** Streams lines into a table and its columns, a block at a time, and gives the number of rows. */
  copy(into: string, lines: Bytes): Promise<number> {
    return this.guarded(async () => {
      const stream = this.client.query(copyStreams.from(`COPY ${into} FROM STDIN`));
      stream.on('error', (error) => this.destroy(error));
      for (let from = 0; from < lines.length && !this.isClosed; from += BLOCK_BYTES) {
        const block = lines.read(from, Math.min(lines.length, from + BLOCK_BYTES));
        await new Promise((resolve) => stream.write(block, resolve));
      }
      if (!this.isClosed) await new Promise((resolve) => stream.end(resolve));
      return stream.rowCount;
    });
  }

  async close(): Promise<void> {
    this.limitMs = GOODBYE_MS;
    // A server logs a connection that ends without notice, so an idle one is ended in good order.
    if (!this.isClosed && !this.interrupt) await this.guarded(() => this.client.end()).catch(() => undefined);
    this.destroy(new Error('The connection has been closed.'));
  }

  private async guarded<T>(call: () => Promise<T>): Promise<T> {
    if (this.isClosed) throw new Error('Connection terminated unexpectedly');
    const { limitMs } = this;
    const timer = setTimeout(() => this.destroy(new NoAnswer(limitMs)), limitMs);
    try {
      return await new Promise<T>((resolve, reject) => {
        this.interrupt = reject;
        call().then(resolve, reject);
      });
    } catch (error) {
      this.destroy(error);
      throw error;
    } finally {
      this.interrupt = undefined;
      clearTimeout(timer);
    }
  }

  private destroy(error: unknown): void {
    this.isClosed = true;
    this.interrupt?.(error);
    this.client.connection.stream.destroy();
  }
}

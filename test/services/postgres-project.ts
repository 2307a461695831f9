import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, onTestFinished } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { startPostgres } from './postgres-server.js';

export const PASSWORD = 'hunter2/sesame';

/** Freshet must not depend on any of these. Without `synchronous_commit`, a crash loses the last ten seconds. */
const AWKWARD_SETTINGS = {
  timezone: 'Asia/Kathmandu',
  datestyle: 'German, DMY',
  intervalstyle: 'sql_standard',
  extra_float_digits: -5,
  standard_conforming_strings: 'off',
  default_transaction_isolation: 'serializable',
  synchronous_commit: 'off',
  wal_writer_delay: '10s',
  fsync: 'off',
  autovacuum: 'off',
};
const PLAIN_SESSION =
  '-c timezone=UTC -c datestyle=ISO -c intervalstyle=postgres -c extra_float_digits=1 -c standard_conforming_strings=on -c synchronous_commit=on -c default_transaction_isolation=read\\ committed';

/** Starts a server for the tests of one file. */
export function usePostgres(settings = {}) {
  const postgres = {
    server: undefined,
    databases: 0,
    /** A new database, in which the role `writer` has the rights that the manual names, and no others. */
    async database(options = '') {
      const database = new Database(postgres.server, `db${++postgres.databases}`);
      await new Database(postgres.server, 'postgres').run(`CREATE DATABASE ${database.name} ${options}`);
      await database.run('GRANT USAGE, CREATE ON SCHEMA public TO writer');
      return database;
    },
  };
  beforeAll(async () => {
    postgres.server = await startPostgres({ ...AWKWARD_SETTINGS, ...settings });
    await new Database(postgres.server, 'postgres').run(`CREATE ROLE writer LOGIN PASSWORD '${PASSWORD}'`);
  });
  afterEach(() => postgres.server.start());
  afterAll(() => postgres.server?.remove());
  return postgres;
}

class Database {
  constructor(server, name) {
    this.server = server;
    this.name = name;
    this.url = this.urlAt(server.port);
  }

  urlAt(port) {
    return `postgres://writer:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/${this.name}`;
  }

  async connect() {
    const client = new pg.Client({ connectionString: this.server.adminUrl(this.name), options: PLAIN_SESSION });
    client.on('error', () => undefined);
    await client.connect();
    return client;
  }

  /** A session of the superuser that lasts for the test. */
  async session() {
    const client = await this.connect();
    onTestFinished(() => client.end());
    return client;
  }

  /** Gives the rows of the last statement. */
  async run(sql) {
    const client = await this.connect();
    try {
      return [await client.query(sql)].flat().at(-1).rows;
    } finally {
      await client.end();
    }
  }

  /** A table's rows as JSON values, sorted by their text. */
  async rows(table = 'q') {
    const rows = await this.run(
      `SELECT to_json(whole.*) AS row FROM ${pg.escapeIdentifier(table)} whole ORDER BY (whole.*)::text`,
    );
    return rows.map(({ row }) => row);
  }

  async types(table = 'q') {
    const rows = await this.run(`SELECT attname, format_type(atttypid, atttypmod) AS type FROM pg_attribute
      WHERE attrelid = '"${table}"'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`);
    return Object.fromEntries(rows.map(({ attname, type }) => [attname, type]));
  }

  /** The transactions that wrote the rows of a table. They stay the same for as long as no row is written again. */
  async writers(table = 'q') {
    const rows = await this.run(`SELECT DISTINCT xmin::text::bigint AS id FROM ${table} ORDER BY 1`);
    return rows.map(({ id }) => id);
  }
}

/** A project whose queries all go to the sink `db`. */
export class Mirrored extends Scenario {
  constructor(url, { queries = { q: 'FROM events' }, sink = {}, source = {}, config = {}, ...options } = {}) {
    super({ ...options, queries: {} });
    this.settings = { sources: { events: { path: 'drop', ...source } }, ...config };
    this.pointAt(url, sink);
    for (const [name, sql] of Object.entries(queries)) this.setQuery(name, sql);
  }

  pointAt(url, sink = {}) {
    this.configure({ ...this.settings, sinks: { db: { type: 'postgres', url, ...sink } } });
  }

  setQuery(name, sql) {
    this.write(`queries/${name}.sql`, sql.includes('@sink') ? sql : `-- @sink db\n${sql}`);
  }

  /** Reads what is new and sends it, as the end of a `run` does. Gives the message of its error, if it has one. */
  async sync() {
    await this.readAll();
    await this.engine.sinks.remote.finish((work) => work());
    const { verdict } = this.engine;
    return verdict && `${verdict.message} ${verdict.problem.hint}`;
  }

  /** A new start, with no more to it than a `run`. */
  async run() {
    await this.stop();
    return this.sync();
  }

  /** Lets the sink go on, as a watcher does between batches, and gives what `status` says of it. */
  async behind() {
    await this.engine.sinks.remote.advance();
    return (await this.status()).sinks_behind;
  }
}

/**
 * Stands between Freshet and the server. `onCommit` is called in the place of passing on the next COMMIT of a batch,
 * with a function that passes it on and swallows the reply. The connection is cut afterwards. Nothing is
 * passed on to the server before the promise `heldUntil` has resolved.
 */
export async function startRelay(port) {
  const relay = {
    port: 0,
    onCommit: undefined,
    heldUntil: undefined,
    isSilent: false,
    cutsAfterBytes: Infinity,
    copies: 0,
  };
  const sockets = [];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    let hasWritten = false;
    let isCut = false;
    sockets.push(near, far);
    for (const socket of [near, far]) socket.on('error', () => undefined);
    near.on('close', () => far.destroy());
    far.on('close', () => near.destroy());
    far.on('data', (bytes) => isCut || near.write(bytes));
    near.on('data', async (bytes) => {
      if (relay.heldUntil) await relay.heldUntil;
      if (relay.isSilent) return;
      if (bytes.includes('FROM STDIN')) relay.copies++;
      relay.cutsAfterBytes -= bytes.length;
      if (relay.cutsAfterBytes < 0) {
        relay.cutsAfterBytes = Infinity;
        return void near.destroy();
      }
      const { onCommit } = relay;
      const commitsBatch = hasWritten && bytes.includes('COMMIT\0');
      hasWritten = bytes.includes('ON CONFLICT (table_name)');
      if (!commitsBatch || !onCommit) return void far.write(bytes);
      relay.onCommit = undefined;
      isCut = true;
      await onCommit(() => far.write(bytes) && once(far, 'data'));
      near.destroy();
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  relay.port = server.address().port;
  return relay;
}

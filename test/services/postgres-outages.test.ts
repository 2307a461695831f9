import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { OutboxQueues } from '../../src/sinks/outbox-queues.js';
import { freshet, start, watch } from '../support/command.js';
import { Mirrored, PASSWORD, startRelay, usePostgres } from './postgres-project.js';

const postgres = usePostgres({ ssl: 'on' });

// The result has no key, so a batch that is applied twice shows as a second row.
const fileOf = (n) => [`drop/${n}.csv`, `n\n${n}\n`];
const numbersIn = async (database) => (await database.rows()).map(({ n }) => n).sort((a, b) => a - b);
const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);

async function behindRelay(options = {}) {
  const database = await postgres.database();
  const relay = await startRelay(postgres.server.port);
  const project = new Mirrored(database.urlAt(relay.port), { files: Object.fromEntries([fileOf(1)]), ...options });
  expect(await project.sync()).toBeUndefined();
  return { database, relay, project };
}

test('a batch is applied once if Freshet is killed just before or just after COMMIT', async () => {
  const { database, relay, project } = await behindRelay();
  await project.stop();
  for (const [n, commits] of [
    [2, false],
    [3, true],
  ]) {
    project.write(...fileOf(n));
    const running = start(project, ['run']);
    relay.onCommit = async (commit) => {
      if (commits) await commit();
      await running.stop('SIGKILL');
    };
    expect((await running.exited).code).toBe('SIGKILL');
    expect(await numbersIn(database)).toEqual(upTo(commits ? n : n - 1));
    expect(await project.run()).toBeUndefined();
    await project.stop();
    expect(await numbersIn(database)).toEqual(upTo(n));
  }
  expect([(await database.writers()).length, project.warnings]).toEqual([3, []]);
});

test('a batch is applied once if the reply to COMMIT is lost, also in the middle of a queue', async () => {
  const { database, relay, project } = await behindRelay();
  const holder = await database.session();
  await holder.query('BEGIN; LOCK TABLE q');
  for (const n of [2, 3, 4, 5]) {
    project.write(...fileOf(n));
    await project.readAll();
  }
  let lost = 0;
  relay.onCommit = async function loseReply(commit) {
    await commit();
    if (++lost < 3) relay.onCommit = loseReply;
  };
  await holder.query('COMMIT');
  expect(await project.sync()).toBeUndefined();
  expect([await numbersIn(database), lost]).toEqual([upTo(5), 3]);
  expect(await database.writers()).toHaveLength(5);
});

test('a watcher rides out a crash and a restart of the server, while its other sink goes on', async () => {
  const { database, relay, project } = await behindRelay({ queries: { q: '-- @sink db, ndjson\nFROM events' } });
  const { server } = postgres;
  await project.stop();
  const watcher = await watch(project);
  let last = 1;
  const send = async () => {
    project.drop(...fileOf(++last));
    await expect.poll(() => project.lines('out/q.ndjson')).toHaveLength(last);
  };
  const arrival = () => expect.poll(() => numbersIn(database)).toEqual(upTo(last));

  // A commit that has been reported must outlast a crash, although the server has synchronous_commit off.
  await send();
  await arrival();
  await server.stop('immediate');
  await send();
  await watcher.says('The db sink of q has fallen behind');
  await server.start();
  await arrival();

  for (const mode of ['immediate', 'fast']) {
    const stopped = new Promise((resolve) => {
      relay.onCommit = () => server.stop(mode).then(resolve);
    });
    await send();
    await stopped;
    await send();
    await server.start();
    await arrival();
  }
  await database.run(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'writer'`);
  await send();
  await arrival();
  const { code, stderr } = await watcher.stop();
  expect([code, (await database.writers()).length]).toEqual([0, last]);
  expect(stderr).toContain('has caught up');
  expect(stderr).not.toContain('filled again');
});

test('a large batch is one COPY, which leaves nothing behind if it is refused or cut off halfway', async () => {
  const q = `SELECT n, repeat('x', 100) AS filler FROM events`;
  const { database, relay, project } = await behindRelay({ queries: { q } });
  const count = async () => (await database.run('SELECT count(*)::int AS n FROM q'))[0].n;
  await database.run('ALTER TABLE q ADD CONSTRAINT mine CHECK (n <> 500)');
  project.write('drop/2.csv', `n\n${upTo(50_000).join('\n')}\n`);
  expect(await project.sync()).toMatch(/a row breaks a constraint .*"mine"/);
  await project.stop();
  expect(await count()).toBe(1);

  await database.run('ALTER TABLE q DROP CONSTRAINT mine');
  Object.assign(relay, { copies: 0, cutsAfterBytes: 2_000_000 });
  expect(await project.run()).toBeUndefined();
  expect([await count(), relay.copies]).toEqual([50_001, 2]);
});

test('a long queue gives way to one refill', async () => {
  const { database, project } = await behindRelay();
  await postgres.server.stop();
  for (const n of upTo(105).slice(1)) {
    project.write(...fileOf(n));
    await project.readAll();
  }
  await expect
    .poll(async () => [await project.behind(), new OutboxQueues(project.engine.store).names()])
    .toMatchObject([[{ query: 'q', sink: 'db', batches: 104 }], []]);
  await postgres.server.start();
  expect(await project.run()).toBeUndefined();
  expect([await numbersIn(database), (await database.writers()).length]).toEqual([upTo(105), 1]);
  expect(await project.behind()).toEqual([]);
});

test("a server that does not answer and a reader's lock end in a time-out, and the sink then catches up", async () => {
  const { database, relay, project } = await behindRelay({ sink: { timeout: '1s' } });
  const reason = () => expect.poll(async () => (await project.behind())[0]?.reason ?? 'none');
  relay.isSilent = true;
  project.write(...fileOf(2));
  await project.readAll();
  await reason().toBe('the server has not answered within 1 s');
  relay.isSilent = false;
  await reason().toBe('none');

  const reader = await database.session();
  await reader.query('BEGIN; SELECT FROM q');
  project.write('drop/3.csv', 'n,more\n3,x\n');
  await project.readAll();
  await reason().toBe('another session holds a lock on the table');
  await reader.query('COMMIT');
  await reason().toBe('none');
  expect(await numbersIn(database)).toEqual(upTo(3));
});

test('each mistake in the setup is explained, and no secret is shown or stored', async () => {
  const database = await postgres.database();
  const { url } = database;
  await database.run('CREATE SCHEMA closed');
  const project = new Mirrored(url, { files: Object.fromEntries([fileOf(1)]) });
  const mistakes = [
    [url.replace('hunter2', 'hunter3'), {}, /does not accept the name and the password.* Check/],
    [url.replace(/:hunter.*@/, '@'), {}, /wants a password/],
    [`${url}x`, {}, /database does not exist.* CREATE DATABASE/],
    [url, { schema: 'nowhere' }, /schema "nowhere" does not exist.* CREATE SCHEMA/],
    [url, { schema: 'closed' }, /lacks a right \(permission denied for schema closed.* GRANT/],
    [`${url}?sslmode=verify-full`, {}, /certificate cannot be verified.* sslrootcert/],
    [
      `${url}?sslmode=verify-full&sslrootcert=${project.path('none.pem')}`,
      {},
      /a file that "url" names cannot be read/,
    ],
  ];
  const said = [];
  for (const [wrongUrl, sink, explanation] of mistakes) {
    project.pointAt(wrongUrl, sink);
    said.push(await project.run(), JSON.stringify(await project.status()));
    expect(said.at(-2)).toMatch(explanation);
  }
  await project.stop();
  const { code, stderr } = await freshet(project, 'run');
  expect(code).toBe(1);

  for (const tls of ['sslmode=require', `sslmode=verify-full&sslrootcert=${postgres.server.certificate}`]) {
    project.pointAt(`${url}?${tls}`);
    expect(await project.run()).toBeUndefined();
    const encrypted = `SELECT bool_and(ssl) AS all FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'writer'`;
    expect(await database.run(encrypted)).toEqual([{ all: true }]);
  }
  await project.stop();
  const state = readdirSync(project.path('state'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'latin1'));
  const everything = [...said, stderr, ...project.warnings, ...state].join();
  for (const secret of [...PASSWORD.split('/'), '127.0.0.1', 'postgres://'])
    expect(everything.includes(secret), secret).toBe(false);
});

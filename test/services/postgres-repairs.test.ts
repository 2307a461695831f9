import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { freshet, watch } from '../support/command.js';
import { csv, ndjson } from '../support/folder.js';
import { Mirrored, usePostgres } from './postgres-project.js';

const postgres = usePostgres();
const TOTALS = 'SELECT k, sum(v) AS total FROM events GROUP BY k';
const A = { k: 'a', total: 1 };
const B = { k: 'b', total: 2 };

/** A project whose table `q` has the rows A and B. */
async function filled(options = {}) {
  const database = await postgres.database();
  const files = { 'drop/1.csv': 'k,v\na,1\nb,2\n' };
  const project = new Mirrored(database.url, { queries: { q: TOTALS }, files, ...options });
  expect(await project.sync()).toBeUndefined();
  return { database, project };
}

test('a batch is one transaction with its number, and a start with no input sends nothing', async () => {
  const { database, project } = await filled();
  project.write('drop/2.csv', 'k,v\na,4\nb,4\nc,4\n');
  await project.sync();
  const writers = await database.writers();
  expect(writers).toHaveLength(1);
  expect(await project.run()).toBeUndefined();
  expect([await database.writers(), await database.writers('freshet_tables')]).toEqual([writers, writers]);
  expect(await database.rows('freshet_tables')).toMatchObject([{ table_name: 'q', batch: 2, row_count: 3 }]);
  expect([await project.behind(), project.warnings]).toEqual([[], []]);
});

test('a batch finds its rows in a large table by an index, and removes exactly one of many copies', async () => {
  const rows = Array.from({ length: 20_000 }, (_, index) => ({ k: index, v: 1 }));
  const { database, project } = await filled({
    queries: { q: TOTALS, copies: 'SELECT v FROM events' },
    files: { 'drop/1.csv': csv(rows), 'drop/2.csv': 'k,v\n,1\n5,1\n' },
  });
  const session = await database.session();
  const rowsRead = async () => {
    // A session reports its statistics when it ends.
    await project.stop();
    await expect
      .poll(async () => (await session.query(`SELECT FROM pg_stat_activity WHERE usename = 'writer'`)).rowCount)
      .toBe(0);
    return Number(
      (await session.query('SELECT sum(seq_tup_read + idx_tup_fetch) AS n FROM pg_stat_user_tables')).rows[0].n,
    );
  };
  for (let round = 2; round < 8; round++) {
    project.write('drop/2.csv', `k,v\n,${round}\n5,1\n${round}00,0\n`);
    await project.sync();
  }
  // Each of the two tables has been read once, to build its index.
  expect(await rowsRead()).toBeLessThan(2 * 20_000 + 500);
  expect(await database.run('SELECT count(*)::int AS n FROM copies WHERE v = 1')).toEqual([{ n: 20_001 }]);
  expect(await database.run('SELECT total::int FROM q WHERE k IS NULL')).toEqual([{ total: 7 }]);

  await project.sync();
  await database.run('TRUNCATE copies');
  project.write('drop/3.csv', 'k,v\n1,9\n');
  await project.sync();
  expect(project.warnings.at(-1)).toContain('"copies" has been emptied');
  await database.run('DELETE FROM copies WHERE v = 9');
  await project.run();
  expect(await database.run('SELECT count(*)::int AS n FROM copies')).toEqual([{ n: 20_004 }]);
});

test("columns are added and widened, and the user's grants, indexes and views stay", async () => {
  const { database, project } = await filled({ queries: { q: 'FROM events' } });
  await database.run('CREATE INDEX mine ON q (v); CREATE VIEW keys AS SELECT k FROM q; GRANT SELECT ON q TO PUBLIC');
  project.write('drop/2.csv', 'k,v,unit\nc,2.5,K\n');
  expect(await project.sync()).toBeUndefined();
  expect(await database.types()).toEqual({ k: 'text', v: 'double precision', unit: 'text' });
  expect(await database.rows()).toEqual(await project.result('q'));
  expect(await database.rows('keys')).toHaveLength(3);
  const kept = `SELECT to_regclass('mine')::text AS index, has_table_privilege('public', 'q', 'SELECT') AS granted`;
  expect(await database.run(kept)).toEqual([{ index: 'mine', granted: true }]);
});

test('an edited query is put right, and a view that blocks that is named', async () => {
  const { database, project } = await filled();
  project.setQuery('q', `${TOTALS} HAVING total > 1`);
  await project.run();
  expect(await database.rows()).toEqual([B]);

  await database.run('CREATE VIEW panel AS SELECT total FROM q');
  project.setQuery('q', 'SELECT k, count(*) AS n FROM events GROUP BY k');
  expect(await project.run()).toMatch(/something depends on it .*view panel.* create it again/);
  expect(await database.rows()).toEqual([B]);
  await database.run('DROP VIEW panel');
  expect(await project.run()).toBeUndefined();
  expect(await database.rows()).toEqual([
    { k: 'a', n: 1 },
    { k: 'b', n: 1 },
  ]);
});

test('a table that is dropped, emptied or changed is put right with no new input', async () => {
  const { database, project } = await filled();
  const damages = {
    'DROP TABLE q': 'is missing',
    'TRUNCATE q': 'has 0 rows and should have 2',
    "INSERT INTO q VALUES ('x', 0)": 'has 3 rows and should have 2',
    'ALTER TABLE q DROP COLUMN total': 'has had its columns changed (it should have "total" numeric(39,0))',
    'DROP TABLE freshet_tables': 'without its record',
    'ALTER TABLE q RENAME TO old': 'is missing',
  };
  for (const [damage, finding] of Object.entries(damages)) {
    await database.run(damage);
    expect(await project.run()).toBeUndefined();
    expect([await database.rows(), project.warnings.at(-1)]).toEqual([[A, B], expect.stringContaining(finding)]);
  }
  await database.run('UPDATE q SET total = 99');
  project.write('drop/2.csv', 'k,v\na,1\n');
  await project.sync();
  expect(await database.rows()).toEqual([{ k: 'a', total: 2 }, B]);
});

test('a watcher notices a dropped table although no data comes', async () => {
  const { database, project } = await filled();
  await project.stop();
  const watcher = await watch(project);
  project.drop('drop/2.csv', 'k,v\nc,3\n');
  await expect.poll(() => database.rows()).toHaveLength(3);
  await database.run('DROP TABLE q');
  await watcher.says('"q" is missing');
  await expect.poll(() => database.rows()).toHaveLength(3);
  expect((await watcher.stop()).code).toBe(0);
});

test('a reader sees the old rows throughout a refill, and does not hold it up', async () => {
  const { database, project } = await filled();
  const [early, holding] = [await database.session(), await database.session()];
  await early.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
  await holding.query('BEGIN; SELECT FROM q');
  await database.run(`UPDATE freshet_tables SET entry = 'another'`);
  const before = await database.writers();
  expect(await project.run()).toBeUndefined();
  expect(await database.writers()).not.toEqual(before);
  expect((await early.query('SELECT FROM q')).rowCount).toBe(2);
});

test('a database that is restored from a backup, or another one, is put right', async () => {
  const { database, project } = await filled();
  const client = (program, args, input) =>
    execFileSync(postgres.server.program(program), [...args, postgres.server.adminUrl(database.name)], {
      input,
      stdio: 'pipe',
    });
  const backups = [client('pg_dump', ['--clean']), client('pg_dump', ['--clean', '--table=q'])];
  project.write('drop/2.csv', 'k,v\na,4\n');
  await project.sync();
  const current = [{ k: 'a', total: 5 }, B];
  for (const backup of backups) {
    client('psql', ['-X', '-v', 'ON_ERROR_STOP=1'], backup);
    expect(await database.rows()).toEqual([A, B]);
    expect(await project.run()).toBeUndefined();
    expect(await database.rows()).toEqual(current);
  }

  const other = await postgres.database();
  project.pointAt(other.url);
  await project.run();
  expect(await other.rows()).toEqual(current);
});

test('a restored state does not take its own batches for those that the table has', async () => {
  const { database, project } = await filled();
  await project.stop();
  cpSync(project.path('state'), project.path('backup'), { recursive: true });
  project.write('drop/2.csv', 'k,v\nc,3\n');
  await project.sync();
  await project.stop();
  project.remove('state');
  project.move('backup', 'state');
  project.write('drop/2.csv', 'k,v\nd,4\n');
  expect(await project.sync()).toBeUndefined();
  expect(await database.rows()).toEqual([A, B, { k: 'd', total: 4 }]);
});

test('after a reset the table is filled again, but not before the backlog has been read', async () => {
  const files = Object.fromEntries([1, 2, 3, 4].map((v) => [`drop/${v}.csv`, `k,v\na,${v}\n`]));
  const { database, project } = await filled({ files, flags: { maxFilesPerBatch: 1 } });
  await project.stop();
  await database.run('UPDATE q SET total = 99');
  expect((await freshet(project, 'reset', 'q')).code).toBe(0);
  await project.run();
  expect(await database.rows()).toEqual([{ k: 'a', total: 10 }]);

  await project.stop();
  project.remove('state');
  project.remove('drop/4.csv');
  await project.step();
  expect(project.engine.hasWork).toBe(true);
  await project.stop();
  expect(await database.rows()).toEqual([{ k: 'a', total: 10 }]);
  expect(await project.run()).toBeUndefined();
  expect(await database.rows()).toEqual([{ k: 'a', total: 6 }]);
  expect(project.warnings.at(-1)).toContain('last written from another state');
});

test('windows that retain has dropped from the result stay in the table, also through a refill', async () => {
  const q = `-- @watermark 0
    SELECT window_start, sum(v) AS total FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY window_start`;
  const fileAt = (minute, v = 1) => ndjson([{ ts: `2026-01-15T10:0${minute}:00Z`, v }]);
  const { database, project } = await filled({
    queries: { q },
    source: { retain: 'none' },
    files: { 'drop/0.json': fileAt(0) },
  });
  for (const minute of [1, 2, 3, 4]) {
    project.write(`drop/${minute}.json`, fileAt(minute));
    await project.sync();
  }
  expect((await project.result('q')).length).toBeLessThan(5);
  await database.run(
    `UPDATE freshet_tables SET entry = 'another'; UPDATE q SET total = 0 WHERE window_start = '2026-01-15 10:04Z'`,
  );
  expect(await project.run()).toBeUndefined();
  expect((await database.rows()).map(({ total }) => total)).toEqual([1, 1, 1, 1, 1]);
  project.write('drop/5.json', fileAt(5, 0.5));
  expect(await project.sync()).toBeUndefined();
  expect((await database.rows()).map(({ total }) => total)).toEqual([1, 1, 1, 1, 1, 0.5]);
});

test('a table or view that Freshet did not create is left alone, while other queries go on', async () => {
  const database = await postgres.database();
  const theirs = (name) =>
    `CREATE TABLE ${name} AS SELECT 'theirs' AS k, 0 AS total; ALTER TABLE ${name} OWNER TO writer`;
  await database.run(`${theirs('taken')}; CREATE VIEW seen AS TABLE taken`);
  const queries = { q: TOTALS, taken: TOTALS, seen: TOTALS };
  const project = new Mirrored(database.url, { queries, files: { 'drop/1.csv': 'k,v\na,1\nb,2\n' } });
  expect(await project.sync()).toMatch(/exists and was not created by Freshet.*1 other sink.* Rename the query/);
  expect(await database.rows()).toEqual([A, B]);

  await database.run(`DROP TABLE q; ${theirs('q')}`);
  project.write('drop/2.csv', 'k,v\nc,3\n');
  await project.sync();
  expect((await project.behind()).map(({ query }) => query).sort()).toEqual(['q', 'seen', 'taken']);
  for (const name of Object.keys(queries)) expect(await database.rows(name)).toEqual([{ k: 'theirs', total: 0 }]);
  await database.run('DROP TABLE q, taken CASCADE');
  expect(await project.run()).toBeUndefined();
  expect(await database.rows('seen')).toHaveLength(3);
});

test('a type that has the name of a query is left alone too', async () => {
  const database = await postgres.database();
  await database.run(`CREATE TYPE q AS ENUM ('theirs')`);
  const project = new Mirrored(database.url, { queries: { q: TOTALS }, files: { 'drop/1.csv': 'k,v\na,1\n' } });
  expect(await project.sync()).toMatch(/name is taken \(type "q" already exists\).* Rename the query/);
});

test('two projects do not fight over a table', async () => {
  const { database, project } = await filled();
  const other = new Mirrored(database.url, { queries: { q: TOTALS }, files: { 'drop/1.csv': 'k,v\nz,9\n' } });
  const refusal = await other.sync();
  expect(refusal).toContain('belongs to another project');
  expect(refusal).toContain(project.root);
  expect(await database.rows()).toEqual([A, B]);

  await database.run(/UPDATE .*;/.exec(refusal)[0]);
  expect(await other.run()).toBeUndefined();
  expect(await project.run()).toContain('belongs to another project');
  expect(await database.rows()).toEqual([{ k: 'z', total: 9 }]);
});

test('a copy of a project takes the table over, and the original stops writing it', async () => {
  const { database, project } = await filled();
  await project.stop();
  const copy = new Mirrored(database.url);
  cpSync(project.root, copy.root, { recursive: true });
  await project.sync();
  copy.write('drop/2.csv', 'k,v\ncopy,3\n');
  expect(await copy.sync()).toBeUndefined();
  project.write('drop/2.csv', 'k,v\noriginal,3\n');
  expect(await project.sync()).toContain('taken over by another writer');
  expect(await database.rows()).toEqual([A, B, { k: 'copy', total: 3 }]);
});

test('a query that stops naming the sink leaves its table, which catches up when it is named again', async () => {
  const { database, project } = await filled();
  project.setQuery('q', `-- @sink ndjson\n${TOTALS}`);
  project.write('drop/2.csv', 'k,v\nc,3\n');
  expect(await project.run()).toBeUndefined();
  expect(await database.rows()).toEqual([A, B]);
  project.setQuery('q', TOTALS);
  await project.run();
  expect(await database.rows()).toHaveLength(3);
});

test("the library's sinks option works, with no state folder", async () => {
  const database = await postgres.database();
  const stream = await open({
    sources: {
      events: {
        rows: [
          { k: 'a', v: 1 },
          { k: 'b', v: 2 },
        ],
      },
    },
    queries: { q: `-- @sink db\n${TOTALS}` },
    sinks: { db: { type: 'postgres', url: database.url } },
  });
  try {
    await expect.poll(() => database.rows()).toEqual([A, B]);
  } finally {
    await stream.close();
  }
});

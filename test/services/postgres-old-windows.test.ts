import { expect, test } from 'vitest';
import { resetState } from '../../src/runtime/reset-state.js';
import { freshet } from '../support/command.js';
import { ndjson } from '../support/folder.js';
import { Mirrored, startRelay, usePostgres } from './postgres-project.js';

const postgres = usePostgres();
const MINUTES = [0, 1, 2, 3, 4];
const windows = (columns, key = 'window_start') =>
  `-- @watermark 0\nSELECT ${columns} FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY ${key}`;
const TOTALS = windows('window_start, sum(v) AS total');

/** A project whose table `q` has five windows. With `retain: none`, the older ones are nowhere else. */
async function filled(q = TOTALS, retain = 'none') {
  const database = await postgres.database();
  const project = new Mirrored(database.url, { queries: { q }, source: { retain } });
  for (const minute of MINUTES) {
    project.write(`drop/${minute}.json`, ndjson([{ ts: `2026-01-15T10:0${minute}:00Z`, k: 'a', v: minute + 0.5 }]));
    await project.sync();
  }
  const before = await database.rows();
  expect(before).toHaveLength(MINUTES.length);
  const copies = async () =>
    (await database.run(`SELECT tablename FROM pg_tables WHERE tablename LIKE 'q_copy_%'`)).map((it) => it.tablename);
  const expectCopy = async () => {
    expect(await project.run()).toBeUndefined();
    const names = await copies();
    expect(names).toHaveLength(1);
    expect(await database.rows(names[0])).toEqual(before);
    expect(project.warnings).toContainEqual(expect.stringContaining(`rows are kept in "public"."${names[0]}"`));
    expect((await database.rows()).length).toBeLessThan(MINUTES.length);
  };
  return { database, project, before, copies, expectCopy };
}

test.for([
  ['changes the key', windows('window_start, k, sum(v) AS total', 'window_start, k')],
  ['removes a column', windows('window_start')],
  ['would round the old values', windows('window_start, sum(v)::INTEGER AS total')],
  ['takes the watermark away', 'SELECT count(*) AS n FROM events'],
])('an edit that %s leaves the old windows in a copy, and says so', async ([, sql]) => {
  const { project, expectCopy } = await filled();
  project.setQuery('q', sql);
  await expectCopy();
});

test('so does a refill of a result that has no key', async () => {
  const { database, expectCopy } = await filled(windows('sum(v) AS total'));
  await database.run(`UPDATE freshet_tables SET entry = 'another'`);
  await expectCopy();
});

test.for(['reset', 'reset q'])('so does "%s", which needs --yes', async (command) => {
  const args = command.split(' ');
  const { project, expectCopy } = await filled();
  await project.stop();
  expect(await freshet(project, ...args)).toMatchObject({ code: 2, stderr: expect.stringMatching('--yes') });
  expect(await freshet(project, ...args, '--yes')).toMatchObject({ code: 0 });
  project.remove('drop/0.json');
  await expectCopy();
});

test('no copy is left if the refill brings every row back', async () => {
  const { database, project, before, copies } = await filled(TOTALS, '1 day');
  await project.stop();
  await resetState(project.path('state'), { isConfirmed: false });
  expect(await project.run()).toBeUndefined();
  expect([await database.rows(), await copies()]).toEqual([before, []]);
});

test('a sink that is added to a running project gets the windows that leave the result during its first check', async () => {
  const database = await postgres.database();
  const project = new Mirrored(database.url, {
    queries: { q: `-- @sink none\n${TOTALS}` },
    source: { retain: 'none' },
  });
  const read = (minute) => {
    project.write(`drop/${minute}.json`, ndjson([{ ts: `2026-01-15T10:0${minute}:00Z`, v: 1 }]));
    return project.readAll();
  };
  await read(0);
  await project.stop();
  project.setQuery('q', TOTALS);
  const relay = await startRelay(postgres.server.port);
  project.pointAt(database.urlAt(relay.port));
  let release;
  relay.heldUntil = new Promise((resolve) => {
    release = resolve;
  });
  await (await project.start()).sinks.remote.advance();
  for (const minute of MINUTES.slice(1)) await read(minute);
  release();
  expect(await project.sync()).toBeUndefined();
  expect((await project.result('q')).length).toBeLessThan(MINUTES.length);
  expect(await database.rows()).toHaveLength(MINUTES.length);
  expect(project.warnings.join()).not.toContain('filled again');
});

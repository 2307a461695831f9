import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freshet, watch } from '../support/command.js';
import { Scenario } from '../support/scenario.js';

const QUERIES = {
  total: '-- @sink csv\nSELECT sum(v) AS total FROM events',
  doubled: 'SELECT 2 * total AS doubled FROM total',
  peak: 'SELECT max(v) AS peak FROM events',
};

/** A stopped project that has read 1 and then 2. */
async function project(source = {}) {
  const scenario = new Scenario({ queries: QUERIES, source });
  for (const v of [1, 2]) {
    scenario.write(`drop/${v}.csv`, `v\n${v}\n`);
    await scenario.readAll();
  }
  await scenario.stop();
  return scenario;
}

test('reset QUERY builds it again and starts its sinks afresh, and leaves the other sinks alone', async () => {
  const scenario = await project();
  const before = ['total.csv', 'doubled.ndjson', 'peak.ndjson'].map((name) => scenario.read(`out/${name}`));
  expect(await freshet(scenario, 'reset', 'total')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('built again'),
  });
  expect(scenario.read('out/total.csv')).toBe('total,_op,_batch\n3,insert,3\n');
  expect(['total.1.csv', 'doubled.ndjson', 'peak.ndjson'].map((name) => scenario.read(`out/${name}`))).toEqual(before);
  scenario.write('drop/3.csv', 'v\n4\n');
  expect([await scenario.rows('doubled'), scenario.folded('doubled')]).toEqual([[{ doubled: 14 }], [{ doubled: 14 }]]);
});

test('reset QUERY needs --yes if history no longer has all its rows', async () => {
  const scenario = await project({ retain: 'none' });
  expect(await freshet(scenario, 'reset', 'total')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/gone for good.*--yes/s),
  });
  expect(await scenario.rows('total')).toEqual([{ total: 3 }]);
  await scenario.stop();
  expect(await freshet(scenario, 'reset', 'total', '--yes')).toMatchObject({ code: 0 });
  scenario.write('drop/3.csv', 'v\n4\n');
  expect([await scenario.rows('total'), await scenario.rows('peak')]).toEqual([[{ total: 4 }], [{ peak: 4 }]]);
});

test('reset QUERY removes a query that was only kept running for its totals', async () => {
  const scenario = await project({ retain: 'none' });
  scenario.flags = { queries: scenario.path('queries/total.sql') };
  await scenario.readAll();
  await scenario.stop();
  expect(await freshet(scenario, 'reset', 'peak', '--yes')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('removed'),
  });
  await scenario.readAll();
  expect(scenario.record('peak')).toBeUndefined();
});

test('reset empties the state, and needs --yes only if a file that gave rows is gone', async () => {
  const scenario = await project();
  scenario.write('state/notes.txt', 'mine');
  scenario.move('drop/1.csv', '1.csv');
  expect(await freshet(scenario, 'reset')).toMatchObject({ code: 2, stderr: expect.stringMatching(/1\.csv.*--yes/s) });
  scenario.move('1.csv', 'drop/1.csv');
  expect(await freshet(scenario, 'reset')).toMatchObject({ code: 0 });
  expect(readdirSync(scenario.path('state'))).toEqual(['notes.txt']);
  await scenario.readAll();
  expect(scenario.read('out/total.csv')).toMatch(/^total,_op,_batch\n3,insert,\d+\n$/);
});

test('reset --yes empties a state that is damaged', async () => {
  const scenario = await project();
  scenario.write('state/state.duckdb', 'not a database');
  expect(await freshet(scenario, 'reset')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/cannot be read.*first copy the folder/s),
  });
  expect(await freshet(scenario, 'reset', '--yes')).toMatchObject({ code: 0 });
  expect(await scenario.rows('total')).toEqual([{ total: 3 }]);
});

test('reset is refused while a watcher runs, and names a query that is not there', async () => {
  const scenario = await project();
  expect(await freshet(scenario, 'reset', 'totl')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Did you mean "total"?'),
  });
  await watch(scenario);
  for (const args of [['--yes'], ['total']])
    expect(await freshet(scenario, 'reset', ...args)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Stop it first'),
    });
});

test('reset needs --yes if late rows would count, and the rejects file and the late files then start over', async () => {
  const windows =
    '-- @mode append\n-- @watermark 1 minute\nSELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY ALL';
  const scenario = new Scenario({ queries: { windows }, files: { 'drop/broken.json': '{broken\n' } });
  for (const [name, hour] of Object.entries({ first: '08', later: '10', tardy: '08' })) {
    scenario.write(`drop/${name}.json`, `{"ts":"2026-03-01T${hour}:00:00Z","name":"${name}"}\n`);
    await scenario.readAll();
  }
  await scenario.stop();
  expect(await freshet(scenario, 'reset')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/too late for windows.*--yes/s),
  });
  expect(await freshet(scenario, 'reset', '--yes')).toMatchObject({ code: 0 });
  expect(await freshet(scenario, 'reset')).toMatchObject({ code: 0, stderr: expect.stringContaining('empty already') });

  await (await scenario.readAll()).stop();
  await scenario.readAll();
  const counts = ['_rejects', '_rejects.1', 'windows.late.1'].map(
    (name) => scenario.lines(`out/${name}.ndjson`).length,
  );
  expect(counts).toEqual([1, 1, 1]);
});

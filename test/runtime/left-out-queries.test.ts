import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const QUERIES = {
  macros: 'CREATE MACRO same(x) AS x;',
  clean: '-- @sink none\nSELECT same(v) AS v FROM events',
  total: '-- @sink console, csv\nSELECT sum(same(v)) AS total FROM events',
  peak: 'SELECT max(v) AS peak FROM events',
};

async function withTotalOf300(source = { retain: 'none' }) {
  const scenario = new Scenario({ queries: QUERIES, source, files: { 'drop/1.csv': 'v\n100\n200\n' } });
  await scenario.readAll();
  return scenario;
}

async function restart(scenario, flags = {}) {
  await scenario.stop();
  scenario.flags = flags;
  return scenario.readAll();
}

test('a run that names one query keeps those up to date that could not be built again, but does not print them', async () => {
  const scenario = await withTotalOf300();
  const onlyPeak = { queries: scenario.path('queries/peak.sql') };
  for (const name of ['2', '3']) {
    scenario.write(`drop/${name}.csv`, 'v\n10\n');
    await restart(scenario, onlyPeak);
  }
  const printed = scenario.batches.at(-1).reports.filter(({ settings }) => settings.sinks.includes('console'));
  expect(printed.map(({ name }) => name)).toEqual(['peak']);
  expect(scenario.said('note').at(-1)).toMatch(/kept up to date too.*total.*freshet reset/);

  scenario.write('drop/4.csv', 'v\n1\n');
  await restart(scenario);
  expect([await scenario.result('total'), scenario.warnings]).toEqual([[{ total: 321 }], []]);
  expect(scenario.read('out/total.csv').match(/^\d+(?=,insert)/gm)).toEqual(['300', '310', '320', '321']);
});

test('with a whole history, the queries that a run does not name are left out, and catch up later', async () => {
  const scenario = await withTotalOf300({});
  scenario.write('drop/2.csv', 'v\n10\n');
  await restart(scenario, { queries: scenario.path('queries/peak.sql') });
  expect((await scenario.status()).queries.map(({ name }) => name)).toEqual(['peak']);
  expect(await (await restart(scenario)).result('total')).toEqual([{ total: 310 }]);
});

test('a window that was final stays so across a run without its query', async () => {
  const windows =
    '-- @watermark 0\nSELECT count(*) AS n FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY window_start ORDER BY window_start';
  const scenario = new Scenario({ queries: { windows, all: 'FROM events' } });
  scenario.write('drop/1.csv', 'ts\n2026-01-15 10:00:00\n2026-01-15 12:00:00\n');
  await scenario.readAll();
  scenario.write('drop/2.csv', 'ts\n2026-01-15 10:30:00\n');
  await restart(scenario, { queries: scenario.path('queries/all.sql') });
  expect(await (await restart(scenario)).result('windows')).toEqual([{ n: 1 }, { n: 1 }]);
});

test('a run that lacks the source of such a query is refused', async () => {
  const scenario = await withTotalOf300();
  await scenario.stop();
  scenario.configure({ sources: { other: 'drop' } });
  await expect(restart(scenario, { execute: 'FROM other', state: scenario.path('state') })).rejects.toThrow(
    /leaves out .*total/,
  );
  await scenario.setSource({ retain: 'none' });
  expect(await (await restart(scenario)).result('total')).toEqual([{ total: 300 }]);
});

test('a query whose file is gone keeps its state until its input changes, and the user is told when it is dropped', async () => {
  const scenario = await withTotalOf300();
  scenario.move('queries/total.sql', 'total.sql');
  await restart(scenario);
  expect(scenario.record('total')).toBeUndefined();
  scenario.move('total.sql', 'queries/total.sql');
  scenario.write('drop/2.csv', 'v\n1\n');
  expect([await (await restart(scenario)).result('total'), scenario.warnings]).toEqual([[{ total: 301 }], []]);

  scenario.remove('queries/total.sql');
  scenario.write('drop/3.csv', 'v\n1\n');
  await restart(scenario);
  expect(scenario.warnings).toEqual([expect.stringMatching(/total is no longer in the project/)]);
});

test('a program that opens its state with fewer queries loses no total', async () => {
  const folder = new Folder();
  const totalAfter = async (v, queries) => {
    const sources = { events: { rows: [{ v }], retain: 'none' } };
    const stream = await open({ sources, queries, state: folder.path('state') });
    await stream.idle();
    const rows = await stream.result('total');
    await stream.close();
    return rows;
  };
  const both = { peak: QUERIES.peak, total: 'SELECT sum(v) AS total FROM events' };
  await totalAfter(1, both);
  await totalAfter(10, { peak: QUERIES.peak });
  expect(await totalAfter(100, both)).toEqual([{ total: 111 }]);
});

import { readdirSync } from 'node:fs';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { csv } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';
import { readings } from '../support/sensors.js';

const TOTALS = 'SELECT count(*) AS n, max(v) AS top FROM events';
const later = (minutes) => vi.advanceTimersByTime(minutes * 60_000);

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
});
afterEach(() => vi.useRealTimers());

async function send(scenario, name, text, query = 'all') {
  scenario.write(`drop/${name}.csv`, text);
  return scenario.rows(query);
}

test('history lets old rows go, the queries keep them, and what can no longer be done is said', async () => {
  const scenario = new Scenario({ queries: { all: TOTALS }, source: { retain: '1 hour' } });
  await send(scenario, 'a', 'k,v\na,9\na,1\n');
  later(45);
  await send(scenario, 'b', 'k,v\na,2\n');
  later(45);
  expect(await scenario.rows()).toEqual([{ n: 3, top: 9 }]);
  expect(await scenario.sql('SELECT v FROM events')).toEqual([{ v: 2 }]);
  expect((await scenario.status()).sources).toMatchObject([{ rows: 3, expired: 2 }]);
  expect((await scenario.ask({ command: 'verify' })).text).toContain(
    'not checked, since "retain" has dropped rows of events',
  );
  await scenario.stop();
  scenario.write('queries/fresh.sql', TOTALS);
  expect(await scenario.rows('fresh')).toEqual([{ n: 1, top: 2 }]);
  expect(scenario.warnings.at(-1)).toContain('fresh is built from the rows of events that history still has');
  expect((await scenario.status()).queries).toMatchObject([{ name: 'all' }, { lacks: 'events' }]);
});

test('a correction is applied if history has all that it takes, and otherwise the user is told', async () => {
  const scenario = new Scenario({
    queries: { all: 'SELECT k, max(v) AS top FROM events GROUP BY k ORDER BY k' },
    source: { retain: '1 hour' },
  });
  await send(scenario, 'a', 'k,v\nold,5\n');
  later(90);
  await scenario.readAll();
  await send(scenario, 'b', 'k,v\nnew,7\n');
  await send(scenario, 'c', 'k,v\nold,8\n');
  expect(await send(scenario, 'b', 'k,v\nnew,3\n')).toEqual([
    { k: 'new', top: 3 },
    { k: 'old', top: 8 },
  ]);
  expect(scenario.warnings.join()).not.toContain('cannot be withdrawn');
  expect(await send(scenario, 'c', 'k,v\nold,1\n')).toEqual([
    { k: 'new', top: 3 },
    { k: 'old', top: 8 },
  ]);
  expect(scenario.warnings.at(-1)).toMatch(/c\.csv changed.*cannot be withdrawn/);
});

test('with no history, columns may still widen and appear, and joins still see the past', async () => {
  const queries = {
    all: TOTALS,
    rows: 'FROM events',
    named: 'SELECT name, sum(v) AS total FROM events JOIN names USING (k) GROUP BY name',
  };
  const config = { sources: { events: { path: 'drop', retain: 'none' }, names: 'names.csv' } };
  const scenario = new Scenario({ queries, config, files: { 'names.csv': 'k,name\na,Hall\n' } });
  await send(scenario, 'a', 'k,v\na,9\n');
  await scenario.stop();
  expect(await send(scenario, 'b', 'k,v,w\na,0.5,1\n')).toEqual([{ n: 2, top: 9 }]);
  scenario.write('names.csv', 'k,name\na,Lab\n');
  expect(await scenario.rows('named')).toEqual([{ name: 'Lab', total: 9.5 }]);
  expect(scenario.folded('rows')).toEqual([
    { k: 'a', v: 9, w: null },
    { k: 'a', v: 0.5, w: 1 },
  ]);
  expect(await scenario.sql('FROM events')).toEqual([]);
});

test('with a watermark, old closed windows leave the state but not the sink', async () => {
  const all =
    '-- @watermark 0 seconds\n-- @mode append\nSELECT window_start, count(*) AS n FROM tumble(events, timestamp, INTERVAL 1 MINUTE) GROUP BY ALL';
  const scenario = new Scenario({ queries: { all }, source: { retain: '25 minutes' } });
  for (let file = 0; file < 12; file++) {
    await send(scenario, `${file}`, csv(readings(file * 6, 6)));
    later(10);
  }
  expect(scenario.folded()).toHaveLength(11);
  expect((await scenario.result()).length).toBeLessThan(5);
});

test('small history parts are compacted', async () => {
  const scenario = new Scenario({
    queries: { all: 'SELECT count(*) AS n FROM events' },
    sizes: { byRecordBytes: 200, bulkFromBytes: 200, bulkBytes: 1e6 },
  });
  for (let file = 0; file < 18; file++) await send(scenario, `${file}`, csv(readings(file * 10, 10)));
  expect(readdirSync(scenario.path('state/history'))).toHaveLength(2);
  expect(await scenario.sql('SELECT count(DISTINCT _seq) AS n, max(_batch) AS batches FROM events')).toEqual([
    { n: 180, batches: 18 },
  ]);
});

test('with no history, a file whose last line grows is not read again', async () => {
  const scenario = new Scenario({ queries: { all: `${TOTALS} WHERE k = 'a'` }, source: { retain: 'none' } });
  await send(scenario, 'a', 'k,v\na,5\nb,1');
  scenario.append('drop/a.csv', '0\n');
  expect(await scenario.rows()).toEqual([{ n: 1, top: 5 }]);
  expect(scenario.warnings.join()).toContain('cannot be withdrawn');
});

test('with no history, groups outlast their key becoming text, and a maximum is not passed off as right', async () => {
  const queries = {
    all: 'SELECT k, count(*) AS n FROM events GROUP BY k ORDER BY k',
    top: 'SELECT max(k) FROM events',
  };
  const scenario = new Scenario({ queries, source: { retain: 'none' } });
  await send(scenario, 'a', 'k,v\n1,1\n1,2\n');
  expect(await send(scenario, 'b', 'k,v\n007,1\n1,2\n')).toEqual([
    { k: '007', n: 1 },
    { k: '1', n: 3 },
  ]);
  expect((await scenario.status()).queries.map(({ lacks }) => lacks)).toEqual([undefined, 'events']);
});

test('with no history, a pivot keeps the columns that it has found, also across a restart', async () => {
  const scenario = new Scenario({
    queries: { all: 'PIVOT events ON room USING sum(v)' },
    source: { retain: 'none' },
    files: { 'drop/1.csv': 'room,v\na,1\nb,2\n' },
  });
  await scenario.readAll();
  await scenario.stop();
  scenario.write('drop/2.csv', 'room,v\na,10\n');
  expect([await scenario.rows(), scenario.warnings]).toEqual([[{ a: 11, b: 2 }], []]);
});

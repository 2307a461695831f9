import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const at = (minute) => new Date(Date.UTC(2026, 0, 15, 10, minute)).toISOString().replace('.000', '');

/** Readings in `drop/` and settings in `settings/`. Each row is given as a minute and a value. */
class Sensors extends Scenario {
  constructor(queries, source = {}) {
    const sources = { events: { path: 'drop', ...source }, settings: { path: 'settings', ...source } };
    super({ queries, config: { sources }, files: { 'settings/': '' } });
  }

  put(file, rows) {
    this.write(`${file}.json`, ndjson(rows.map(([minute, v]) => ({ k: 'a', ts: at(minute), v }))));
    return this;
  }

  async values(query = 'all') {
    return (await this.rows(query)).map(({ v }) => v);
  }
}

const latest = (comparison) =>
  `SELECT s.v FROM events e ASOF LEFT JOIN settings s ON e.k = s.k AND e.ts ${comparison} s.ts ORDER BY e.ts`;

test('of the right rows of an ASOF join that have the same time, the last to arrive wins', async () => {
  const scenario = new Sensors({ back: latest('>='), ahead: latest('<') }, { on_delete: 'retract' });
  const both = async () => [...(await scenario.values('back')), ...(await scenario.values('ahead'))];
  scenario
    .put('drop/1', [
      [1, 0],
      [5, 0],
    ])
    .put('settings/1', [
      [5, 30],
      [5, 20],
    ]);
  expect(await both()).toEqual([null, 20, 20, null]);
  scenario.put('settings/2', [[5, 10]]);
  expect(await both()).toEqual([null, 10, 10, null]);
  scenario.remove('settings/2.json');
  expect(await both()).toEqual([null, 20, 20, null]);
});

test('with no history, a late right row corrects its span, also after a column has widened', async () => {
  const scenario = new Sensors({ all: latest('>=') }, { retain: 'none' });
  scenario
    .put('drop/1', [
      [1, 0],
      [3, 0],
      [5, 0],
    ])
    .put('settings/1', [
      [0, 1],
      [4, 2],
    ]);
  expect(await scenario.values()).toEqual([1, 1, 2]);
  await scenario.stop();
  expect(await scenario.put('settings/2', [[2, 1.5]]).values()).toEqual([1, 1.5, 2]);
});

test('sort keys are not carried over to a type that sorts by other bytes', async () => {
  const all = `-- @watermark 1 hour
    SELECT first(v ORDER BY v) AS v FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY window_start`;
  const scenario = new Sensors({ all });
  expect(await scenario.put('drop/1', [[1, 7]]).values()).toEqual([7]);
  expect(await scenario.put('drop/2', [[2, 2.5]]).values()).toEqual([2.5]);
});

test.for([
  { mode: 'update', sums: [30, 40] },
  { mode: 'append', sums: [30] },
])('before a window in $mode mode, only the rows that change are corrections', async ({ mode, sums }) => {
  const windowed = (rows) => `-- @watermark 0 seconds\n-- @mode ${mode}
    WITH c AS (${rows}) SELECT window_start, sum(v) AS v FROM tumble(c, ts, INTERVAL 5 MINUTES) GROUP BY ALL ORDER BY 1`;
  const scenario = new Sensors({
    joined: windowed('SELECT e.ts, s.v FROM events e ASOF JOIN settings s USING (k, ts)'),
    filled: windowed('SELECT ts, fill(v) OVER (PARTITION BY k ORDER BY ts) AS v FROM events'),
  });
  const late = (query) => scenario.lines(`out/${query}.late.ndjson`).map(({ _op, ts, v }) => [_op, ts, v]);
  scenario
    .put('settings/1', [
      [0, 10],
      [5, 20],
    ])
    .put('drop/1', [
      [0, 5],
      [2, null],
      [4, 15],
      [6, 20],
    ]);
  await scenario.readAll();
  scenario.put('settings/2', [[8, 25]]).put('drop/2', [[7, 20]]);
  expect([await scenario.values('joined'), await scenario.values('filled')]).toEqual([sums, sums]);
  expect([...late('joined'), ...late('filled')]).toEqual([]);

  expect(await scenario.put('settings/3', [[3, 11]]).values('joined')).toEqual(sums);
  expect(late('joined')).toEqual([
    ['delete', at(4), 10],
    ['insert', at(4), 11],
  ]);
  expect(await scenario.put('drop/3', [[1, 0]]).values('filled')).toEqual(sums);
  expect(late('filled')).toEqual([
    ['delete', at(2), 10],
    ['insert', at(2), 5],
    ['insert', at(1), 0],
  ]);
});

test('rows are found across zones, with a sensor that lags, a long gap, and files that come late or go', async () => {
  // Each row of a file stands for a run of readings, which is enough for several zones.
  const readings = `WITH runs AS (SELECT k, unnest(range(first, first + n)) AS t FROM events),
    r AS (SELECT k, t, CASE WHEN t % 3 > 0 AND t NOT BETWEEN 15000 AND 18000 THEN t * t % 101 END::DOUBLE AS v FROM runs)`;
  const digest = (rows) =>
    `${readings} SELECT k, count(v) AS n, round(sum(v * (t % 7)), 3) AS v FROM (${rows}) GROUP BY k`;
  const queries = {
    joined: digest('SELECT a.k, a.t, b.v FROM r a ASOF JOIN (FROM r WHERE v > 0) b ON a.k = b.k AND a.t > b.t'),
    filled: digest('SELECT k, t, fill(v) OVER (PARTITION BY k ORDER BY t) AS v FROM r'),
    next: digest('SELECT k, t, lead(v, 2 IGNORE NULLS) OVER (PARTITION BY k ORDER BY t) AS v FROM r'),
  };
  const scenario = new Scenario({ queries, source: { on_delete: 'retract' } });
  const oracle = await openOracle();
  // DuckDB expects few rows from the files, and would compare each with each.
  await oracle.run('SET asof_loop_join_threshold = 0');
  const run = (k, first, n) => ({ k, first, n });
  const files = {};
  const batches = [
    { a: [run('a', 0, 9000), run('a', 9010, 6500), run('b', 0, 16_000), run('behind', -90_000, 10)] },
    { b: [run('a', 15_510, 4000), run('b', 16_000, 10), run('behind', -89_990, 2)] },
    { c: [run('a', 9003, 4), run('a', 19_510, 1), run('b', 18_001, 1), run('behind', -89_988, 1)] },
    { b: [run('b', 16_010, 3)] },
  ];
  for (const batch of batches) {
    for (const [name, runs] of Object.entries(batch)) scenario.write(`drop/${name}.json`, ndjson(runs));
    Object.assign(files, batch);
    await oracle.load('events', { k: 'VARCHAR', first: 'BIGINT', n: 'BIGINT' }, Object.values(files).flat());
    for (const [label, sql] of Object.entries(queries))
      expectSameRows(await scenario.rows(label), await oracle.rows(sql), { label });
  }
});

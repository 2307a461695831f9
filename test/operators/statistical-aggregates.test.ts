import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ROWS, TABLES } from '../support/corpus.js';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const costsOf = (scenario, name) => [...new Set(scenario.record(name).build.explanation.map(({ cost }) => cost))];

test('mode breaks ties in order of arrival, also after a file is deleted', async () => {
  const calls = (order) => `mode(v ${order}) AS level, mode(tags ${order}) FILTER (g > 0) AS tags, sum(v) AS total`;
  const shapes = {
    keyed: (order) => `SELECT k, ${calls(order)} FROM events GROUP BY k`,
    whole: (order) => `SELECT mode(k ${order}) AS k FROM events`,
    sliding: (order) =>
      `SELECT window_start, ${calls(order)} FROM hop(events, ts, INTERVAL 5 MINUTES, INTERVAL 15 MINUTES) GROUP BY 1`,
    sessions: (order) => `SELECT window_end, ${calls(order)} FROM session(events, ts, INTERVAL 2 MINUTES) GROUP BY 1`,
  };
  const scenario = new Scenario({
    queries: Object.fromEntries(Object.entries(shapes).map(([name, sql]) => [name, sql('')])),
    source: { columns: TABLES.t, on_delete: 'retract' },
  });
  const oracle = await openOracle();
  const files = [];
  const check = async () => {
    await scenario.readAll();
    await oracle.load('events', TABLES.t, files.flat());
    for (const [name, sql] of Object.entries(shapes))
      expectSameRows(await scenario.result(name), await oracle.rows(sql('ORDER BY id')), { label: name });
  };
  for (let file = 0; file < 5; file++) {
    const rows = fc.sample(ROWS.t, { seed: file + Number(process.env.SEED ?? 1), numRuns: 8 });
    files.push(rows.map((row, index) => ({ ...row, id: file * 8 + index })));
    scenario.write(`drop/${file}.json`, ndjson(files[file]));
    await check();
  }
  scenario.remove('drop/0.json');
  files.shift();
  await check();
  const byWindow = ['the change', 'the change, and all distinct values of its groups'];
  expect(Object.keys(shapes).map((name) => costsOf(scenario, name))).toEqual([
    ['the change'],
    ['the change'],
    byWindow,
    byWindow,
  ]);
});

test('new rows never make mode, histogram or corr read the history', async () => {
  const scenario = new Scenario({
    queries: {
      all: 'SELECT mode(v) AS usual, histogram(v)::VARCHAR AS counts, corr(v, -v) AS r, avg(v) AS mean FROM events',
    },
    source: { retain: 'none' },
  });
  for (const [file, values] of ['1.5\n2.5', '2.5\n1.5', '2.5\n4.5'].entries()) {
    scenario.write(`drop/${file}.csv`, `v\n${values}\n`);
    await scenario.readAll();
  }
  expectSameRows(await scenario.result(), [{ usual: 2.5, counts: '{1.5=2, 2.5=3, 4.5=1}', r: -1, mean: 2.5 }]);
  expect(scenario.warnings).toEqual([]);
});

test('a large offset costs no digits, and NaN and infinity count as in DuckDB', async () => {
  const sql = `SELECT k, regr_avgy(y, x) AS mean, covar_pop(y, x) AS together, mode(y) AS usual,
    regr_slope(y, x) AS slope, regr_slope(y + 1e12, x + 1e12) AS shifted, regr_intercept(y, x) AS base,
    corr(y, x) FILTER (k IN ('line', 'alone')) AS r
    FROM (SELECT k, x, if(y = -999, 'NaN'::DOUBLE, y) AS y FROM events) GROUP BY k`;
  const columns = { k: 'VARCHAR', x: 'DOUBLE', y: 'DOUBLE' };
  const scenario = new Scenario({ queries: { all: sql }, source: { columns } });
  const oracle = await openOracle();
  await oracle.load('events', columns, []);
  const batches = [
    ['line,1,3', 'line,2,5', 'alone,1,-999', 'nan,1,-999', 'nan,2,-999', 'nan,3,7', 'infinite,1,inf'],
    ['line,3,7', 'line,4,9', 'nan,4,7', 'nan,5,-999', 'infinite,2,1'],
  ];
  for (const [file, lines] of batches.entries()) {
    scenario.write(`drop/${file}.csv`, `k,x,y\n${lines.join('\n')}\n`);
    await oracle.run(`INSERT INTO events FROM '${scenario.path(`drop/${file}.csv`)}'`);
    expectSameRows(await scenario.rows(), await oracle.rows(sql));
  }
});

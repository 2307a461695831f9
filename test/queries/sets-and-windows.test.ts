import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const at = (minute) => `2026-01-15T10:${`${minute}`.padStart(2, '0')}:00Z`;
const WATERMARK = '-- @watermark 0 seconds\n';
const APPEND = `${WATERMARK}-- @mode append\n`;
const windowsOf = (relation) => `tumble(${relation}, ts, INTERVAL 5 MINUTES)`;

/** Reads a file of rows, each given as its minute, `k` and `v`. */
async function send(scenario, ...rows) {
  scenario.write(
    `drop/${scenario.batches.length}.json`,
    ndjson(rows.map(([minute, k, v]) => ({ ts: at(minute), k, v }))),
  );
  await scenario.readAll();
}

test('grouping sets, UNPIVOT and statistics give each window once, when it closes, with no history', async () => {
  const scenario = new Scenario({
    source: { retain: 'none' },
    queries: {
      sets: `${APPEND}SELECT k, sum(v) AS total FROM ${windowsOf('events')} GROUP BY window_start, ROLLUP (k)`,
      sliding: `${APPEND}SELECT minute(window_end) AS until, k, count(*) AS n
        FROM hop(events, ts, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES) GROUP BY window_end, CUBE (k)`,
      long: `${APPEND}WITH long AS (UNPIVOT events ON v, len(k))
        SELECT name, sum(value) AS total FROM ${windowsOf('long')} GROUP BY window_start, name`,
      usual: `${APPEND}SELECT mode(k) AS k, regr_count(v, v) AS n FROM ${windowsOf('events')} GROUP BY window_start`,
      kinds: `${APPEND}SELECT count(DISTINCT k) AS kinds, count(*) AS n FROM ${windowsOf('events')} GROUP BY window_start`,
    },
  });
  await send(scenario, [1, 'a', 1], [2, 'b', 2]);
  expect(await scenario.result('sets')).toEqual([]);
  await send(scenario, [3, 'b', 4], [6, 'a', 8]);
  const valuesOf = async (query) => (await scenario.result(query)).map((row) => Object.values(row).join(':')).sort();
  expect(await valuesOf('sets')).toEqual([':7', 'a:1', 'b:6']);
  expect(await valuesOf('sliding')).toEqual(['5::3', '5:a:1', '5:b:2']);
  expect(await valuesOf('long')).toEqual(['k:3', 'v:7']);
  expect(await valuesOf('usual')).toEqual(['b:3']);
  expect(await valuesOf('kinds')).toEqual(['2:3']);
  expect(scenario.warnings).toEqual([]);
});

test('before a window, EXCEPT and INTERSECT report as late only the copies that change', async () => {
  const counted = (operation) => `${WATERMARK}
    WITH kept AS (SELECT ts FROM events WHERE k = 'a' ${operation} SELECT ts FROM events WHERE k = 'b')
    SELECT minute(window_start) AS since, count(*) AS n FROM ${windowsOf('kept')} GROUP BY window_start`;
  const scenario = new Scenario({
    queries: { once: counted('EXCEPT'), every: counted('EXCEPT ALL'), shared: counted('INTERSECT') },
  });
  const lateIn = (query) => scenario.lines(`out/${query}.late.ndjson`).map(({ _op, ts }) => `${_op} ${ts}`);
  await send(scenario, [1, 'a'], [1, 'a'], [2, 'a'], [2, 'b'], [6, 'a'], [7, 'a'], [7, 'b']);
  await send(scenario, [1, 'a'], [2, 'b']);
  expect(['once', 'every', 'shared'].map(lateIn)).toEqual([[], [`insert ${at(1)}`], []]);
  await send(scenario, [1, 'b'], [6, 'b']);
  expect(lateIn('once')).toEqual([`delete ${at(1)}`]);
  expectSameRows(await scenario.result('once'), [{ since: 0, n: 1 }]);
  expectSameRows(await scenario.result('shared'), [
    { since: 0, n: 1 },
    { since: 5, n: 2 },
  ]);
});

test('a result with grouping sets has no key, since two sets can give the same one', async () => {
  const scenario = new Scenario({ queries: { all: 'SELECT k, sum(v) AS total FROM events GROUP BY ROLLUP (k)' } });
  await send(scenario, [1, 'a', 1], [1, null, 2]);
  await send(scenario, [2, null, 4]);
  expect(new Set(scenario.lines('out/all.ndjson').map(({ _op }) => _op))).toEqual(new Set(['insert', 'delete']));
  expect(
    scenario
      .folded()
      .map(({ total }) => total)
      .sort(),
  ).toEqual([1, 6, 7]);
});

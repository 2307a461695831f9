import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const FILES = { 'drop/s1.csv': 'ts,v\n2026-01-15 10:00,1\n2026-01-15 10:00,5\n2026-01-15 11:10,2\n' };

test('a star beside a hidden column is kept up to date from the change, also under a watermark', async () => {
  const queries = {
    latest: 'SELECT * FROM events QUALIFY row_number() OVER (PARTITION BY ts ORDER BY _seq DESC) = 1',
    joined: 'SELECT a.*, b.* EXCLUDE (ts) RENAME (v AS w) FROM events a JOIN events b ON a._seq + 2 = b._seq',
    hourly: `-- @watermark 1 minute\n-- @mode append
      WITH named AS (SELECT *, _file[:2] AS sensor FROM events)
      SELECT sensor, sum(v) AS total FROM tumble(named, ts, INTERVAL 1 HOUR) GROUP BY sensor, window_start`,
    whole_rows: `-- @watermark 1 minute\n-- @mode append
      SELECT * EXCLUDE (ts, window_start, window_end), _file FROM tumble(events, ts, INTERVAL 1 HOUR) WHERE v = 5`,
  };
  const scenario = await new Scenario({ queries, files: FILES }).readAll();
  expect((await scenario.result('latest')).map(({ v }) => v).sort()).toEqual([2, 5]);
  expect(await scenario.result('joined')).toEqual([{ ts: '2026-01-15T10:00:00Z', v: 1, w: 2 }]);
  expect(await scenario.result('hourly')).toEqual([{ sensor: 's1', total: 6 }]);
  expect(await scenario.result('whole_rows')).toEqual([{ v: 5, _file: 's1.csv' }]);
  const steps = Object.keys(queries).flatMap((name) => scenario.record(name).build.explanation);
  expect(steps.filter(({ way }) => way === 'recompute')).toEqual([]);
});

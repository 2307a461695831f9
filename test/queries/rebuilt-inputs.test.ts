import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

// A query with a watermark would rather copy its tables than be built again. It must not, once its input has new tables.
const queries = {
  up: 'SELECT ts, v FROM events',
  down: '-- @watermark 1 minute\nSELECT sum(v) AS total FROM tumble(up, ts, INTERVAL 1 HOUR) GROUP BY window_start',
};
const fileOf = (...values) => `ts,v\n${values.map((v) => `2026-01-15 10:00:00,${v}\n`).join('')}`;

test.for([
  ['a column of its input widens', { 'drop/2.csv': fileOf(10.5) }, 13.5],
  ['its input is edited', { 'drop/2.csv': fileOf(1), 'queries/up.sql': 'SELECT ts, v * 100 AS v FROM events' }, 400],
])('a query with a watermark follows when %s', async ([, files, total]) => {
  const scenario = new Scenario({ queries, files: { 'drop/1.csv': fileOf(1, 2) } });
  await scenario.readAll();
  await scenario.stop();
  for (const [name, content] of Object.entries(files)) scenario.write(name, content);
  expect(await scenario.rows('down')).toEqual([{ total }]);
});

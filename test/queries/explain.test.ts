import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const COSTS = {
  'SELECT fill(v) OVER (PARTITION BY k ORDER BY ts) FROM events': 'the change',
  'SELECT a.v FROM events a ASOF JOIN events b USING (k, ts)': 'the change',
  'SELECT a.v FROM events a JOIN events b USING (k)': 'the change, and a search of the other inputs',
  'SELECT lag(v) OVER (PARTITION BY k ORDER BY ts DESC) FROM events': 'the change, if rows come in order',
  'SELECT sum(v) OVER (PARTITION BY k ORDER BY ts) FROM events': 'the change, if rows come in order',
  'SELECT sum(v) OVER (PARTITION BY k ORDER BY ts DESC) FROM events': 'whole partitions',
  'SELECT avg(v) OVER (PARTITION BY k) FROM events': 'whole partitions',
  'SELECT k, median(v) FROM events GROUP BY k': 'whole groups',
};

test('explain tells the cheap steps from those that read more than the change', async () => {
  const scenario = new Scenario({
    queries: Object.fromEntries(Object.keys(COSTS).map((sql, index) => [`q${index}`, sql])),
    files: { 'drop/a.csv': 'k,ts,v\na,2026-01-15 10:00,1.5\n' },
  });
  await scenario.readAll();
  const costOf = (name) =>
    scenario.record(name).build.explanation.find(({ way }) => ['join', 'keyed'].includes(way)).cost;
  expect(Object.fromEntries(Object.keys(COSTS).map((sql, index) => [sql, costOf(`q${index}`)]))).toEqual(COSTS);
});

import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

test('a RANGE frame over a time of day is right on both sides of midnight', async () => {
  const columns = { t: 'TIME' };
  const sql = `SELECT t::VARCHAR AS at_time, count(*) OVER (ORDER BY t RANGE BETWEEN INTERVAL 5 MINUTES PRECEDING AND INTERVAL 5 MINUTES FOLLOWING) AS n
    FROM events`;
  const timeAt = (seconds) => ({ t: new Date(seconds * 1000).toISOString().slice(11, 19) });
  const every5s = (from) => Array.from({ length: 100 }, (_, index) => timeAt(from + index * 5));
  const scenario = new Scenario({ queries: { all: sql }, source: { columns } });
  const oracle = await openOracle();
  const batches = [[...every5s(0), ...every5s(85_800)], [timeAt(501)], [timeAt(86_399)]];
  for (const [index, rows] of batches.entries()) {
    scenario.write(`drop/${index}.json`, ndjson(rows));
    await oracle.load('events', columns, batches.slice(0, index + 1).flat());
    expectSameRows(await scenario.rows(), await oracle.rows(sql));
  }
});

test('a right ASOF join with nothing on its left ends, also in a small batch', async () => {
  const scenario = new Scenario({
    queries: {
      all: 'SELECT a.t AS a, b.t AS b FROM (FROM events WHERE t % 7 = 6) a ASOF RIGHT JOIN events b ON a.t >= b.t',
    },
  });
  for (const t of [1, 2]) {
    scenario.write(`drop/${t}.json`, ndjson([{ t }]));
    expect(await scenario.rows()).toContainEqual({ a: null, b: t });
  }
});

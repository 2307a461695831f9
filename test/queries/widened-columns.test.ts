import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

// The plans of these queries have casts to the type of `temp`.
const QUERIES = {
  measures: 'SELECT name, sum(value) AS total FROM (UNPIVOT events ON temp, target) GROUP BY name',
  unmatched: 'SELECT temp FROM events EXCEPT ALL SELECT target FROM events',
  subtotals: 'SELECT temp, count(*) AS n FROM events GROUP BY ROLLUP (temp)',
  usual: 'SELECT mode(temp) AS usual, count(DISTINCT temp) AS kinds, count(*) AS n FROM events',
  off_target: 'SELECT temp FROM events WHERE temp NOT IN (SELECT target FROM events)',
  above_all: 'SELECT temp FROM events WHERE temp > ALL (SELECT target FROM events)',
};

test('queries keep the rows that retain has dropped when whole numbers gain a fraction', async () => {
  const first = [19, 20, 20, 22].map((temp) => ({ temp, target: 20 }));
  const second = [{ temp: 21.5, target: 19 }];
  const scenario = new Scenario({
    queries: QUERIES,
    source: { retain: 'none' },
    files: { 'drop/1.json': ndjson(first) },
  });
  await scenario.readAll();
  expect(await scenario.types()).toMatchObject({ temp: 'BIGINT' });
  scenario.write('drop/2.json', ndjson(second));
  await scenario.readAll();

  const oracle = await openOracle();
  await oracle.load('events', { temp: 'DOUBLE', target: 'BIGINT' }, [...first, ...second]);
  for (const [label, sql] of Object.entries(QUERIES)) {
    const expected = await oracle.rows(sql);
    expectSameRows(await scenario.result(label), expected, { label });
    expectSameRows(scenario.folded(label), expected, { label });
  }
  expect(scenario.warnings).toEqual([]);
});

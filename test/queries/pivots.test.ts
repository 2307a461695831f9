import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const COLUMNS = { day: 'BIGINT', k: 'VARCHAR', v: 'BIGINT' };
const QUERIES = {
  descending: 'PIVOT events ON k IN (SELECT k FROM events ORDER BY k DESC) USING sum(v)',
  from_cte: `WITH wanted AS (SELECT DISTINCT k FROM events WHERE k <> 'b' AND k <> 'it''s')
    PIVOT events ON k IN (FROM wanted ORDER BY k) USING sum(v) GROUP BY day`,
  largest: `SELECT * FROM (PIVOT (SELECT day, k, v * 2 AS w FROM events)
    ON k IN (SELECT k FROM events WHERE k IS NOT NULL GROUP BY k ORDER BY sum(v) DESC LIMIT 2) USING max(w)) WHERE day > 0`,
  beside_open: 'PIVOT events ON day, k IN (SELECT max(k) FROM events) USING sum(v)',
};
// DuckDB itself does not let the subquery see a CTE.
const FOR_DUCKDB = {
  from_cte: "PIVOT events ON k IN (SELECT DISTINCT k FROM events WHERE k <> 'b' ORDER BY k) USING sum(v) GROUP BY day",
};

test('PIVOT … IN (SELECT …) has the columns of the subquery, in its order, as they change', async () => {
  const scenario = new Scenario({ queries: QUERIES, source: { columns: COLUMNS } });
  const oracle = await openOracle();
  const rows = [];
  for (const [index, k] of ['a', 'b', 'a', 'c'].entries()) {
    rows.push({ day: 1 + (index % 2), k, v: 3 ** index });
    scenario.write(`drop/${index}.json`, ndjson(rows.slice(-1)));
    await scenario.readAll();
    await oracle.load('events', COLUMNS, rows);
    for (const [name, sql] of Object.entries(QUERIES)) {
      const expected = await oracle.rows(FOR_DUCKDB[name] ?? sql);
      expectSameRows(await scenario.result(name), expected, { label: name });
      expectSameRows(await scenario.sql(sql), expected, { label: `${name}, run once` });
    }
  }
  expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
});

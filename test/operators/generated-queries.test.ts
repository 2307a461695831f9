import fc from 'fast-check';
import { test } from 'vitest';
import { checkAgainstOracle } from '../support/corpus.js';

// Every relation has the columns id, k and v, so any can go inside any other. Values stay exact, and ties are closed.
const LEAVES = ['SELECT id, k, v FROM t', 'SELECT g AS id, k, v FROM t', 'SELECT id, k, w::DOUBLE AS v FROM u'];
const ORDER = 'ORDER BY id, v, k';
const UNARY = [
  (a) => `SELECT * FROM (${a}) WHERE v > 0.5 OR k IS NULL`,
  (a) => `SELECT id % 3 AS id, nullif(k, 'b') AS k, v - 1 AS v FROM (${a})`,
  (a) => `SELECT unnest([id, 1]) AS id, k, v FROM (${a})`,
  (a) => `SELECT DISTINCT id // 4 AS id, k, floor(v) AS v FROM (${a})`,
  (a) => `SELECT count(*) AS id, k, sum(v) AS v FROM (${a}) GROUP BY k`,
  (a) => `SELECT id % 2 AS id, max(k) AS k, min(v) AS v FROM (${a}) GROUP BY 1 HAVING count(*) > 1`,
  (a) => `SELECT count(DISTINCT v) AS id, k, max(v) AS v FROM (${a}) GROUP BY ALL`,
  (a) => `SELECT count(v) AS id, min(k) AS k, sum(id)::DOUBLE AS v FROM (${a})`,
  (a) => `SELECT max(id) AS id, k, median(v) AS v FROM (${a}) GROUP BY k`,
  (a) => `SELECT id, k, lag(v) OVER (PARTITION BY k ${ORDER}) AS v FROM (${a})`,
  (a) => `SELECT id, k, sum(v) OVER (PARTITION BY k ORDER BY id) AS v FROM (${a})`,
  (a) => `SELECT id, k, max(v) OVER (${ORDER} ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) AS v FROM (${a})`,
  (a) => `SELECT id, k, sum(v) OVER (PARTITION BY k ORDER BY id RANGE 3 PRECEDING) AS v FROM (${a})`,
  (a) => `SELECT rank() OVER (PARTITION BY k ORDER BY v) AS id, k, v FROM (${a})`,
  (a) => `SELECT * FROM (${a}) QUALIFY row_number() OVER (PARTITION BY k ORDER BY v DESC, id) <= 2`,
  (a) => `SELECT * FROM (${a}) ${ORDER} LIMIT 4`,
  (a) => `SELECT count(*) AS id, k, sum(v) AS v FROM (${a}) GROUP BY ROLLUP (k)`,
  (a) => `WITH c AS (${a}) SELECT x.id, x.k, y.v FROM c x JOIN c y ON x.k = y.k AND x.id = y.id + 1`,
  (a) => `WITH c AS (SELECT *, make_timestamp(abs(id) * 60000000) AS ts FROM (${a}))
    SELECT minute(window_end) AS id, k, sum(v) AS v FROM hop(c, ts, INTERVAL 2 MINUTES, INTERVAL 6 MINUTES) GROUP BY window_end, k`,
  (a) => `WITH c AS (SELECT *, make_timestamp(abs(id) * 60000000) AS ts FROM (${a}))
    SELECT minute(window_end) AS id, k, max(v) AS v FROM session(c, ts, INTERVAL 2 MINUTES, partition_by := [k]) GROUP BY window_end, k`,
];
const BINARY = [
  ...['UNION ALL', 'UNION', 'EXCEPT ALL'].map((operation) => (a, b) => `(${a}) ${operation} (${b})`),
  ...['INNER', 'LEFT', 'RIGHT', 'FULL'].map(
    (type) => (a, b) => `SELECT a.id, k, b.v FROM (${a}) a ${type} JOIN (${b}) b USING (k)`,
  ),
  ...['SEMI', 'ANTI'].map(
    (type) => (a, b) => `SELECT a.* FROM (${a}) a ${type} JOIN (${b}) b ON a.k = b.k AND a.v < b.v`,
  ),
  (a, b) => `SELECT * FROM (${a}) WHERE v >= (SELECT min(v) FROM (${b}))`,
];

function relation(depth) {
  if (depth === 0) return fc.constantFrom(...LEAVES);
  const unary = fc.tuple(fc.constantFrom(...UNARY), relation(depth - 1)).map(([wrap, a]) => wrap(a));
  const binary = fc
    .tuple(fc.constantFrom(...BINARY), relation(depth - 1), relation(Math.max(0, depth - 2)))
    .map(([join, a, b]) => join(a, b));
  return fc.oneof({ arbitrary: unary, weight: 2 }, { arbitrary: binary, weight: 1 });
}

const FIRST_SEED = Number(process.env.SEED ?? 1);

test.for([FIRST_SEED, FIRST_SEED + 1])('nested queries equal plain DuckDB after every batch, seed %i', async (seed) => {
  const queries = fc.sample(relation(3), { seed, numRuns: 14, unbiased: true });
  await checkAgainstOracle(
    queries.map((sql, index) => ({ name: `generated_${index}_`, sql })),
    { seed, steps: 8 },
  );
});

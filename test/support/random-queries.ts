import fc from 'fast-check';

// Every relation has the columns id, k and v, so any can go inside any other. Values stay exact, and ties are closed.
const LEAVES = ['SELECT id, k, v FROM t', 'SELECT g AS id, k, v FROM t', 'SELECT id, k, w::DOUBLE AS v FROM u'];
const ORDER = 'ORDER BY id, v, k';

/**
 * Each type makes a different value `of` each number from 0 to 6. `span` is an offset for a RANGE frame, `adds` marks
 * the types that `sum` takes, and `fills` those that `fill` takes.
 */
const number = (type, scale = '1') => ({
  of: (n) => `((${n} - 3) * ${scale})::${type}`,
  span: '2',
  adds: true,
  fills: true,
});
const time = (of, span) => ({ of, span: `INTERVAL 2 ${span}`, fills: true });
export const TYPES = {
  tinyint: number('TINYINT'),
  integer: number('INTEGER'),
  unsigned: { ...number('USMALLINT'), of: (n) => `(${n} + 2)::USMALLINT` },
  hugeint: { ...number('HUGEINT', `${2n ** 70n}`), span: `${2n ** 71n}` },
  float: number('FLOAT', '0.5'),
  decimal: number('DECIMAL(4,1)', '1.5'),
  wideDecimal: number('DECIMAL(30,2)', '0.75'),
  boolean: { of: (n) => `(${n} > 2)` },
  date: time((n) => `(DATE '1969-12-29' + ${n}::INTEGER)`, 'DAYS'),
  time: time((n) => `(TIME '10:00' + to_minutes(${n}))`, 'MINUTES'),
  timestamp: time((n) => `(TIMESTAMP '2026-01-15' + to_hours(${n}))`, 'HOURS'),
  zonedTimestamp: time((n) => `(TIMESTAMPTZ '2026-01-15 00:00:00Z' + to_hours(${n}))`, 'HOURS'),
  // The bytes of these two are in another order than their values.
  interval: { of: (n) => `if(${n} % 2 = 0, to_days(${n}::INTEGER), to_hours(${n} * 24))`, span: 'INTERVAL 2 DAYS' },
  zonedTime: { of: (n) => `('1' || ${n} || ':00:00+0' || ${n} * 2 % 7)::TIMETZ` },
  uuid: { of: (n) => `md5(${n}::VARCHAR)::UUID` },
  enum: { of: (n) => `['z', 'y', 'x'][${n} % 3 + 1]::ENUM('z', 'y', 'x')` },
  blob: { of: (n) => `unhex(repeat('00', ${n} % 3) || repeat('ff', ${n} // 3))` },
  list: { of: (n) => `[nullif(${n} % 2, 0), ${n}][:${n} % 3]` },
  struct: { of: (n) => `if(${n} < 6, {a: nullif(${n} % 2, 0), b: ${n}::VARCHAR}, NULL)` },
};

/** The parts that a query of one type is written with: a `key` made from the column id, and an `arg` made from v. */
export function typed(keyType, argType, direction) {
  const key = (table = '') => keyType.of(`(abs(${table}id) % 7)::BIGINT`);
  const arg = argType.of('(abs(floor(v * 4)) % 7)::BIGINT');
  return { key, arg, sorted: `${key()} ${direction}`, keyType, argType };
}

/** Each takes a relation and what `typed` gives. It is left out for the types for which it gives nothing. */
export const TYPED = [
  (a, { key, arg }) =>
    `SELECT count(DISTINCT ${arg}) AS id, min(${arg})::VARCHAR AS k, sum(v) AS v FROM (${a}) GROUP BY ${key()}`,
  (a, { key, arg, argType }) =>
    argType.adds &&
    `SELECT count(*) AS id, ${key()}::VARCHAR AS k, sign(sum(${arg}))::DOUBLE AS v FROM (${a}) GROUP BY ${key()}`,
  (a, { arg, sorted }) =>
    `SELECT count(*) AS id, first(${arg} ORDER BY ${sorted}, v)::VARCHAR AS k, max(v) AS v FROM (${a}) GROUP BY k`,
  (a, { key, arg }) =>
    `SELECT count(*) AS id, arg_max(${arg}, ${arg})::VARCHAR AS k, median(v) AS v FROM (${a}) GROUP BY ${key()}`,
  (a, { key }) =>
    `SELECT 1::BIGINT AS id, x::VARCHAR AS k, v FROM (SELECT DISTINCT ${key()} AS x, floor(v) AS v FROM (${a}))`,
  (a, { key, arg }) => `SELECT DISTINCT ON (${key()}) id, k, v FROM (${a}) ORDER BY ${arg} DESC, id, v, k`,
  (a, { sorted, arg }) =>
    `SELECT dense_rank() OVER w AS id, (max(${arg}) OVER w)::VARCHAR AS k, sum(v) OVER w AS v FROM (${a}) WINDOW w AS (ORDER BY ${sorted})`,
  (a, { key, arg }) => `SELECT rank() OVER (PARTITION BY ${key()} ORDER BY ${arg}) AS id, k, v FROM (${a})`,
  (a, { sorted, arg }) => `SELECT id, (lag(${arg}) OVER (ORDER BY ${sorted}, id, v, k))::VARCHAR AS k, v FROM (${a})`,
  (a, { key, arg }) =>
    `SELECT id, (lead(${arg} IGNORE NULLS) OVER (PARTITION BY ${key()} ${ORDER}))::VARCHAR AS k, v FROM (${a})`,
  (a, { sorted, arg }) =>
    `SELECT id, (last_value(${arg} IGNORE NULLS) OVER (ORDER BY ${sorted}, id, v, k))::VARCHAR AS k, v FROM (${a})`,
  (a, { sorted, keyType: { span } }) =>
    span &&
    `SELECT id, k, sum(v) OVER (PARTITION BY k ORDER BY ${sorted} RANGE BETWEEN ${span} PRECEDING AND ${span} FOLLOWING) AS v FROM (${a})`,
  (a, { key, arg, keyType, argType }) =>
    keyType.fills &&
    argType.fills &&
    `SELECT 1::BIGINT AS id, (fill(y) OVER (ORDER BY x))::VARCHAR AS k, v
      FROM (SELECT ${key()} AS x, min(${arg}) FILTER (id % 7 IN (1, 2, 5)) AS y, sum(v) AS v FROM (${a}) GROUP BY x)`,
  (a, { sorted }) => `SELECT * FROM (${a}) QUALIFY rank() OVER (PARTITION BY k ORDER BY ${sorted}) <= 2`,
  (a, { key }) =>
    `WITH c AS (${a}) SELECT x.id, y.k, y.v FROM c x LEFT JOIN c y ON ${key('x.')} = ${key('y.')} AND x.v < y.v`,
  (a, { key }) => `WITH c AS (SELECT ${key()} AS x, min(k) AS k, sum(v) AS v, min(id) AS id FROM (${a}) GROUP BY x)
    SELECT l.id, r.k, r.v FROM (FROM c WHERE x IS NOT NULL) l ASOF LEFT JOIN (FROM c WHERE x IS NOT NULL) r ON l.x > r.x`,
];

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
  (a) => `SELECT grouping(k, id % 2) AS id, k, max(v) AS v FROM (${a}) GROUP BY GROUPING SETS ((k), (id % 2), ())`,
  (a) =>
    `SELECT id, k || name AS k, v FROM (UNPIVOT (SELECT id, k, v AS x, id / 2 AS y FROM (${a})) ON x, y INTO NAME name VALUE v)`,
  (a) => `WITH c AS (${a}) SELECT id, k, v - (SELECT min(v) FROM c y WHERE y.k = x.k) AS v FROM c x`,
];
const BINARY = [
  ...['UNION ALL', 'UNION', 'EXCEPT', 'EXCEPT ALL', 'INTERSECT', 'INTERSECT ALL'].map(
    (operation) => (a, b) => `(${a}) ${operation} (${b})`,
  ),
  ...['INNER', 'LEFT', 'RIGHT', 'FULL'].map(
    (type) => (a, b) => `SELECT a.id, k, b.v FROM (${a}) a ${type} JOIN (${b}) b USING (k)`,
  ),
  ...['SEMI', 'ANTI'].map(
    (type) => (a, b) => `SELECT a.* FROM (${a}) a ${type} JOIN (${b}) b ON a.k = b.k AND a.v < b.v`,
  ),
  (a, b) => `SELECT * FROM (${a}) WHERE v >= (SELECT min(v) FROM (${b}))`,
  ...['IN', 'NOT IN'].map(
    (test) => (a, b) => `SELECT * FROM (${a}) WHERE k ${test} (SELECT k FROM (${b}) WHERE v > 1)`,
  ),
  ...['EXISTS', 'NOT EXISTS'].map(
    (test) => (a, b) => `SELECT * FROM (${a}) a WHERE ${test} (FROM (${b}) b WHERE a.k = b.k AND a.v < b.v)`,
  ),
  ...['>=', '<'].map(
    (comparison) => (a, b) =>
      `SELECT a.id, a.k, b.v FROM (${a}) a
      ASOF LEFT JOIN (SELECT id, k, max(v) AS v FROM (${b}) WHERE id IS NOT NULL GROUP BY ALL) b
      ON a.k = b.k AND coalesce(a.id, 0) ${comparison} b.id`,
  ),
  (a, b) => `SELECT a.id, u.k, b.v FROM (${a}) a, u, (${b}) b WHERE a.k = u.k AND b.id % 4 = u.w AND a.v > b.v`,
];

export const DIRECTIONS = ['ASC', 'DESC', 'ASC NULLS FIRST', 'DESC NULLS FIRST'];

function relation(depth) {
  if (depth === 0) return fc.constantFrom(...LEAVES);
  const inner = relation(depth - 1);
  const type = fc.constantFrom(...Object.values(TYPES));
  const unary = fc.tuple(fc.constantFrom(...UNARY), inner).map(([wrap, a]) => wrap(a));
  const withTypes = fc
    .tuple(fc.constantFrom(...TYPED), inner, type, type, fc.constantFrom(...DIRECTIONS))
    .map(([wrap, a, keyType, argType, direction]) => wrap(a, typed(keyType, argType, direction)))
    .filter(Boolean);
  const binary = fc
    .tuple(fc.constantFrom(...BINARY), inner, relation(Math.max(0, depth - 2)))
    .map(([join, a, b]) => join(a, b));
  return fc.oneof(unary, withTypes, binary);
}

/** Queries over the tables of corpus.ts, each nested three deep. */
export function nestedQueries(seed, count) {
  return fc.sample(relation(3), { seed, numRuns: count, unbiased: true });
}

/** One query for each type of key. The seed shifts which kind of query, type of argument and direction it meets. */
export function queriesOfEveryType(seed) {
  const types = Object.values(TYPES);
  return types.map((keyType, index) => {
    const turn = seed + index;
    const parts = typed(
      keyType,
      types[(turn + index) % types.length],
      DIRECTIONS[(seed + turn * 2) % DIRECTIONS.length],
    );
    const queries = TYPED.map((wrap) => wrap(LEAVES[0], parts)).filter(Boolean);
    return queries[turn % queries.length];
  });
}

import { describe, expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const BERLIN = { timezone: 'Europe/Berlin' };
const YEAR = new Date().getFullYear();
const byHour = (time, from = 'events') =>
  `SELECT window_start AS t FROM tumble(${from}, ${time}, INTERVAL 1 HOUR) GROUP BY ALL ORDER BY ALL`;

/** Does to a query what a hint says. */
function follow(hint, sql) {
  const [, old, cure] = /In place of (.+?), write.*?: (.+)$/.exec(hint);
  const at = sql.lastIndexOf(old, sql.includes('INTERVAL') ? sql.indexOf('INTERVAL') : undefined);
  expect(at, hint).toBeGreaterThan(0);
  return sql.slice(0, at) + cure + sql.slice(at + old.length);
}

async function read(csv, queries, options = {}) {
  return new Scenario({ queries, files: { 'drop/a.csv': `${csv.replaceAll(' | ', '\n')}\n` }, ...options }).readAll();
}

const hoursOf = (rows) => rows.map(({ t }) => t.slice(0, 13)).join(' ');

describe('a window over a value that is not a time warns once, and its cure gives the right windows', () => {
  const text = { source: { columns: { x: 'VARCHAR' } } };
  test.each([
    ['x,v | 20250607,1 | 20250608,2', 'x', '2025-06-07T00 2025-06-08T00'],
    ['x,hh | 20250607,5 | 20250607,24', 'x', '2025-06-07T05 2025-06-08T00'],
    ['x,v | 2025060723,1 | 2025060724,2', 'x', '2025-06-07T23 2025-06-08T00'],
    ['x,v | 202506070910,1 | 202506071010,2', 'x', '2025-06-07T09 2025-06-07T10'],
    ['x,v | 20250607091000,1 | 20250607101059,2', 'x', '2025-06-07T09 2025-06-07T10'],
    ['x,v | 20250607091000123,1', 'x', '2025-06-07T09'],
    ['x,v | 250607091000,1', 'x', '2025-06-07T09'],
    ['x,v | 2025158,1', 'x', '2025-06-07T00'],
    ['x,v | 1999,1 | 2000,2', 'x', '1999-01-01T00 2000-01-01T00'],
    ['x,v | 2024.5,1', 'x', '2024-07-02T00'],
    ['Year,Month,Day,Hour | 2025,6,7,9', 'Year', '2025-06-07T09'],
    ['Year,Month,Day,Hour | 2025,06,07,09', 'Year', '2025-06-07T09'],
    ['year,doy | 2025,158.5 | 2024,366', 'doy', '2024-12-31T00 2025-06-07T12'],
    ['year,doy,hhmm | 2025,158,930', 'doy', '2025-06-07T09'],
    ['doy,v | 32,1', 'doy', `${YEAR}-02-01T00`],
    ['x,v | 45815.375,1 | 45815.41666666,2', 'x', '2025-06-07T09 2025-06-07T10'],
    ['x,v | 3832131600,1', 'x', '2025-06-07T09'],
    ['millis,v | 45000,1 | 3600001,2', 'millis', `${YEAR}-01-01T00 ${YEAR}-01-01T01`],
    ['x,v | 0,1 | 7200,2', 'x', `${YEAR}-01-01T00 ${YEAR}-01-01T02`],
    ['x,v | 20250607,1', 'to_timestamp(x)', '2025-06-07T00'],
    ['x,v | 1749286800,1', 'epoch_ms(x)', '2025-06-07T09'],
    ['x,y | 20250607,910', '((x * 10000) + y)', '2025-06-07T09'],
    ['d,c | 2025-06-07,09:10:00', 'd', '2025-06-07T09'],
    ['d,c | 2025-06-07,09:10:00', 'c', '2025-06-07T09'],
    ['x,v | 27/06/25 09:10,1', 'x', '2025-06-27T09', text],
    ['x,v | 27.06.2025 09:10,1', 'x', '2025-06-27T09', text],
    ['x,v | 20250607,1', 'x', '2025-06-07T00', text],
    ['x,v | 2025-06-07 09:10:00,1 | soon,2', 'x', '2025-06-07T09', text],
  ])('%s, by %s', async (csv, time, expected, options) => {
    const scenario = await read(csv, { all: byHour(time) }, options);
    const warnings = scenario.notices.filter(({ level }) => level === 'warning');
    expect(warnings).toHaveLength(1);
    expect(hoursOf(await scenario.sql(follow(warnings[0].hint, byHour(time))))).toBe(expected);
    expect(scenario.warnings).toHaveLength(1);
  });
});

test('counts since 1970 give no warning, in any unit or decade', async () => {
  const columns = { s: 1749286800, f: 1749286800.5, ms: 1749286800e3, us: 1749286800e6, old: 486000000, early: -5e8 };
  const queries = Object.fromEntries([...Object.keys(columns), 'ns'].map((name) => [`by_${name}`, byHour(name)]));
  const scenario = await read(`${Object.keys(columns)},ns | ${Object.values(columns)},1749286800000000000`, queries);
  expect(scenario.warnings).toEqual([]);
  expect(hoursOf(await scenario.result('by_ns'))).toBe('2025-06-07T09');
});

test('the time is judged through a CTE or another query, when its first value comes, and not again', async () => {
  const scenario = await read('x,v | 20250607,1', {
    big: 'SELECT x AS stamp FROM events WHERE v > 5',
    chained: byHour('stamp', 'big'),
    nested: `WITH c AS (FROM events WHERE v > 5) FROM session(c, x, INTERVAL 1 HOUR)`,
  });
  expect(scenario.warnings).toEqual([]);
  for (const name of ['b', 'c']) {
    scenario.write(`drop/${name}.csv`, 'x,v\n20250608,9\n');
    await scenario.readAll();
    expect(scenario.warnings).toEqual([
      expect.stringMatching(/chained.*YYYYMMDD/),
      expect.stringMatching(/nested.*YYYYMMDD/),
    ]);
  }
});

test('the command sql warns and explains too', async () => {
  const scenario = await read('x,d,c | 20250607,2025-06-07,09:10:00', { all: 'FROM events' });
  await scenario.sql(byHour('x'));
  expect(scenario.warnings).toEqual([expect.stringContaining('YYYYMMDD')]);
  await expect(scenario.sql(byHour('c'))).rejects.toMatchObject({
    problem: { hint: expect.stringContaining('d + c') },
  });
});

describe('outside UTC', () => {
  const csv = 'n,ts | 1749286800123,2025-06-07 11:00:00';

  test.each([
    'SELECT epoch_ms(n) AS t FROM events',
    'SELECT make_timestamp_ms(n) AS t FROM events',
    'SELECT n * 1000 AS us, make_timestamp(us) AS t FROM events',
    'WITH c AS (SELECT epoch_ms(max(n)) AS t FROM events) FROM c',
    byHour('epoch_ms(n)'),
  ])('%s warns, and its cure is right', async (sql) => {
    const scenario = await read(csv, { all: sql }, { config: BERLIN });
    expect(scenario.warnings).toEqual([expect.stringContaining('to_timestamp(')]);
    expect(hoursOf(await scenario.sql(follow(scenario.warnings[0], sql)))).toBe('2025-06-07T09');
    expect(scenario.warnings).toHaveLength(1);
  });

  test('so does a macro', async () => {
    const all = 'CREATE MACRO clock(x) AS epoch_ms(x); SELECT clock(n) AS t FROM events';
    const { warnings } = await read(csv, { all }, { config: BERLIN });
    expect(warnings).toEqual([expect.stringMatching(/macro clock.*to_timestamp\(x \/ 1000\)/)]);
  });

  test('a query that is right gives no warning', async () => {
    const queries = {
      back: 'SELECT epoch_ms(ts) AS n, make_timestamp(2025, 6, 7, 9, 0, 0) AS t FROM events',
      zoned: `SELECT epoch_ms(n) AT TIME ZONE 'UTC' AS t FROM events`,
      later: `SELECT u AT TIME ZONE 'UTC' AS t FROM (SELECT epoch_ms(n) AS u FROM events)`,
      window: byHour(`epoch_ms(n) AT TIME ZONE 'UTC'`),
    };
    expect((await read(csv, queries, { config: BERLIN })).warnings).toEqual([]);
    expect((await read(csv, { all: 'SELECT epoch_ms(n) FROM events' })).warnings).toEqual([]);
  });
});

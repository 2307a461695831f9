import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SIZES } from '../../src/read/limits.js';
import { openOracle } from '../support/oracle.js';
import { Scenario } from '../support/scenario.js';

/** A scenario whose `drop` writes the rows of a query to a Parquet file, or text to any other file. */
async function begin(options) {
  const scenario = new Scenario(options);
  const oracle = await openOracle();
  const write = async (name, content) => {
    if (!name.endsWith('.parquet')) scenario.write(`drop/${name}`, content);
    else await oracle.run(`COPY (${content}) TO '${scenario.path(`drop/${name}`)}' (USE_TMP_FILE false)`);
  };
  const drop = async (name, content) => {
    await write(name, content);
    await scenario.readAll();
  };
  const texts = async () => (await scenario.sql('SELECT v::VARCHAR AS v FROM events ORDER BY _seq')).map(({ v }) => v);
  return { scenario, write, drop, texts };
}

const VALUES = [
  ['-3', 'TINYINT'],
  ['3', 'INTEGER'],
  ['18446744073709551615', 'UBIGINT'],
  ['nan', 'FLOAT'],
  ['-inf', 'DOUBLE'],
  ['12345678901234567890.123', 'DECIMAL(30,3)'],
  [' \\xAA\\x00', 'BLOB'],
  ['', 'VARCHAR'],
  ['5f0c9a3e-1b2d-4c3e-8f4a-0123456789ab', 'UUID'],
  ['10:00:00.5', 'TIME'],
  ['2026-01-15 10:00:00.123456789', 'TIMESTAMP_NS'],
  ['2026-01-15 10:00:00+00', 'TIMESTAMP WITH TIME ZONE'],
  ['1 month 2 days', 'INTERVAL'],
  ['{1=NA}', 'MAP(INTEGER, VARCHAR)'],
  ['[100, NA]', 'VARCHAR[]'],
  ["[{'a': 007, 'b': [1, NULL]}]", 'STRUCT(a VARCHAR, b SMALLINT[])[]'],
  ['{"a":1}', 'JSON'],
];

test.for([1, 10_000])('a file of %i rows keeps every type and value, also after a restart', async (count) => {
  const { scenario, drop } = await begin({ queries: { all: 'SELECT DISTINCT * FROM events' } });
  const columns = VALUES.map(([text, type], index) => `'${text.replaceAll("'", "''")}'::${type} AS c${index}`);
  await drop('a.parquet', `SELECT ${columns} FROM range(${count})`);
  await scenario.stop();
  const described = VALUES.map((_, index) => `[c${index}::VARCHAR, typeof(c${index})]`);
  expect(await scenario.sql(`SELECT [${described}] AS found, count(*) AS n FROM events GROUP BY ALL`)).toEqual([
    { found: VALUES, n: count },
  ]);
  expect(await scenario.result()).toHaveLength(1);
  expect(scenario.warnings).toEqual([]);
});

test.for([
  ['1::SMALLINT', '70000', 'INTEGER', ['1', '70000']],
  ['-1', '18446744073709551615::UBIGINT', 'DECIMAL(38,0)', ['-1', '18446744073709551615']],
  ['1::BIGINT', '2.5::DOUBLE', 'DOUBLE', ['1.0', '2.5']],
  ['12.5', '1.125', 'DECIMAL(5,3)', ['12.500', '1.125']],
  ['0.5::FLOAT', '0.1::DOUBLE', 'DOUBLE', ['0.5', '0.1']],
  ['NULL', "'a'", 'VARCHAR', [null, 'a']],
  ["'a'", '[1]', 'VARCHAR', ['a', '[1]']],
  ['1', "'2'", 'INTEGER', ['1', '2']],
  ["DATE '2026-01-15'", "TIMESTAMP '2026-01-15 10:00'", 'TIMESTAMP', ['2026-01-15 00:00:00', '2026-01-15 10:00:00']],
  [
    "TIMESTAMPTZ '2026-01-15 11:00:00+01'",
    "TIMESTAMP_NS '2026-01-15 10:00:00.000000001'",
    'TIMESTAMP_NS',
    ['2026-01-15 10:00:00', '2026-01-15 10:00:00.000000001'],
  ],
  [
    "[{'a': 1}]",
    "[{'b': 'NA', 'A': 0.5::DOUBLE}]",
    'STRUCT("a" DOUBLE, "b" VARCHAR)[]',
    ["[{'a': 1.0, 'b': NULL}]", "[{'a': 0.5, 'b': NA}]"],
  ],
])('%s and then %s give the type %s', async ([first, second, type, values]) => {
  const { scenario, drop, texts } = await begin();
  await drop('a.parquet', `SELECT ${first} AS v`);
  await drop('b.parquet', `SELECT ${second} AS V`);
  expect(await scenario.types()).toEqual({ v: type });
  expect(await texts()).toEqual(values);
  expect(scenario.warnings).toEqual([]);
});

test('text widens the types of a Parquet file where they would round it', async () => {
  const { scenario, drop } = await begin();
  await drop(
    'a.parquet',
    "SELECT 1::TINYINT AS a, 1::TINYINT AS b, 1::FLOAT AS c, 1.5 AS d, now() AS e, {'n': 1} AS f",
  );
  await drop('b.json', '{"a":2,"b":300,"c":20.1,"d":10.25,"e":"15 Jan 2026 10:00","f":{"n":0.5}}\n');
  expect((await scenario.result())[1]).toEqual({
    a: 2,
    b: 300,
    c: 20.1,
    d: 10.25,
    e: '2026-01-15T10:00:00Z',
    f: { n: 0.5 },
  });
  expect(await scenario.types()).toMatchObject({ a: 'TINYINT', b: 'BIGINT', c: 'DOUBLE', d: 'DECIMAL(4,2)' });
});

test('a value that would be rounded is rejected, and is read once its type is set as the hint says', async () => {
  const { scenario, drop, texts } = await begin();
  await drop('a.parquet', 'SELECT 9007199254740993 AS v');
  await drop(
    'b.parquet',
    "SELECT unnest([2, 2.5]::DOUBLE[]) AS v, ['100', 'NA'] AS tags, ' NA'::BLOB AS b, MAP {1: 2} AS m",
  );
  expect(await texts()).toEqual(['9007199254740993', '2']);
  expect(await scenario.sql('SELECT tags, hex(b) AS b, m[1] AS m FROM events WHERE v = 2')).toEqual([
    { tags: ['100', 'NA'], b: '204E41', m: 2 },
  ]);
  expect(scenario.rejects).toMatchObject([{ file: 'b.parquet', line: 2 }]);
  await scenario.setSource({ columns: { v: 'DECIMAL(20,1)' } });
  await scenario.readAll();
  expect(await texts()).toEqual(['9007199254740993.0', '2.0', '2.5']);
});

test('"columns", "nulls" and the zones apply', async () => {
  const source = { columns: { n: 'SMALLINT' }, nulls: [-999.9, 'off'], timezone: 'Asia/Tokyo' };
  const { scenario, drop } = await begin({ source, config: { timezone: 'Europe/Berlin' } });
  const times = "TIMESTAMP '2026-01-15 09:00' AS wall, TIMESTAMPTZ '2026-01-15 09:00:00Z' AS instant";
  await drop('a.parquet', `SELECT 2.0 AS n, -999.9::FLOAT AS f, ['on', 'off'] AS l, ${times}`);
  expect(
    await scenario.sql('SELECT typeof(n) AS n, f, l, hour(wall) AS wall, hour(instant) AS instant FROM events'),
  ).toEqual([{ n: 'SMALLINT', f: null, l: ['on', null], wall: 1, instant: 10 }]);
});

test('many files share a batch, a damaged one is held alone, and a large one takes several', async () => {
  const queries = { all: 'SELECT count(*) AS n, count(*) FILTER (v + 1 = _seq) AS ordered FROM events' };
  const { scenario, write } = await begin({ queries, sizes: { ...SIZES, bulkBytes: 200_000 } });
  for (let file = 10; file < 30; file++) await write(`a${file}.parquet`, `SELECT ${file - 10}::BIGINT AS v`);
  expect(await scenario.rows()).toEqual([{ n: 20, ordered: 20 }]);
  expect(scenario.batches).toHaveLength(1);
  const sound = readFileSync(scenario.path('drop/a10.parquet'));
  scenario.write('drop/b.parquet', Buffer.from(sound).fill(255, 4, 30));
  await write('c.parquet', 'SELECT range AS v FROM range(20, 40000)');
  for (let hasWork = true; hasWork; await scenario.stop()) {
    await scenario.step();
    hasWork = scenario.engine.hasWork;
  }
  expect(await scenario.rows()).toEqual([{ n: 40_000, ordered: 40_000 }]);
  expect(scenario.batches.length).toBeGreaterThan(4);
  expect(scenario.warnings).toContainEqual(expect.stringMatching(/b\.parquet The file is held/));
});

test('a file that is written again replaces its rows and its types', async () => {
  const { scenario, drop } = await begin();
  await drop('a.parquet', 'SELECT 1 AS v, 5 AS file_index, 6 AS file_row_number');
  await drop('a.parquet', "SELECT unnest(['x', 'y']) AS v, 5 AS file_index, 6 AS file_row_number");
  expect(await scenario.result()).toEqual(['x', 'y'].map((v) => ({ v, file_index: 5, file_row_number: 6 })));
});

test('a file that was begun as JSON is finished as JSON', async () => {
  const source = { columns: { v: 'BIGINT' } };
  const { scenario, write, texts } = await begin({ source, sizes: { ...SIZES, byRecordBytes: 200 } });
  await write('a.parquet', 'SELECT range::VARCHAR AS v FROM range(50)');
  await scenario.step();
  expect(scenario.engine.hasWork).toBe(true);
  await scenario.stop();
  await scenario.readAll();
  expect(await texts()).toEqual(Array.from({ length: 50 }, (_, index) => `${index}`));
});

test('a lone row with a list of structs stays one row when its file has to be parsed', async () => {
  const { scenario, drop } = await begin({ source: { columns: { v: 'BIGINT' } } });
  await drop('a.parquet', "SELECT '1' AS v, [{'a': 1}, {'a': 2}] AS data");
  expect(await scenario.result()).toEqual([{ v: 1, data: [{ a: 1 }, { a: 2 }] }]);
});

test.for(['TIMESTAMPTZ', 'TIMESTAMP_NS'])('a window and a key work on a column of the type %s', async (type) => {
  const all = 'SELECT window_start, sum(v) AS v FROM tumble(events, t, INTERVAL 1 HOUR) GROUP BY ALL';
  const { scenario, drop } = await begin({ source: { key: 't' }, queries: { all } });
  await drop('a.parquet', `SELECT unnest(['2026-01-15 10:10', '2026-01-15 10:20'])::${type} AS t, 1 AS v`);
  await drop('b.parquet', `SELECT '2026-01-15 10:20'::${type} AS t, 5 AS v`);
  expect(await scenario.result()).toEqual([{ window_start: '2026-01-15T10:00:00Z', v: 6 }]);
});

test('the order of rows tells the two turns of a repeated hour apart', async () => {
  const { scenario, drop } = await begin({ source: { timezone: 'Europe/Berlin' } });
  const clocks = "unnest(['01:30', '02:00', '02:30', '02:00', '02:30', '03:00'])";
  await drop('a.parquet', `SELECT ('2026-10-25 ' || ${clocks})::TIMESTAMP AS t, 1::TINYINT AS n`);
  const times = (await scenario.result()).map(({ t }) => t.slice(11, 16));
  expect(times).toEqual(['23:30', '00:00', '00:30', '01:00', '01:30', '02:00']);
  expect(await scenario.types()).toEqual({ t: 'TIMESTAMP', n: 'TINYINT' });
});

test('times that a waiting file has as text leave those of an older CSV file times, and its codes stay text', async () => {
  const { scenario, write } = await begin();
  await write('a.csv', 'at,code\n2026-01-15 10:00,12\n');
  await write('b.parquet', "SELECT '2026-01-15 11:00' AS at, '007' AS code");
  expect(await scenario.rows()).toEqual([
    { at: '2026-01-15T10:00:00Z', code: '12' },
    { at: '2026-01-15T11:00:00Z', code: '007' },
  ]);
});

import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Mirrored, usePostgres } from './postgres-project.js';

const postgres = usePostgres();
const INSTANT = 'timestamp with time zone';

/** An expression of DuckDB, the type of its column, and its value as PostgreSQL writes it in UTC. */
const VALUES = [
  [`TIMESTAMP '2026-01-02 11:00:00.123456'`, INSTANT, '2026-01-02 10:00:00.123456+00'],
  [`TIMESTAMPTZ '2026-07-02 11:00:00+05:30'`, INSTANT, '2026-07-02 05:30:00+00'],
  [`TIMESTAMP_NS '2026-01-02 11:00:00.123456289'`, INSTANT, '2026-01-02 10:00:00.123456+00'],
  [`TIMESTAMP_S '2026-07-02 11:00:00'`, INSTANT, '2026-07-02 09:00:00+00'],
  [`TIMESTAMP 'infinity'`, INSTANT, 'infinity'],
  [`TIMESTAMPTZ '-infinity'`, INSTANT, '-infinity'],
  [`TIMESTAMPTZ '0044-03-15 (BC) 12:00:00+00'`, INSTANT, '0044-03-15 12:00:00+00 BC'],
  [`DATE '2026-01-02'`, 'date', '2026-01-02'],
  [`DATE '0044-03-15 (BC)'`, 'date', '0044-03-15 BC'],
  [`DATE '12026-01-02'`, 'date', '12026-01-02'],
  [`DATE '-infinity'`, 'date', '-infinity'],
  [`TIME '23:59:59.999999'`, 'time without time zone', '23:59:59.999999'],
  [`TIMETZ '10:00:00+05:30'`, 'time with time zone', '10:00:00+05:30'],
  [
    'INTERVAL (-14) MONTH + INTERVAL 3 DAY + INTERVAL 1500 MILLISECOND',
    'interval',
    '-1 years -2 mons +3 days 00:00:01.5',
  ],
  ['INTERVAL (-1) DAY + INTERVAL 100 HOUR', 'interval', '-1 days +100:00:00'],
  [
    `'1234567890123456789012345678.0123456789'::DECIMAL(38,10)`,
    'numeric(38,10)',
    '1234567890123456789012345678.0123456789',
  ],
  ['(-0.5)::DECIMAL(2,2)', 'numeric(2,2)', '-0.50'],
  [`'-170141183460469231731687303715884105728'::HUGEINT`, 'numeric(39,0)', '-170141183460469231731687303715884105728'],
  ['18446744073709551615::UBIGINT', 'numeric(20,0)', '18446744073709551615'],
  ['9223372036854775807', 'bigint', '9223372036854775807'],
  ['4294967295::UINTEGER', 'bigint', '4294967295'],
  ['255::UTINYINT', 'smallint', '255'],
  [`'nan'::DOUBLE`, 'double precision', 'NaN'],
  [`'inf'::DOUBLE`, 'double precision', 'Infinity'],
  [`'-inf'::FLOAT`, 'real', '-Infinity'],
  [`'-0.0'::DOUBLE`, 'double precision', '-0'],
  ['0.1::DOUBLE + 0.2', 'double precision', '0.30000000000000004'],
  ['5e-324', 'double precision', '5e-324'],
  ['0.1::FLOAT', 'real', '0.1'],
  ['true', 'boolean', 'true'],
  [`UUID 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6'`, 'uuid', 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6'],
  [String.raw`'\x00\x5C\x0A\xFF'::BLOB`, 'bytea', String.raw`\x005c0aff`],
  [`''::BLOB`, 'bytea', String.raw`\x`],
  [String.raw`'a\b'::ENUM('a\b', 'c')`, 'text', String.raw`a\b`],
  [
    `'{"a": [NaN, -Infinity, ":NaN, \\"inf"], "b": 1.5}'::JSON`,
    'jsonb',
    '{"a": ["NaN", "-Infinity", ":NaN, \\"inf"], "b": 1.5}',
  ],
  [`[1.5::DOUBLE, 'nan', NULL]`, 'jsonb', '[1.5, "NaN", null]'],
  [
    `{n: 9007199254740993, t: TIMESTAMP '2026-01-02 11:00:00'}`,
    'jsonb',
    '{"n": 9007199254740993, "t": "2026-01-02T10:00:00Z"}',
  ],
  [String.raw`MAP {'k' || chr(0): ['\u0000', chr(9)]}`, 'jsonb', `{"k\ufffd": ${String.raw`["\\u0000", "\t"]`}}`],
  ['NULL::INTEGER[]', 'jsonb', null],
];

test('values of every type arrive as they are, and are found again when they are withdrawn', async () => {
  const database = await postgres.database();
  const columns = VALUES.map(([sql], index) => `${sql} AS v${index}`);
  const project = new Mirrored(database.url, {
    queries: { q: `SELECT id, ${columns} FROM events` },
    config: { timezone: 'Europe/Berlin' },
    files: { 'drop/1.json': '{"id":1}\n' },
  });
  const expectValues = async (id) => {
    expect(await project.sync()).toBeUndefined();
    const [row, ...others] = await database.run(
      `SELECT id::int, ${VALUES.map((_, index) => `v${index}::text`)} FROM q`,
    );
    const types = await database.types();
    expect(VALUES.map(([sql], index) => [sql, types[`v${index}`], row[`v${index}`]])).toEqual(VALUES);
    expect([row.id, others]).toEqual([id, []]);
  };
  await expectValues(1);
  project.write('drop/1.json', '{"id":22}\n');
  await expectValues(22);
  expect(project.warnings.filter((it) => it.includes('"q"'))).toEqual([]);
});

test('in UTC, a timestamp may be BC or infinite too', async () => {
  const times = {
    a: `TIMESTAMP '0044-03-15 (BC) 12:00:00'`,
    b: `TIMESTAMP '0001-01-01'`,
    c: `TIMESTAMP '-infinity'`,
    d: `TIMESTAMP_NS 'infinity'`,
  };
  const q = `SELECT ${Object.entries(times).map(([name, sql]) => `${sql} AS ${name}`)} FROM events`;
  const database = await postgres.database();
  await new Mirrored(database.url, { queries: { q }, files: { 'drop/1.json': '{"id":1}\n' } }).sync();
  expect(await database.rows()).toEqual([
    { a: '0044-03-15T12:00:00+00:00 BC', b: '0001-01-01T00:00:00+00:00', c: '-infinity', d: 'infinity' },
  ]);
});

test('text stays data, in a refill, in a small batch and in a withdrawal', async () => {
  const texts = [
    '',
    null,
    '\\N',
    '\\.',
    'a\n\\.\nb',
    'a\r\nb\r',
    '\t',
    '\\',
    '"x",',
    "'); DROP TABLE q; --",
    '\ufeff😀',
    'a\0b',
  ];
  const content = ndjson(texts.map((text) => ({ text })));
  const stored = texts.map((text) => ({ text: text?.replace('\0', '\ufffd') ?? null }));
  const database = await postgres.database();
  const source = { columns: { text: 'VARCHAR' }, on_delete: 'retract' };
  const project = new Mirrored(database.url, { source, files: { 'drop/1.json': content } });
  await project.sync();
  expectSameRows(await database.rows(), stored);
  project.write('drop/2.json', `${content}{"text":"end"}\n`);
  await project.sync();
  expectSameRows(await database.rows(), [...stored, ...stored, { text: 'end' }]);
  project.remove('drop/1.json');
  await project.sync();
  expectSameRows(await database.rows(), [...stored, { text: 'end' }]);
  expect(project.warnings).toEqual([]);
});

test('names stay data, and those that PostgreSQL does not allow are changed', async () => {
  const long = 'é'.repeat(40);
  const names = [
    'a"; DROP TABLE q; --',
    "it's\\",
    '$1',
    'Temp °C',
    'ctid',
    'xmin',
    'xmin_1',
    'XMAX',
    `${long}1`,
    `${long}2`,
    'weight',
    'hash',
    'place',
    't',
  ];
  const rowFrom = (first) => ndjson([Object.fromEntries(names.map((name, index) => [name, first + index]))]);
  const database = await postgres.database();
  await database.run('CREATE SCHEMA "My ""schema" AUTHORIZATION writer');
  const project = new Mirrored(database.url, {
    queries: { "It's hot": 'FROM events' },
    sink: { schema: 'My "schema' },
    files: { 'drop/1.json': rowFrom(0) },
  });
  await project.sync();
  project.write('drop/1.json', rowFrom(100));
  expect(await project.sync()).toBeUndefined();
  const [row, ...others] = await database.run(`SELECT * FROM "My ""schema"."It's hot"`);
  const cut = expect.stringMatching(/^é{27}_[\da-f]{8}$/);
  expect(Object.keys(row)).toEqual([
    ...names.slice(0, 4),
    'ctid_1',
    'xmin_2',
    'xmin_1',
    'XMAX',
    cut,
    cut,
    ...names.slice(10),
  ]);
  expect([Object.values(row).map(Number), others]).toEqual([names.map((_, index) => 100 + index), []]);
  expect(project.said('note').join()).toContain('"ctid" is "ctid_1"');
});

test('names that differ only in case get a column each, and too many columns are refused', async () => {
  const numbered = (count) => Array.from({ length: count }, (_, index) => `id AS c${index}`);
  const database = await postgres.database();
  const project = new Mirrored(database.url, {
    queries: {
      q: 'SELECT id AS a, id + 1 AS "A" FROM events',
      wide: `SELECT ${numbered(200)} FROM events`,
      too_wide: `SELECT ${numbered(1601)} FROM events`,
    },
    files: { 'drop/1.json': '{"id":1}\n' },
  });
  expect(await project.sync()).toMatch(/too_wide .* has 1,601 columns.* UNPIVOT/);
  await project.stop();
  project.remove('queries/too_wide.sql');
  project.write('drop/1.json', '{"id":20}\n');
  expect(await project.sync()).toBeUndefined();
  expect((await database.rows()).map(Object.values)).toEqual([[20, 21]]);
  expect((await database.rows('wide')).map(({ c199 }) => c199)).toEqual([20]);
});

test('a database that is not UTF-8 gets what it can hold, and a value that it cannot is named', async () => {
  const database = await postgres.database(`ENCODING 'LATIN1' TEMPLATE template0`);
  const project = new Mirrored(database.url, { files: { 'drop/1.json': '{"größe":"Küche"}\n' } });
  await project.sync();
  project.write('drop/2.json', '{"größe":"😀"}\n');
  expect(await project.sync()).toMatch(/encoding lacks a character .*LATIN1.* ENCODING 'UTF8'/);
  expect(await database.rows()).toEqual([{ größe: 'Küche' }]);
  project.write('drop/2.json', '{"größe":"Büro"}\n');
  expect(await project.run()).toBeUndefined();
  expect(await database.rows()).toEqual([{ größe: 'Büro' }, { größe: 'Küche' }]);
});

test('a key is upserted whatever it is: NULL, NaN, nested, very long, or equal to another but for a nanosecond', async () => {
  const long = Array.from({ length: 200 }, (_, index) => createHash('sha256').update(`${index}`).digest('hex')).join(
    '',
  );
  const by = (key) => `SELECT ${key} AS k, count(*) AS n FROM events GROUP BY ALL`;
  const queries = {
    texts: by('a'),
    floats: by(`CASE b WHEN 1 THEN 'nan'::DOUBLE WHEN 2 THEN 0.1 END`),
    nested: by('{a: a, b: [b]}'),
    times: by('make_timestamp_ns(1700000000000000000 + b)'),
    pairs: 'SELECT a, b, count(*) AS n FROM events GROUP BY a, b',
  };
  const content = ndjson([
    { a: long, b: 1 },
    { a: null, b: 2 },
    { a: '', b: null },
  ]);
  const database = await postgres.database();
  const project = new Mirrored(database.url, { queries, files: { 'drop/1.json': content } });
  await project.sync();
  await database.run('ALTER TABLE texts ADD COLUMN mine int DEFAULT 0; UPDATE texts SET mine = 7');
  project.write('drop/2.json', `${content}{"a":"","b":null}\n`);
  expect(await project.sync()).toBeUndefined();
  for (const name of Object.keys(queries))
    expect((await database.rows(name)).map(({ n }) => n).sort(), name).toEqual([2, 2, 3]);
  // The rows have been updated in place, so a column of the user's own has kept its values.
  expectSameRows(await database.rows('texts'), [
    { k: long, n: 2, mine: 7 },
    { k: null, n: 2, mine: 7 },
    { k: '', n: 3, mine: 7 },
  ]);
  expect(project.warnings).toEqual([]);
});

test('each table equals plain DuckDB across random batches, rewrites, deleted files and restarts', async () => {
  const queries = {
    copies: 'SELECT k, v FROM events',
    appended: '-- @mode append\nSELECT k, v FROM events WHERE v > 0',
    keyed: 'SELECT k, g, count(*) AS n, sum(v) AS total FROM events GROUP BY k, g HAVING count(*) <> 3',
    unkeyed: 'SELECT count(*) AS n FROM events GROUP BY k',
    single: 'SELECT count(*) AS n, max(v) AS top FROM events',
    leaders: '-- @mode complete\nSELECT k, sum(v) AS total FROM events GROUP BY k ORDER BY total DESC, k LIMIT 2',
    alerts: '-- @mode alert\nSELECT k FROM events GROUP BY k HAVING sum(v) > 3',
  };
  const columns = { k: 'VARCHAR', g: 'BIGINT', v: 'DOUBLE' };
  const row = fc.record({
    k: fc.constantFrom('a', 'b\\', '', null),
    g: fc.constantFrom(1, null),
    v: fc.constantFrom(-1, 0.5, 2, null),
  });
  const step = fc.record({
    file: fc.nat(3),
    rows: fc.option(fc.array(row, { minLength: 1, maxLength: 8 }), { freq: 5 }),
    after: fc.constantFrom('send', 'send', 'go on', 'restart'),
  });
  const oracle = await openOracle();
  const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 10 }), async (steps) => {
    const database = await postgres.database();
    const session = await database.session();
    const project = new Mirrored(database.url, { queries, source: { columns, on_delete: 'retract' } });
    // A folder that is empty could be taken for a share that is not mounted.
    const files = new Map([['drop/first.json', [{ k: 'a', g: 1, v: 1 }]]]);
    project.write('drop/first.json', ndjson(files.get('drop/first.json')));
    for (const [index, { file, rows, after }] of [...steps, { file: 0, rows: null, after: 'send' }].entries()) {
      const path = `drop/${file}.json`;
      if (rows) project.write(path, ndjson(rows.map((it) => ({ index, ...it }))));
      else if (project.has(path)) project.remove(path);
      files.set(path, rows ?? []);
      await project.readAll();
      if (after === 'restart') await project.stop();
      if (after !== 'send') continue;
      expect(await project.sync()).toBeUndefined();
      await oracle.load('events', columns, [...files.values()].flat());
      for (const [name, sql] of Object.entries(queries)) {
        const { rows: found } = await session.query(`SELECT to_json(t) AS row FROM ${name} t`);
        expectSameRows(
          found.map((it) => it.row),
          await oracle.rows(sql),
          { label: name },
        );
      }
    }
    // A refill would hide a change that was applied wrongly.
    expect(project.warnings.filter((it) => it.includes('filled again'))).toEqual([]);
    await project.stop();
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 2),
    endOnFailure: true,
  });
});

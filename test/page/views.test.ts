import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseQuerySettings } from '../../src/project/query-settings.js';
import { serveRoutes, startWatcher } from '../inspect/watcher.js';
import { Scenario } from '../support/scenario.js';

const BERLIN = { timezone: 'Europe/Berlin' };
const READINGS = `room,ts,temperature,door
Fish,2026-01-15T08:00:00Z,1.2,shut
Dairy,2026-01-15T08:00:00Z,10.5,shut
Fish,2026-01-15T09:00:00Z,,open
Dairy,2026-01-15T09:00:00Z,4.1,shut
Fish,2026-01-15T23:30:00Z,2,shut
O'Hara 100%,2026-01-15T10:00:00Z,9.5,open
`;
const CURRENT = 'SELECT room, arg_max(temperature, ts) AS temperature, max(ts) AS last_seen FROM events GROUP BY room';

async function serve(scenario) {
  const watcher = await startWatcher(scenario);
  const get = await serveRoutes(watcher.monitor);
  const api = async (route, parameters) =>
    JSON.parse((await get(`api/${route}?${new URLSearchParams(parameters)}`)).text);
  const query = (name) => watcher.monitor.overview.queries.find((it) => it.name === name);
  return { ...watcher, api, query };
}

const project = (queries) => new Scenario({ queries, config: BERLIN, files: { 'drop/a.csv': READINGS } });

test('the view follows the shape of the result, unless @chart asks for one that can be drawn', async () => {
  const counts = 'SELECT room, count(*) AS n FROM events GROUP BY room';
  const many = 'SELECT unnest(range(100)) AS id FROM (SELECT count(*) FROM events)';
  const cases = [
    ['tiles', CURRENT],
    ['tiles', 'FROM events QUALIFY row_number() OVER (PARTITION BY room ORDER BY ts DESC) = 1'],
    ['tiles', 'SELECT room, arg_max(door, ts) AS door, max(ts) AS last_seen FROM events GROUP BY room'],
    ['numbers', 'SELECT count(*) AS n, max(temperature) AS highest FROM events'],
    ['line', 'FROM events'],
    ['line', 'SELECT window_start, window_end, count(*) FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ALL'],
    ['bar', counts],
    ['bar', `SELECT id, id * 2 AS a, id * 3 AS b FROM (${many}) ORDER BY b DESC`],
    ['table', `SELECT id, id * 2 AS a FROM (${many})`],
    ['table', `SELECT id, id * 2 AS a, TIMESTAMP '2026-01-01' AS seen FROM (${many})`],
    ['table', 'SELECT room, min(temperature), max(temperature) FROM events GROUP BY room'],
    ['table', 'SELECT room, ts FROM events'],
    ['table', 'FROM events WHERE temperature > 99'],
    ['table', `-- @chart table\n${CURRENT}`],
    ['table', `-- @chart none\n${counts}`],
    ['tiles', `-- @chart tiles\n${counts}`],
    ['pie', `-- @chart pie\n${counts}`],
    ['bar', '-- @chart pie\nSELECT room, -count(*) AS n FROM events GROUP BY room'],
    ['bar', `-- @chart line\n${counts}`],
    ['bar', `-- @chart bar\n${CURRENT}`],
  ];
  const { api } = await serve(project(Object.fromEntries(cases.map(([, sql], index) => [`q${index}`, sql]))));
  const chosen = [];
  for (const [index, [, sql]] of cases.entries()) chosen.push([(await api('view', { query: `q${index}` })).kind, sql]);
  expect(chosen).toEqual(cases);
  expect(await api('view', { query: 'q7' })).toMatchObject({ measure: 'b', note: 'the first 30 of 100' });
});

test('tiles have local times and true ages, and identifiers and years are not amounts', async () => {
  const codes = `SELECT 17850 AS CustomerID, year(ts), 2020 AS model_year, 5 AS sales_per_year, 1 AS no_customer FROM events`;
  const { api } = await serve(project({ current: `-- @chart tiles stale after 2 hours\n${CURRENT}`, codes }));
  const tiles = await api('view', { query: 'current' });
  expect(tiles).toMatchObject({ nameColumns: [0], valueColumn: 1, timeColumn: 2, staleMs: 7_200_000 });
  expect(tiles.rows[1]).toEqual({ cells: ['Fish', '2.0', '2026-01-16 00:30:00'], at: Date.parse('2026-01-15T23:30Z') });
  const { columns } = await api('rows', { query: 'codes' });
  expect(columns.map(({ format }) => format)).toEqual(['code', 'code', 'code', 'amount', 'amount']);
  expect(() => parseQuerySettings('q.sql', '-- @chart bar stale after 2 hours')).toThrow('cannot follow @chart bar');
  expect(() => parseQuerySettings('q.sql', '-- @chart tiles stale after')).toThrow('needs a duration');
});

test('a table is sorted by type and filtered as a whole, and a filter is never SQL', async () => {
  const noisy =
    'SELECT 69.6::DOUBLE + 0.1 AS v, 9007199254740992 + unnest([0, 1]) AS id FROM (SELECT count(*) FROM events)';
  const { api } = await serve(project({ all: 'FROM events', noisy }));
  const temperatures = async (parameters) =>
    (await api('rows', { query: 'all', sort: 'temperature', ...parameters })).rows.map((cells) => cells[2]);
  expect(await temperatures({})).toEqual(['1.2', '2.0', '4.1', '9.5', '10.5', null]);
  expect(await temperatures({ descending: '', limit: 2 })).toEqual(['10.5', '9.5']);
  expect(await temperatures({ limit: 4, offset: 999 })).toEqual(['10.5', null]);
  expect(await temperatures({ sort: 'temperature; --', limit: 2 })).toEqual(['1.2', '10.5']);
  const filters = {
    'FISH shut': ['1.2', '2.0'],
    'temperature > 9': ['9.5', '10.5'],
    'room=dairy temperature<=4.1': ['4.1'],
    'ts = 2026-01-16': ['2.0'],
    'ts >= 2026-01-15 11:00': ['2.0', '9.5'],
    '00:30': ['2.0'],
    "o'hara": ['9.5'],
    '%': ['9.5'],
    '"hara 100"': ['9.5'],
    "') OR true --": [],
    'room = "\' OR true --"': [],
    $1: [],
  };
  for (const [filter, wanted] of Object.entries(filters))
    expect(await temperatures({ filter }), filter).toEqual(wanted);
  for (const [filter, problem] of [
    ['temprature > 8', 'There is no column "temprature"'],
    ['temperature > warm', 'with a number'],
    ['ts > 2026-02-30', 'with a time'],
  ])
    expect((await api('rows', { query: 'all', filter })).problem).toContain(problem);
  const found = await api('rows', { query: 'noisy', filter: '69.7 v = 69.7 id = 9007199254740993' });
  expect(found).toMatchObject({ matching: 1, total: 2, rows: [['69.69999999999999', '9007199254740993']] });
});

test('a thinned line keeps its spike and both ends, and a range ends at the newest point', async () => {
  const long = `SELECT to_timestamp(n * 60) AS t, if(n = 4321, 99, sin(n)) AS y
    FROM (SELECT unnest(range(10000)) AS n FROM (SELECT count(*) FROM events))`;
  const { api } = await serve(project({ long }));
  const pointsIn = async (range) => (await api('view', { query: 'long', range })).series[0].points;
  const all = await pointsIn('all');
  expect(all.length).toBeLessThanOrEqual(800);
  expect([all[0].x, all.at(-1).x, Math.max(...all.map(({ y }) => y))]).toEqual([0, 9999 * 60_000, 99]);
  expect((await pointsIn('1h')).map(({ x }) => x / 60_000)).toEqual(Array.from({ length: 61 }, (_, n) => 9939 + n));
  expect((await api('view', { query: 'long' })).note).toBe('the last 6 hours of the data');
});

test('an alert lists its keys with their present values, and answers follow changes and edits', async () => {
  const warm = `${CURRENT} HAVING arg_max(temperature, ts) > 9`;
  const scenario = project({
    current: `-- @sink none\n-- The latest of\n-- each room. And more.\n${CURRENT}`,
    warm: `-- @mode alert\n${warm}`,
    any: '-- @mode alert\nSELECT count(*) AS n FROM events HAVING n > 1',
    slow: `-- @mode alert\n-- @for 1 hour\n${warm}`,
  });
  const started = Date.now();
  const { api, query, supervisor, stop } = await serve(scenario);
  expect(query('current')).toMatchObject({ hasSink: false, description: 'The latest of each room.' });
  const [{ since }] = query('warm').alert.rows;
  expect((await api('view', { query: 'current' })).rows[2].cells[1]).toBe('9.5');

  scenario.drop('drop/b.csv', "room,ts,temperature,door\nO'Hara 100%,2026-01-15T11:00:00Z,12.5,open\n");
  await supervisor.idle();
  const cells = ["O'Hara 100%", '12.5', '2026-01-15 12:00:00'];
  expect(query('warm').alert).toMatchObject({ keyColumns: [0], rows: [{ cells, since, isFiring: true }] });
  expect(query('any').alert).toMatchObject({ keyColumns: [], rows: [{ cells: ['7'] }] });
  expect(query('slow').alert).toMatchObject({ forMs: 3_600_000, rows: [{ cells, isFiring: false }] });
  expect(query('slow').alert.rows[0].since).toBeGreaterThan(started - 1000);
  expect((await api('view', { query: 'current' })).rows[2].cells).toEqual(cells);

  const { version } = query('current');
  await stop();
  scenario.write('queries/current.sql', `-- @chart table\n${CURRENT}`);
  const again = await serve(scenario);
  expect(again.query('current').version).not.toBe(version);
  expect(again.query('warm').alert.rows).toEqual([{ cells, since, isFiring: true }]);
});

test('rejects from before a restart are listed with their reasons, until they are mended', async () => {
  const scenario = new Scenario({ files: { 'drop/a.json': '{"a":1}\nbroken\n', 'drop/b.json': '{"a":2}\n{oops}\n' } });
  await scenario.readAll();
  await scenario.stop();
  const { api } = await serve(scenario);
  const listed = scenario.rejects.map(({ source, file, line, reason, raw }) => ({
    source,
    place: `${file}:${line}`,
    reason,
    raw,
  }));
  expect(listed).toHaveLength(2);
  expect(await api('rejects')).toEqual(listed.toReversed());
  scenario.drop('drop/a.json', '{"a":1}\n{"a":3}\n');
  await expect.poll(() => api('rejects')).toEqual([listed[1]]);
});

test('records on one line keep their own reasons, and are listed whatever has become of the rejects file', async () => {
  const scenario = new Scenario({
    source: { columns: { a: 'INTEGER' } },
    files: { 'drop/a.json': '[{"a":1},{"a":"one"},{"a":"two"}]\n' },
  });
  const reasons = async ({ api, stop }) => {
    const listed = await api('rejects');
    await stop();
    return Object.fromEntries(listed.map(({ raw, reason }) => [raw, reason]));
  };
  const own = { '{"a":"one"}': expect.stringContaining('one'), '{"a":"two"}': expect.stringContaining('two') };
  expect(await reasons(await serve(scenario))).toEqual(own);
  expect(await reasons(await serve(scenario))).toEqual(own);
  const last = await serve(scenario);
  scenario.remove('out/_rejects.ndjson');
  mkdirSync(scenario.path('out/_rejects.ndjson'));
  expect(Object.keys(await reasons(last))).toHaveLength(2);
});

test('the pages of a table have each row once, although many rows come from one input row', async () => {
  const { api } = await serve(project({ all: 'SELECT unnest(range(500)) AS n FROM (SELECT count(*) FROM events)' }));
  const seen = new Set();
  for (let offset = 0; offset < 500; offset += 50)
    for (const [n] of (await api('rows', { query: 'all', offset })).rows) seen.add(n);
  expect(seen.size).toBe(500);
});

import { describe, expect, test } from 'vitest';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';

const TIMES = ['2026-03-14T08:00:00Z', '2026-03-14T09:00:00Z'];
const ROWS = [
  { time: TIMES[0], temp: 1.5 },
  { time: TIMES[1], temp: 2.5 },
];
const COLUMNS = { time: TIMES, temp: [1.5, 2.5] };
const PAIRS = ROWS.map(Object.values);
const DAILY = { time: ['2026-03-14'], rain: [3] };

const readJson = (document, source = {}) => read({ 'a.json': JSON.stringify(document) }, source);
const withFirst = (extra) => ROWS.map((row) => ({ ...extra, ...row }));

describe('a table is found', () => {
  const stations = Array.from({ length: 3000 }, (_, id) => ({ id, name: `Station number ${id}` }));
  test.for(
    Object.entries({
      'two levels down': [{ inputs: { lat: 1 }, outputs: { months: [{ n: 1 }], hourly: ROWS }, meta: {} }],
      'after long metadata': [{ about: 'x', stations, site: { name: 'a', log: ROWS } }],
      'beside a wrapper with no times': [{ results: [{ name: 'a' }], observations: ROWS }],
      'in parallel arrays': [{ latitude: 1, daily: DAILY, hourly_units: { temp: '°C' }, hourly: COLUMNS }],
      'beside a longer list of stations': [{ weather: ROWS, stations: Array(30).fill({ id: 1, since: TIMES[0] }) }],
      'inside the items of a wrapper': [{ data: [{ step: 'hour', intervals: ROWS }] }, withFirst({ step: 'hour' })],
      'in arrays at the top': [{ device: 'a', ...COLUMNS }],
      'in arrays with no times': [
        { a: [1, 2], b: [3, 4] },
        [
          { a: 1, b: 3 },
          { a: 2, b: 4 },
        ],
      ],
      'in local times with their offset': [
        { utc_offset_seconds: 3600, hourly: { ...COLUMNS, time: ['2026-03-14T09:00', '2026-03-14T10:00'] } },
      ],
      'for several locations': [
        [
          { latitude: 1, hourly: COLUMNS },
          { latitude: 2, hourly: COLUMNS },
        ],
        [...withFirst({ latitude: 1 }), ...withFirst({ latitude: 2 })],
      ],
      'for several meters': [
        {
          energy: {
            unit: 'Wh',
            meters: [
              { type: 'a', values: ROWS },
              { type: 'b', values: ROWS },
            ],
          },
        },
        [...withFirst({ type: 'a' }), ...withFirst({ type: 'b' })],
      ],
      'in rows with their names beside them': [{ columns: ['time', 'temp'], index: [0, 1], data: PAIRS }],
      'in rows under a row of names': [[['time', 'temp'], ...PAIRS]],
      'in the series of a result': [
        { results: [{ series: [{ name: 'a', columns: ['time', 'temp'], values: PAIRS }] }] },
        withFirst({ name: 'a' }),
      ],
      'in lists of lists': [[[{ entity_id: 'a', ...ROWS[0] }, ROWS[1]]], withFirst({ entity_id: 'a' })],
      'in a list for each name': [{ a: ROWS, b: ROWS }, [...withFirst({ key: 'a' }), ...withFirst({ key: 'b' })]],
      'in columns keyed by time': [
        { header: { fill_value: -999 }, properties: { parameter: { temp: { 2026031408: 1.5, 2026031409: -999 } } } },
        [ROWS[0], { ...ROWS[1], temp: null }],
      ],
      'in records keyed by id': [
        { log: { '-Nabcdefghijklmnopq1': { n: 1 }, '-Nabcdefghijklmnopq2': { n: 2 } } },
        [
          { key: '-Nabcdefghijklmnopq1', n: 1 },
          { key: '-Nabcdefghijklmnopq2', n: 2 },
        ],
      ],
    }).map(([name, [document, rows = ROWS]]) => ({ name, document, rows })),
  )('$name', async ({ document, rows }) => {
    const scenario = await readJson(document);
    expect(await scenario.result()).toEqual(rows);
    expect(scenario.warnings).toEqual([]);
    expect(scenario.said('note').join()).toContain('the records are the items of');
  });
});

test.for(
  Object.entries({
    'an order': {
      id: 1,
      items: [
        { sku: 'a', n: 1 },
        { sku: 'b', n: 2 },
      ],
      payments: ROWS,
    },
    'a spectrum': { ts: TIMES[0], spectrum: { time: [0, 1, 2], level: [4, 5, 6] } },
    tags: { room: 'a', temp: 1, tags: ['x', 'y'], limits: [1, 2] },
    'a reading with a forecast': { ts: TIMES[0], temp: 1, forecast: ROWS },
    'many items with dates': { order: 1, items: Array(30).fill({ sku: 'a', n: 1, added: TIMES[0] }) },
    'maxima by day': { room: 'a', temp: 3, highest: { '2026-03-14': 3, '2026-03-15': 4 } },
    rooms: { hall: { temp: 1 }, roof: { temp: 2 } },
  }),
)('a record that has %s stays one record', async ([, document]) => {
  expect(await (await readJson(document)).result()).toHaveLength(1);
});

test('each line of NDJSON stays a record, and a source that has the nested column keeps it', async () => {
  const line = `${JSON.stringify({ latitude: 1, hourly: COLUMNS })}\n`;
  const scenario = await read({ 'a.json': line + line });
  scenario.write('drop/b.json', line);
  await scenario.readAll();
  expect((await scenario.result()).map(Object.keys)).toEqual(Array(3).fill(['latitude', 'hourly']));
});

test('the files of a source choose the same table, even when it is short or empty', async () => {
  const file = (hourly) => JSON.stringify({ name: 'a', outputs: { hourly, events: [ROWS[0]] } });
  const scenario = await read({ 'a.json': file(ROWS), 'b.json': file([]) });
  expect(await scenario.result()).toEqual(ROWS);
});

test.for([
  ['another table', { hourly: COLUMNS, daily: DAILY }, {}, [{ time: '2026-03-14', rain: 3 }]],
  ['the rows in a record', { ts: TIMES[0], temp: 1, 'next.hours': ROWS }, {}, ROWS],
  ['a path that leads nowhere', { a: { hourly: COLUMNS } }, { records: 'hourly' }, ROWS],
])('the setting that a message offers works: %s', async ([, document, source, rows]) => {
  const scenario = await readJson(document, source);
  const [, records] = /records: "(.*?)"/.exec([...scenario.warnings, ...scenario.said('note')].join());
  await scenario.setSource({ records });
  await scenario.readAll();
  expect(await scenario.result()).toEqual(rows);
});

test('"." reads a document of parallel arrays as one record', async () => {
  expect(await (await readJson(COLUMNS, { records: '.' })).result()).toEqual([COLUMNS]);
});

test('a short array is filled with NULL and a warning, and a bad value costs its row alone', async () => {
  const time = [...TIMES, '2026-03-14T10:00:00Z', '2026-03-14T11:00:00Z'];
  const scenario = await readJson({ time, temp: [1.5, 2.5, 'ERR'] });
  expect(await scenario.result()).toEqual([...ROWS, { time: time[3], temp: null }]);
  expect(scenario.warnings.join()).toContain('The rest are NULL');
  expect(scenario.rejects.map(({ raw }) => JSON.parse(raw))).toEqual([{ time: time[2], temp: 'ERR' }]);
});

test('a half-written document gives no rows until it is whole', async () => {
  const text = JSON.stringify({ latitude: 1, daily: DAILY, hourly: COLUMNS }, null, 1);
  const scenario = new Scenario({ files: { 'drop/a.json': '' } });
  for (let at = 0; at < text.length; at += 25) {
    scenario.append('drop/a.json', text.slice(at, at + 25));
    await scenario.readAll();
  }
  expect(scenario.lines('out/all.ndjson')).toMatchObject(ROWS);
  expect(scenario.rejects).toEqual([]);
});

test('a line of text below a document does not hide its table', async () => {
  const scenario = await read({ 'a.json': `${JSON.stringify({ hourly: COLUMNS })}\nEnd of export\n` });
  expect(await scenario.result()).toEqual(ROWS);
});

test('a half-written wrapper round a series does not become the record', async () => {
  const text = JSON.stringify({ results: [{ series: [{ columns: ['time', 'temp'], values: PAIRS }] }] });
  const scenario = await read({ 'a.json': text.slice(0, -12) });
  scenario.append('drop/a.json', text.slice(-12));
  await scenario.readAll();
  expect(await scenario.result()).toEqual(ROWS);
});

test('what stands around the records is in _preamble', async () => {
  const scenario = await readJson({ site: { name: 'roof' }, latitude: 1.5, hourly: COLUMNS });
  const query = "SELECT DISTINCT _preamble['site.name'] AS site, _preamble['latitude'] AS latitude FROM events";
  expect(await scenario.sql(query)).toEqual([{ site: 'roof', latitude: '1.5' }]);
});

test('a long document is read in several batches, with a restart between them', async () => {
  const time = Array.from({ length: 3000 }, (_, index) => index);
  const files = { 'drop/a.json': JSON.stringify({ time, ['x'.repeat(4000)]: time }) };
  const scenario = new Scenario({
    files,
    queries: { all: 'SELECT count(*) AS n, count(DISTINCT time) AS times FROM events' },
  });
  await scenario.step();
  expect((await scenario.result())[0].n).toBeLessThan(3000);
  await scenario.stop();
  await scenario.readAll();
  expect(await scenario.result()).toEqual([{ n: 3000, times: 3000 }]);
});

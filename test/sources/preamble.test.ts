import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { answer } from '../../src/inspect/answer.js';
import { takeSnapshot } from '../../src/inspect/take-snapshot.js';
import { Store } from '../../src/store/store.js';
import { parseLines } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const BY_SERIAL = `SELECT _preamble['Serial number'] AS serial, sum(v)::INT AS total FROM events GROUP BY ALL ORDER BY ALL`;
const table = (values) => `ts,n,v\n${values.map((v, n) => `2026-01-15 10:00:00,${n},${v}\n`).join('')}`;
const exported = (serial, values) => `Serial number: ${serial}\nRoom: lab\n\n${table(values)}`;

test('each row has the preamble of its file, which stars leave out, also when the file is corrected or gone', async () => {
  const scenario = new Scenario({
    queries: {
      all: BY_SERIAL,
      star: `SELECT * FROM events WHERE _preamble['Room'] = 'lab' AND v = 2`,
      windows: `-- @watermark 1 minute\nSELECT _preamble['Room'] AS room, count(*) AS n FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY room, window_start`,
    },
    files: { 'drop/a.csv': exported('A1', [1, 2]), 'drop/plain.csv': table([100]) },
  });
  expect(await scenario.rows('star')).toEqual([{ ts: '2026-01-15T10:00:00Z', n: 1, v: 2 }]);
  scenario.write('drop/b.csv', exported('B2', [10]));
  scenario.append('drop/a.csv', '2026-01-15 10:00:00,2,4\n');
  await scenario.readAll();
  scenario.write('drop/b.csv', exported('C3', [20]));
  scenario.remove('drop/a.csv');
  const expected = [
    { serial: 'A1', total: 7 },
    { serial: 'C3', total: 20 },
    { serial: null, total: 100 },
  ];
  expect(await scenario.rows()).toEqual(expected);
  expect(await scenario.sql('SELECT cardinality(_preamble) AS n FROM events WHERE v = 100')).toEqual([{ n: 0 }]);
  expect((await scenario.ask({ command: 'verify' })).text).toMatch(/all: ok.*\nstar: ok.*\nwindows: ok/);

  const question = { command: 'sql', sql: BY_SERIAL };
  mkdirSync(scenario.path('copy'));
  await takeSnapshot(scenario.engine.store, scenario.path('copy'), question);
  const copy = await Store.openReadOnly(scenario.path('copy'));
  const texts = [];
  const output = { format: 'ndjson', screen: { color: false }, write: async (text) => texts.push(text) };
  await answer(copy, question, output, () => undefined).finally(() => copy.close());
  expect(parseLines(texts.join(''))).toEqual(expected);
});

test('files that are read in bulk keep their own preambles', async () => {
  const many = Array(300).fill(1);
  const scenario = new Scenario({
    queries: { all: BY_SERIAL },
    sizes: { byRecordBytes: 2 ** 20, bulkFromBytes: 5000, bulkBytes: 2 ** 20 },
    files: { 'drop/a.csv': exported('A1', many), 'drop/b.csv': exported('B2', many) },
  });
  expect(await scenario.rows()).toEqual([
    { serial: 'A1', total: 300 },
    { serial: 'B2', total: 300 },
  ]);
});

test('a real column of that name wins', async () => {
  const sql = `SELECT * FROM events WHERE _preamble = 'x'`;
  const scenario = new Scenario({ queries: { all: sql }, files: { 'drop/a.csv': '_preamble,v\nx,1\ny,2\n' } });
  expect(await scenario.rows()).toEqual([{ _preamble: 'x', v: 1 }]);
  expect(await scenario.sql(sql)).toEqual([{ _preamble: 'x', v: 1 }]);
});

test('under a key, a file whose preamble alone is corrected changes only the queries that name it', async () => {
  const scenario = new Scenario({ queries: { all: BY_SERIAL, rows: 'FROM events' }, source: { key: 'n' } });
  for (const serial of ['A1', 'B2']) {
    scenario.write('drop/a.csv', exported(serial, [1, 2]));
    expect(await scenario.rows()).toEqual([{ serial, total: 3 }]);
  }
  expect(scenario.lines('out/rows.ndjson')).toHaveLength(2);
});

test('the preambles of rows that retain has dropped are deleted', async () => {
  const scenario = new Scenario({ queries: { all: BY_SERIAL }, source: { retain: 'none' } });
  for (let file = 0; file < 200; file++) scenario.write(`drop/${file}.csv`, exported('A1', [1]));
  await scenario.readAll();
  scenario.write('drop/last.csv', exported('B2', [5]));
  expect(await scenario.rows()).toEqual([
    { serial: 'A1', total: 200 },
    { serial: 'B2', total: 5 },
  ]);
  expect(await scenario.engine.store.db.count('freshet_preambles_1')).toBe(1);
});

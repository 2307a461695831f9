import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { Scenario } from '../support/scenario.js';

const TOTALS = 'SELECT count(*) AS n, sum(v)::DOUBLE AS total FROM events';
const BULK_SIZES = { byRecordBytes: 2 ** 20, bulkFromBytes: 5000, bulkBytes: 2 ** 20 };
const ones = (from, to) => `n,v\n${Array.from({ length: to - from }, (_, index) => `${from + index},1\n`).join('')}`;
const verdict = async (scenario) => (await scenario.ask({ command: 'verify' })).text;

function keyed({ source = {}, queries = {}, ...rest } = {}) {
  return new Scenario({ queries: { all: TOTALS, ...queries }, source: { key: ['n'], ...source }, ...rest });
}

async function send(scenario, name, text, query = 'all') {
  scenario.write(`drop/${name}`, text);
  return scenario.rows(query);
}

test.each(['replace', 'append'])('under %s, a file with the last rows gives only the net change', async (mode) => {
  const scenario = keyed({
    source: { key: 'N', on_rewrite: mode },
    queries: { rows: 'FROM events', named: 'SELECT n, _file, _seq, _preamble FROM events WHERE n = 2' },
  });
  await send(scenario, 'a.csv', 'n,v\n1,10\n2,20\n3,30\n');
  const totals = await send(scenario, 'a.csv', 'n,v\n2,20\n3,31\n4,40\n');
  expect(totals).toEqual([mode === 'append' ? { n: 4, total: 101 } : { n: 3, total: 91 }]);
  const written = scenario.lines('out/rows.ndjson').map(({ _op, v }) => `${_op} ${v}`);
  const expected = ['delete 30', 'insert 31', 'insert 40', ...(mode === 'replace' ? ['delete 10'] : [])];
  expect(written.slice(3).sort()).toEqual(expected.sort());
  expect(scenario.lines('out/named.ndjson')).toHaveLength(1);
  expect((await scenario.status()).sources).toMatchObject([
    mode === 'append' ? { rows: 6, repeats: 2 } : { rows: 3, repeats: 0 },
  ]);
});

test.each(['replace', 'append'])('under %s, a repeat is not late, and a correction is', async (mode) => {
  const windows =
    '-- @watermark 1 minute\nSELECT window_start, sum(v)::INT AS total FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY ALL';
  const scenario = keyed({ source: { key: 'ts', on_rewrite: mode }, queries: { windows } });
  const rows = (first) => `ts,v\n2026-01-15 10:00:00,${first}\n2026-01-15 11:00:00,2\n`;
  const late = async () => (await scenario.status()).queries.find(({ name }) => name === 'windows').late;
  await send(scenario, 'a.csv', rows(1));
  const sinks = () => ['all', 'windows', 'windows.late'].map((name) => scenario.read(`out/${name}.ndjson`));
  const before = sinks();
  await send(scenario, 'b.csv', rows(1));
  await send(scenario, 'a.csv', 'ts,v\n2026-01-15 11:00:00,2\n2026-01-15 10:00:00,1\n');
  expect(sinks()).toEqual(before);
  expect(await late()).toBe(0);
  await send(scenario, 'c.csv', rows(5));
  expect(await late()).toBeGreaterThan(0);
  expect(await verdict(scenario)).toMatch(/all: ok.*\nwindows: ok/);
});

test('files that are rewritten together give only the net change, also over several batches and a restart', async () => {
  const scenario = keyed({ queries: { rows: 'FROM events' }, flags: { maxFilesPerBatch: '1' } });
  const rewrite = (from) => {
    for (const start of [0, 100, 200]) scenario.write(`drop/${start}.csv`, ones(start + from, start + 3));
  };
  rewrite(0);
  await scenario.readAll();
  rewrite(1);
  await scenario.step();
  expect(scenario.engine.hasWork).toBe(true);
  await scenario.stop();
  expect(await scenario.rows()).toEqual([{ n: 6, total: 6 }]);
  const written = scenario.lines('out/rows.ndjson').map(({ _op, n }) => `${_op} ${n}`);
  expect(written.slice(9).sort()).toEqual(['delete 0', 'delete 100', 'delete 200']);
});

test('when a file is withdrawn, a record that it had replaced is back, and a repeat takes its row over', async () => {
  const all = 'SELECT n, v, _file FROM events ORDER BY n';
  const scenario = keyed({ source: { on_delete: 'retract' }, queries: { all } });
  await send(scenario, 'a.csv', 'n,v\n1,10\n');
  await send(scenario, 'b.csv', 'n,v\n1,11\n2,20\n');
  await send(scenario, 'c.csv', 'n,v\n2,20\n');
  scenario.remove('drop/b.csv');
  expect(await scenario.rows()).toEqual([
    { n: 1, v: 10, _file: 'a.csv' },
    { n: 2, v: 20, _file: 'c.csv' },
  ]);
});

test('a last line that grows gives back the record that its cut key had replaced', async () => {
  const scenario = keyed();
  expect(await send(scenario, 'a.csv', 'v,n\n10,1\n20,1')).toEqual([{ n: 1, total: 20 }]);
  scenario.append('drop/a.csv', '2\n');
  expect(await scenario.rows()).toEqual([{ n: 2, total: 30 }]);
});

test('a key may have _file in it', async () => {
  const scenario = keyed({ source: { key: ['_file', 'n'] } });
  await send(scenario, 'a.csv', 'n,v\n1,1\n1,2\n');
  expect(await send(scenario, 'b.csv', 'n,v\n1,2\n')).toEqual([{ n: 2, total: 4 }]);
});

test('NULL is a value in a part of a key, but records with no key at all are all kept', async () => {
  const scenario = keyed({ source: { key: ['n', 'm'] } });
  expect(await send(scenario, 'a.csv', 'n,m,v\n1,1,1\n1,,2\n1,,4\n,,8\n,,8\n')).toEqual([{ n: 4, total: 21 }]);
  expect(scenario.warnings).toEqual([expect.stringContaining('a column of the key is NULL in 3 rows')]);
});

test('a key is not applied until all its columns are there, and a warning says so', async () => {
  const scenario = keyed({ source: { key: ['n', 'sensr'] } });
  expect(await send(scenario, 'a.csv', 'n,sensor,v\n1,a,1\n1,b,2\n')).toEqual([{ n: 2, total: 3 }]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/"sensr" is not among its columns.*Did you mean "sensor"/)]);

  const late = keyed();
  await send(late, 'a.csv', 'v\n1\n1\n');
  expect(await send(late, 'b.csv', 'n,v\n1,10\n1,20\n')).toEqual([{ n: 3, total: 22 }]);
});

test('columns may widen, arrive and get their first type', async () => {
  const scenario = keyed({ queries: { all: 'FROM events ORDER BY n' } });
  await send(scenario, 'a.csv', 'n,v,note\n1,1,NA\n2,2,\n');
  expect(await send(scenario, 'b.csv', 'n,v,note,more\n2.0,2.5,x,7\n2.5,3,y,8\n')).toEqual([
    { n: 1, v: 1, note: 'NA', more: null },
    { n: 2, v: 2.5, note: 'x', more: 7 },
    { n: 2.5, v: 3, note: 'y', more: 8 },
  ]);
  expect(await verdict(scenario)).toContain('all: ok');
});

test('nested values are compared whole', async () => {
  const scenario = keyed({ queries: { all: 'FROM events' } });
  await send(scenario, 'a.ndjson', '{"n":1,"v":{"a":[1,null]}}\n');
  await send(scenario, 'b.ndjson', '{"n":1,"v":{"a":[1,null]}}\n');
  expect(scenario.lines('out/all.ndjson')).toHaveLength(1);
  expect(await send(scenario, 'c.ndjson', '{"n":1,"v":{"a":[1,2]}}\n')).toEqual([{ n: 1, v: { a: [1, 2] } }]);
});

test('adding, changing and removing a key puts the results right, also when the files are gone', async () => {
  const scenario = keyed({ source: { key: undefined } });
  await send(scenario, 'a.csv', 'n,m,v\n1,1,1\n1,1,1\n1,2,2\n2,2,4\n');
  scenario.remove('drop/a.csv');
  for (const [key, n, total] of [
    ['n', 2, 6],
    [['n', 'm'], 3, 7],
    ['m', 2, 5],
    [undefined, 4, 8],
  ]) {
    await scenario.setSource({ key });
    expect(await scenario.rows()).toEqual([{ n, total }]);
    expect(scenario.folded()).toEqual([{ n, total }]);
  }
});

test('a stream has a key as well', async () => {
  const rows = [...[1, 2, 2].map((v) => ({ n: 1, v })), { n: 2, v: 10 }];
  const stream = await open({ sources: { events: { rows, key: ['n'] } }, queries: { all: TOTALS } });
  await stream.idle();
  expect(await stream.result('all')).toEqual([{ n: 2, total: 12 }]);
  await stream.close();
});

test('a lost part does not stop replacements, and withdrawals wait for it', async () => {
  const scenario = keyed({ sizes: BULK_SIZES, queries: { top: 'SELECT max(v) AS top FROM events' } });
  await send(scenario, 'big.csv', ones(0, 2000));
  await send(scenario, 'small.csv', 'n,v\n1,100\n');
  const part = `state/history/${readdirSync(scenario.path('state/history'))[0]}`;
  const bytes = readFileSync(scenario.path(part));
  scenario.remove(part);
  expect(await send(scenario, 'more.csv', 'n,v\n2,1\n3,11\n')).toEqual([{ n: 2000, total: 2109 }]);
  expect(await send(scenario, 'small.csv', 'n,v\n5000,7\n')).toEqual([{ n: 2001, total: 2116 }]);
  expect(scenario.warnings.at(-1)).toContain('until the part is back');
  expect((await scenario.status()).sources).toMatchObject([{ rows: 2004, repeats: 3 }]);
  await scenario.stop();
  writeFileSync(scenario.path(part), bytes);
  expect(await scenario.rows()).toEqual([{ n: 2001, total: 2017 }]);
  expect(await verdict(scenario)).toMatch(/all: ok.*\ntop: ok/);
});

describe('under retain', () => {
  afterEach(() => vi.useRealTimers());

  function retained(queries = {}) {
    vi.useFakeTimers({ toFake: ['Date', 'performance'] });
    const scenario = keyed({ source: { retain: '1 hour' }, queries });
    const later = (minutes) => {
      vi.advanceTimersByTime(minutes * 60_000);
      return scenario.readAll();
    };
    return { scenario, later };
  }

  test('a key is kept while it is repeated, and one that comes after it was dropped is warned of', async () => {
    const { scenario, later } = retained();
    await send(scenario, 'a.csv', ones(1, 4));
    await later(45);
    await send(scenario, 'b.csv', ones(3, 6));
    await later(45);
    expect(await send(scenario, 'c.csv', ones(3, 8))).toEqual([{ n: 7, total: 7 }]);
    expect(await scenario.sql('SELECT min(n) AS n FROM events')).toEqual([{ n: 3 }]);
    expect((await scenario.status()).sources).toMatchObject([{ rows: 11, repeats: 4, unchecked: 0 }]);
    expect(scenario.warnings.join()).not.toContain('twice');
    await send(scenario, 'd.csv', ones(1, 2));
    expect(scenario.warnings.at(-1)).toMatch(/may count twice.*Give "retain" more time/);
    expect((await scenario.status()).sources).toMatchObject([{ unchecked: 1 }]);

    await scenario.setSource({ retain: '1 hour', key: 'v' });
    await expect(scenario.start()).rejects.toThrow(/key of events cannot be changed/);
  });

  test('a replacement that a query cannot follow is warned of', async () => {
    const { scenario, later } = retained({ top: 'SELECT max(v) AS top FROM events' });
    await send(scenario, 'a.csv', 'n,v\n1,5\n');
    await later(90);
    await send(scenario, 'b.csv', 'n,v\n2,9\n');
    expect(await send(scenario, 'c.csv', 'n,v\n2,1\n')).toEqual([{ n: 3, total: 15 }]);
    expect(scenario.warnings.at(-1)).toContain('1 row cannot be replaced');
  });

  test('keeping nothing is refused', async () => {
    await expect(keyed({ source: { retain: 'none' } }).start()).rejects.toThrow('"key" cannot go with "retain: none"');
  });
});

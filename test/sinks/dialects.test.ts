import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { forgetSinks } from '../../src/sinks/forget-sinks.js';
import { ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const EXCEL = { type: 'csv', delimiter: ';', decimal: ',', bom: true, times: 'local' };
const BOM = '\ufeff';

async function setSinks(scenario, sinks) {
  await scenario.stop();
  scenario.configure({ sources: { events: 'drop' }, sinks });
}

test('named file sinks write their own punctuation, in local time', async () => {
  const sinks = { excel: EXCEL, commas: { type: 'csv', decimal: ',' }, Local: { type: 'ndjson', times: 'local' } };
  const all = `-- @sink excel, commas, local, csv\nSELECT ts, ts::TIMESTAMPTZ AS tz, t AS "t;°C", note FROM events`;
  const scenario = new Scenario({ queries: { all }, config: { sinks, timezone: 'Europe/Berlin' } });
  const rows = [
    { ts: '2026-01-15T10:00:00Z', t: -4.5, note: 'v1.5;ü' },
    { ts: '2026-07-15T10:00:00.25Z', t: null, note: '=1,2' },
  ];
  scenario.write('drop/a.json', ndjson(rows));
  await scenario.readAll();
  expect(scenario.read('out/all.excel.csv').split('\n')).toEqual([
    `${BOM}ts;tz;"t;°C";note;_op;_batch`,
    '2026-01-15 11:00:00;2026-01-15 11:00:00;-4,5;"v1.5;ü";insert;1',
    "2026-07-15 12:00:00,25;2026-07-15 12:00:00,25;;'=1,2;insert;1",
    '',
  ]);
  expect(scenario.read('out/all.commas.csv')).toContain('2026-01-15T10:00:00Z,"-4,5",v1.5;ü,insert,1');
  expect(scenario.read('out/all.csv')).toContain('2026-01-15T10:00:00Z,-4.5,v1.5;ü,insert,1');
  expect(scenario.lines('out/all.local.ndjson').map(({ ts, tz }) => [ts, tz])).toEqual([
    ['2026-01-15T11:00:00+01:00', '2026-01-15T11:00:00+01:00'],
    ['2026-07-15T12:00:00.25+02:00', '2026-07-15T12:00:00.25+02:00'],
  ]);
});

test('both hours that read the same when the clocks go back get a line', async () => {
  const all = '-- @sink excel\nSELECT ts, count(*) AS n FROM events GROUP BY ts';
  const source = { columns: { ts: 'TIMESTAMPTZ' } };
  const scenario = new Scenario({
    queries: { all },
    source,
    config: { sinks: { excel: EXCEL }, timezone: 'Europe/Berlin' },
  });
  scenario.write('drop/a.json', ndjson([{ ts: '2026-10-25T00:00:00Z' }]));
  await scenario.readAll();
  scenario.write('drop/b.json', ndjson([{ ts: '2026-10-25T00:00:00Z' }, { ts: '2026-10-25T01:00:00Z' }]));
  await scenario.readAll();
  expect(scenario.read('out/all.excel.csv').split('\n').slice(1, -1).sort()).toEqual([
    '2026-10-25 02:00:00;1;insert;1',
    '2026-10-25 02:00:00;1;insert;2',
    '2026-10-25 02:00:00;2;update;2',
  ]);
});

test('after the state is restored, a named sink gets no row twice', async () => {
  const sinks = { excel: EXCEL, commas: { type: 'csv', decimal: ',' }, tabs: { type: 'csv', delimiter: 'tab' } };
  const queries = {
    rows: '-- @mode append\n-- @sink excel, commas, tabs\nFROM events',
    sums: '-- @sink excel, commas, tabs\nSELECT room, sum(t) AS t FROM events GROUP BY room',
  };
  const scenario = new Scenario({ queries, config: { sinks } });
  const files = () =>
    Object.keys(queries).flatMap((q) => Object.keys(sinks).map((s) => scenario.read(`out/${q}.${s}.csv`)));
  const drop = (name, rows) => {
    scenario.write(`drop/${name}.json`, ndjson(rows));
    return scenario.readAll();
  };
  await drop('a', [{ room: 'a;,b', t: 1 }]);
  await scenario.stop();
  cpSync(scenario.path('state'), scenario.path('backup'), { recursive: true });
  // These are written as whole numbers now, and with a fraction when they are read again together with the next file.
  await drop('b', [{ room: 'a;,b', t: 2 }]);
  await drop('c', [{ room: 'c', t: 2.5 }]);
  await scenario.stop();
  const before = files();
  scenario.remove('state');
  scenario.move('backup', 'state');
  await scenario.readAll();
  expect(files()).toEqual(before);
  expect(scenario.warnings).toEqual([expect.stringContaining('This sink and 5 others hold output')]);
});

test('a named sink starts over after an edit of its settings, a gap or a reset', async () => {
  const scenario = new Scenario({
    queries: { all: '-- @sink excel\nFROM events' },
    config: { sinks: { excel: EXCEL } },
  });
  scenario.write('drop/a.json', '{"t":1.5}\n');
  await scenario.readAll();
  const excel = { type: 'csv', delimiter: '|' };
  await setSinks(scenario, { excel });
  await scenario.readAll();
  expect(scenario.read('out/all.excel.1.csv')).toBe(`${BOM}t;_op;_batch\n1,5;insert;1\n`);
  expect(scenario.read('out/all.excel.csv')).toBe('t|_op|_batch\n1.5|insert|2\n');

  await setSinks(scenario, {});
  scenario.write('queries/all.sql', 'FROM events');
  scenario.write('drop/b.json', '{"t":2.5}\n');
  await scenario.readAll();
  await setSinks(scenario, { excel });
  scenario.write('queries/all.sql', '-- @sink excel\nFROM events');
  await scenario.readAll();
  expect(scenario.read('out/all.excel.csv')).toBe('t|_op|_batch\n1.5|insert|4\n2.5|insert|4\n');

  forgetSinks(scenario.engine.store, 'all');
  await scenario.stop();
  await scenario.readAll();
  expect(scenario.read('out/all.excel.csv')).toBe('t|_op|_batch\n1.5|insert|5\n2.5|insert|5\n');
});

test('a named sink in the watched folder is not read as input, nor is its older copy', async () => {
  const config = { sinks: { excel: EXCEL }, out: 'drop' };
  const scenario = new Scenario({ queries: { all: '-- @sink excel\nFROM events' }, config });
  scenario.write('drop/a.json', '{"t":1.5}\n');
  await scenario.readAll();
  forgetSinks(scenario.engine.store, 'all');
  await scenario.stop();
  await scenario.readAll();
  expect(scenario.has('drop/all.excel.1.csv')).toBe(true);
  expect(await scenario.rows()).toEqual([{ t: 1.5 }]);
});

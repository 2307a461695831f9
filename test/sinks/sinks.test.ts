import { expect, test } from 'vitest';
import { drawTable } from '../../src/sinks/table.js';
import { Scenario } from '../support/scenario.js';

const GROUPED = 'SELECT k, sum(v) AS total FROM events GROUP BY k ORDER BY k';

async function afterTwoBatches(sql) {
  const scenario = new Scenario({ queries: { all: sql }, files: { 'drop/1.csv': 'k,v\na,1\nb,2\n' } });
  await scenario.readAll();
  scenario.write('drop/2.csv', 'k,v\nc,5\nb,1\na,0\n');
  return scenario.readAll();
}

test('update mode writes the rows that changed, and no others', async () => {
  const scenario = await afterTwoBatches(`-- @sink ndjson, csv\n${GROUPED}`);
  expect(scenario.read('out/all.csv')).toBe(
    'k,total,_op,_batch\na,1,insert,1\nb,2,insert,1\nb,3,update,2\nc,5,insert,2\n',
  );
  expect(scenario.read('out/all.ndjson').split('\n')[2]).toBe('{"k":"b","total":3,"_op":"update","_batch":2}');
});

test('a result with no key gets deletes, and then inserts', async () => {
  const scenario = await afterTwoBatches('-- @sink csv\nSELECT sum(v) AS total FROM events GROUP BY k ORDER BY 1');
  expect(scenario.read('out/all.csv')).toBe(
    'total,_op,_batch\n1,insert,1\n2,insert,1\n2,delete,2\n3,insert,2\n5,insert,2\n',
  );
});

test('complete mode replaces the file with the result alone', async () => {
  const scenario = await afterTwoBatches(`-- @mode complete\n-- @sink csv\n${GROUPED} DESC`);
  expect(scenario.read('out/all.csv')).toBe('k,total\nc,5\nb,3\na,1\n');
});

test('a pivot that gains a column carries on in NDJSON, and begins a new CSV beside the old', async () => {
  const scenario = await afterTwoBatches('-- @sink ndjson, csv\nPIVOT events ON k USING sum(v)');
  expect(scenario.folded()).toEqual([{ a: 1, b: 3, c: 5 }]);
  expect([scenario.read('out/all.1.csv'), scenario.read('out/all.csv')]).toEqual([
    'a,b,_op,_batch\n1,2,insert,1\n',
    'a,b,c,_op,_batch\n1,3,5,insert,2\n',
  ]);
});

test('a column with the name of one of the sink’s own fields is renamed', async () => {
  const scenario = await afterTwoBatches(`SELECT _batch + 10 AS _batch FROM events WHERE k = 'c'`);
  expect(scenario.lines('out/all.ndjson')).toEqual([{ _batch_1: 12, _op: 'insert', _batch: 2 }]);
});

test.for([
  [`TIMESTAMP '2026-01-15 10:00:00'`, '"2026-01-15T10:00:00Z"'],
  [`TIMESTAMPTZ '2026-01-15 12:00:00.250+02'`, '"2026-01-15T10:00:00.25Z"'],
  [`TIMESTAMP '0987-01-15 00:00:00.000125'`, '"0987-01-15T00:00:00.000125Z"'],
  [`TIMESTAMP_NS '2026-01-15 10:00:00.123456789'`, '"2026-01-15T10:00:00.123456789Z"'],
  [`['infinity'::TIMESTAMP, '-infinity', NULL]`, '["infinity","-infinity",null]'],
  [`DATE '2026-01-15'`, '"2026-01-15"'],
  ['170141183460469231731687303715884105727::HUGEINT', '170141183460469231731687303715884105727'],
  ['[1234567890123456789.01, -0.5::DECIMAL(2, 2)]', '[1234567890123456789.01,-0.50]'],
  ['0.5::DECIMAL(1, 1)', '0.5'],
  [`['nan'::DOUBLE, '-inf', 0.1, NULL]`, '["NaN","-Infinity",0.1,null]'],
  ['0.1::FLOAT', '0.1'],
  [`MAP {1: {'a"b': []::INT[]}}`, '{"1":{"a\\"b":[]}}'],
  [`(1, 'x')`, '{"v1":1,"v2":"x"}'],
  [`'{"a": [1]}'::JSON`, '{"a":[1]}'],
  [`e'a\\n"b'`, '"a\\n\\"b"'],
  [`INTERVAL 90 MINUTES`, '"01:30:00"'],
])('%s is written as %s', async ([sql, json]) => {
  const scenario = new Scenario({
    queries: { all: `SELECT ${sql} AS x FROM events` },
    files: { 'drop/a.json': '{"a":1}\n' },
  });
  await scenario.readAll();
  expect(scenario.read('out/all.ndjson')).toBe(`{"x":${json},"_op":"insert","_batch":1}\n`);
});

test.for([
  [true, `'=1+1,-2\n"'@a,b",-2\n"",-2\n,-2\n`],
  [false, `=1+1,-2\n"@a,b",-2\n"",-2\n,-2\n`],
])('in CSV, with escape_formulas %s, text stays text', async ([escape_formulas, lines]) => {
  const files = { 'drop/a.json': '{"s":"=1+1"}\n{"s":"@a,b"}\n{"s":""}\n{"s":null}\n' };
  const scenario = new Scenario({
    queries: { all: '-- @mode complete\n-- @sink csv\nSELECT s, -2 AS n FROM events' },
    config: { escape_formulas },
    files,
  });
  await scenario.readAll();
  expect(scenario.read('out/all.csv')).toBe(`s,n\n${lines}`);
});

test('a table is aligned by width, cut to the terminal, and shows control characters as text', () => {
  const table = {
    names: ['name', 'n', 'more'],
    numeric: [false, true, false],
    rows: [
      ['日本', '5', 'x'],
      ['\x1b[2Ja very long name', '100', null],
    ],
    hiddenRows: 7,
  };
  expect(drawTable(table, { columns: 19, color: false }).split('\n')).toEqual([
    'name            n',
    '────────────  ───',
    '日本            5',
    '\\u001b[2Ja …  100',
    '… 7 more rows and 1 more column',
    '',
  ]);
});

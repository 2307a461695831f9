import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { AGGREGATES, FUNCTIONS, WINDOW_ONLY } from '../../src/spark/functions.js';
import { REPOSITORY } from '../support/command.js';
import { Folder, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { onSpark, resultOf } from './spark.js';

// Each column runs through its values at its own pace, so that they meet in many ways.
const COLUMNS = {
  id: ['BIGINT', Array.from({ length: 120 }, (_, index) => index)],
  i: ['BIGINT', [7, -7, 0, 1, 2, null, 3_000_000_000]],
  j: ['BIGINT', [2, -2, 0, null, 1, 3, 7, 2]],
  d: ['DOUBLE', [0.5, 1.5, 2.5, -2.5, 1.005, 2.675, 0, null, -0.25, 1e20, 0.15]],
  e: ['DOUBLE', [0.5, 2.5, -1.5, 0, null, 1.005, 14.345, -3.335, 100]],
  m: ['DECIMAL(9, 2)', [2.5, -2.5, 0.05, 1234.45, null]],
  s: [
    'VARCHAR',
    [
      'ab cd',
      '',
      null,
      '  a  b ',
      'Straße',
      'ΟΔΟΣ İx',
      'a.b.c',
      '😀 é 12',
      'a\\b%',
      '\u00a0ab\t',
      'ab\n',
      "o'Clock",
      'Ｚǆŉ',
    ],
  ],
  r: ['VARCHAR', ['a', '', null, 'b', 'a\\_%', '%']],
  digits: ['VARCHAR', ['12', ' 7 ', '-3', null, '007']],
  b: ['BOOLEAN', [true, false, null]],
  ts: [
    'TIMESTAMP',
    [
      '2024-02-29T23:59:59.5',
      '1969-12-31T23:59:30',
      '2023-01-01T00:00:00',
      null,
      '2026-03-29T01:30:00.25',
      '1960-06-15T12:00:00.75',
      '2024-12-30T08:00:01',
    ],
  ],
  day: ['DATE', ['2024-03-01', '1969-12-31', null, '2021-01-03', '1999-12-31']],
  tags: ['VARCHAR[]', [['x', 'y', 'z'], [], null, ['x', null]]],
  place: ['STRUCT(city VARCHAR, floor BIGINT)', [{ city: 'Oslo', floor: 2 }, null, { city: null, floor: -1 }]],
};
const TYPES = Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type]));
const ROWS = COLUMNS.id[1].map((id) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, [, values]]) => [name, values[id % values.length]])),
);

const SECTIONS = readFileSync(new URL('expressions.sql', import.meta.url), 'utf8')
  .split(/^-- (?=rows$|groups$)/m)
  .slice(1)
  .map((text, index) => {
    const [kind, ...expressions] = text.trim().split('\n');
    const items = expressions.map((expression, column) => `${expression} AS e${column}`).join(',\n');
    const sql =
      kind === 'rows'
        ? `SELECT id AS key, ${items} FROM x`
        : `SELECT greatest(id, 2) % 23 + (id = 5)::INTEGER * 50 AS key, ${items} FROM x GROUP BY key`;
    return { name: `q${index}`, expressions, sql: `${sql} ORDER BY key` };
  });
const ALLOWED = [...FUNCTIONS.keys(), ...AGGREGATES.keys(), ...WINDOW_ONLY.keys()];

/** The last bits of a sum of floats depend on its order. */
function isSame(a, b) {
  const areFloats = [a, b].every((it) => typeof it === 'number') && ![a, b].every(Number.isInteger);
  return areFloats ? Math.abs(a - b) <= 1e-13 * Math.abs(b) : JSON.stringify(a) === JSON.stringify(b);
}

test('every allowed function has a case, and is in the manual', () => {
  const cases = SECTIONS.flatMap(({ expressions }) => expressions).join('\n');
  const manual = readFileSync(`${REPOSITORY}docs/scaling.md`, 'utf8').replaceAll('\\|', '|');
  const spelt = ALLOWED.map((name) => ({ '~~': 'LIKE', '!~~': 'NOT LIKE' })[name] ?? name);
  const isUsed = (name) =>
    /^[a-z]/.test(name) ? new RegExp(`\\b${name}\\(`).test(cases) : cases.includes(` ${name} `);
  expect(spelt.filter((name) => !isUsed(name))).toEqual([]);
  expect(spelt.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

test('every case gives on Spark what it gives on DuckDB', async () => {
  const folder = new Folder({
    'x/rows.json': ndjson(ROWS),
    'freshet.yaml': stringify({ sources: { x: { path: 'x', format: 'json', columns: TYPES } } }),
    ...Object.fromEntries(SECTIONS.map(({ name, sql }) => [`queries/${name}.sql`, sql])),
  });
  const { code, stderr } = await onSpark(folder, 'run').exited;
  expect(code, stderr).toBe(0);
  const oracle = await openOracle();
  await oracle.load('x', TYPES, ROWS);
  const differences = [];
  for (const { name, sql, expressions } of SECTIONS) {
    const [actual, expected] = [await resultOf(folder.path('.freshet'), name), await oracle.rows(sql)];
    expect(actual.map(({ key }) => key)).toEqual(expected.map(({ key }) => key));
    for (const [column, expression] of expressions.entries()) {
      const [onDuckDB, got] = [expected, actual].map((rows) => rows.map((row) => row[`e${column}`]));
      const at = got.findIndex((value, index) => !isSame(value, onDuckDB[index]));
      if (at >= 0) differences.push(`${expression} gives ${got[at]}, not ${onDuckDB[at]}, at ${actual[at].key}`);
    }
  }
  expect(differences).toEqual([]);
});

import { expect, test } from 'vitest';
import { withDuckDB } from '../../bench/data.js';
import { findDifference } from './find-difference.js';

const differenceOf = (sql, type, values) =>
  withDuckDB((db) => findDifference(db, sql, { columns: [{ type }], rows: values.map((value) => [value]) }));

const TIED = `SELECT name FROM (VALUES ('a', 1), ('b', 2), ('c', 2), ('d', 2), ('e', 3)) t(name, n) ORDER BY n LIMIT 3;`;

test.for(['abc', 'acb', 'adb'])('%s is a right answer, since b, c and d tie', async (names) => {
  expect(await differenceOf(TIED, 'VARCHAR', [...names])).toBeUndefined();
});

test.for(['bac', 'abb', 'abe', 'bcd', 'ab', 'abcd'])('%s is a wrong answer', async (names) => {
  expect(await differenceOf(TIED, 'VARCHAR', [...names])).toBeDefined();
});

test('only floats may differ, and only in their last digits', async () => {
  expect(await differenceOf('SELECT 0.3::DOUBLE', 'DOUBLE', [0.1 + 0.2])).toBeUndefined();
  expect(await differenceOf('SELECT 0.3::DOUBLE', 'DOUBLE', [0.300001])).toMatch('Row 1');
  expect(await differenceOf('SELECT 0::DOUBLE', 'DOUBLE', [null])).toMatch('Row 1');
  expect(await differenceOf('SELECT 1234567890.12', 'DECIMAL(12,2)', [1234567890.13])).toMatch('Row 1');
  expect(await differenceOf('SELECT 1', 'BIGINT', [1])).toMatch('The types');
});

import { expect } from 'vitest';

/** Floats are cut to nine digits, since their sums depend on order. */
export function canonical(row) {
  return JSON.stringify(row, (_, value) => {
    if (typeof value !== 'number' || Number.isInteger(value)) return value;
    return Math.abs(value) < 1e-9 ? 0 : Number(value.toPrecision(9));
  });
}

export function expectSameRows(actual, expected, { ordered = false, label = '' } = {}) {
  const prepare = (rows) => (ordered ? rows.map(canonical) : rows.map(canonical).sort());
  expect(prepare(actual), label).toEqual(prepare(expected));
}

/** Folds a sink's lines as a reader would, and fails on any line that changes nothing or does not apply. */
export function fold(lines, key) {
  const rows = new Map();
  const idOf = (row) => JSON.stringify(key?.length ? key.map((name) => row[name]) : row);
  let deleted = new Set();
  let [batch, hasInserted] = [0, false];
  for (const { _op, _batch, _query, ...row } of lines) {
    if (_batch < batch) throw new Error(`Batch ${_batch} comes after batch ${batch}.`);
    if (_batch > batch) [batch, hasInserted, deleted] = [_batch, false, new Set()];
    const text = JSON.stringify(row);
    const copies = rows.get(idOf(row)) ?? [];
    const isThere = JSON.stringify(copies[0]) === text;
    const applies = {
      delete: isThere && !hasInserted,
      update: key?.length > 0 && copies.length === 1 && !isThere,
      insert: !deleted.has(text) && (!key?.length || copies.length === 0),
    }[_op];
    if (!applies) throw new Error(`In batch ${_batch}, ${_op} of ${text} does not apply to ${JSON.stringify(copies)}.`);
    if (_op !== 'insert') copies.pop();
    if (_op === 'delete') deleted.add(text);
    else copies.push(row);
    hasInserted ||= _op !== 'delete';
    rows.set(idOf(row), copies);
  }
  return [...rows.values()].flat();
}

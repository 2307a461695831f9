// The project that most of these tests run. Every reading has its own id, so a lost or doubled row shows in the sink.
import { expect } from 'vitest';
import { Folder, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';

export const TOTALS = 'SELECT room, count(*) AS n, sum(id) AS total FROM readings GROUP BY room ORDER BY room';

export function project(files = {}) {
  return new Folder({
    'freshet.yaml': 'sources:\n  readings: drop\n',
    'drop/': '',
    'queries/ids.sql': '-- @sink ndjson\nSELECT id FROM readings',
    'queries/totals.sql': `-- @mode complete\n-- @sink ndjson\n${TOTALS}`,
    ...files,
  });
}

/** The readings with ids from `first` to `last`. */
export function readings(first, last) {
  const rooms = ['Küche', 'hall', '実験室'];
  return Array.from({ length: last - first + 1 }, (_, index) => ({
    id: first + index,
    room: rooms[(first + index) % rooms.length],
  }));
}

export function lines(first, last) {
  return ndjson(readings(first, last));
}

/** What plain DuckDB, on Linux, gives for the totals of the readings up to `last`. */
export async function totalsUpTo(last) {
  const oracle = await openOracle();
  await oracle.load('readings', { id: 'BIGINT', room: 'VARCHAR' }, readings(1, last));
  return oracle.rows(TOTALS);
}

/** Waits until the sink of `ids` has inserted each reading up to `last` once, and has done nothing else. */
export async function expectIds(folder, last, out = 'out') {
  const changes = () =>
    folder
      .lines(`${out}/ids.ndjson`)
      .sort((a, b) => a.id - b.id)
      .map(({ _op, id }) => `${_op} ${id}`);
  await expect.poll(changes).toEqual(readings(1, last).map(({ id }) => `insert ${id}`));
}

export async function expectTotals(folder, last, out = 'out') {
  await expect.poll(() => folder.lines(`${out}/totals.ndjson`)).toEqual(await totalsUpTo(last));
}

export async function expectSinks(folder, last, out = 'out') {
  await expectIds(folder, last, out);
  await expectTotals(folder, last, out);
}

import { existsSync } from 'node:fs';
import { Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { FreshetError } from '../../src/index.js';
import { statusOf, workFolders } from '../inspect/watcher.js';
import { Folder } from '../support/folder.js';
import { minute, opened } from './streams.js';

test.for(['with', 'without'])('sql reads sources and results %s a state, and can do nothing else', async (has) => {
  const folder = new Folder();
  const row = { ts: minute(0), big: 2n ** 60n, room: 'hall', list: [1.5] };
  const { stream } = await opened({
    sources: { s: { rows: [row] } },
    queries: { q: 'SELECT count(*) AS n FROM s' },
    functions: { shout: { takes: ['VARCHAR'], returns: 'VARCHAR', run: (s) => s.toUpperCase() } },
    state: has === 'with' ? folder.path('state') : undefined,
  });
  const { state } = await stream.status();
  expect(await stream.sql('SELECT *, shout(room) AS loud FROM s, q')).toEqual([{ ...row, n: 1, loud: 'HALL' }]);
  await expect(stream.sql('SELECT rom FROM s')).rejects.toThrow(/^sql:1:8: .*Did you mean "room"/);
  // Closing a descriptor of the state's database in this process would release its lock.
  await expect(stream.sql(`FROM read_blob('${state}/*')`)).rejects.toThrow(/disabled/);
  for (const sql of ['DELETE FROM s', 'FROM s; FROM q', undefined])
    await expect(stream.sql(sql)).rejects.toBeInstanceOf(FreshetError);
  expect([await stream.result('q'), workFolders(state)]).toEqual([[{ n: 1 }], []]);
});

test('functions get the values that their inferred types promise', async () => {
  const cases = [
    ['bigint', '7', 7],
    ['HUGEINT', '7', 7],
    ['BIGINT', `${2n ** 60n}`, 2n ** 60n],
    ['Decimal(10, 2)', '1.25', 1.25],
    ['int', '7', 7],
    ['DATE', "'1970-01-01'", new Date(0)],
    ['timestamp with time zone', "'1970-01-01'", new Date(0)],
    ['bool', 'true', true],
    ['BLOB', "'a'", Buffer.from('a')],
    ['JSON', "'[1]'", '[1]'],
    ['BIGINT[]', '[1, NULL]', [1n, null]],
    ['text[][]', "[['a']]", [['a']]],
  ];
  let given;
  const run = (...values) => {
    given = values;
  };
  const functions = { f: { takes: cases.map(([type]) => type), returns: 'BOOLEAN', run } };
  const call = `SELECT f(${cases.map(([type, sql]) => `CAST(${sql} AS ${type})`)}) FROM s`;
  await opened({ sources: { s: { rows: [{ n: 1 }] } }, queries: { q: call }, functions });
  expect(given).toEqual(cases.map(([, , value]) => value));
});

test('batches go on during a slow sql, and close ends it', async () => {
  let onStarted;
  const started = new Promise((resolve) => {
    onStarted = resolve;
  });
  const input = new Subject();
  const { stream } = await opened({
    sources: { s: { rows: input } },
    queries: { q: 'FROM s' },
    functions: { begun: { takes: ['BIGINT'], returns: 'BIGINT', run: (n) => onStarted() ?? n } },
  });
  const { state } = await stream.status();
  const slow =
    'SELECT max(hash(range)) FROM range(1000000000000000) WHERE CASE WHEN range = 0 THEN begun(range) = 0 ELSE true END';
  const outcomes = Promise.allSettled([stream.sql(slow), stream.sql('SELECT 1')]);
  await started;
  input.next({ n: 1 });
  await stream.idle();
  expect([await stream.result('q'), (await stream.status()).batch]).toEqual([[{ n: 1 }], 1]);
  await stream.close();
  expect((await outcomes).map(({ reason }) => reason.message)).toEqual(Array(2).fill('The stream has been closed.'));
  expect(existsSync(state)).toBe(false);
});

test('status is what the command prints', async () => {
  const folder = new Folder({ 'drop/a.ndjson': '{"n":1}\nbad\n' });
  const state = folder.path('state');
  const { stream } = await opened({ sources: { s: folder.path('drop') }, queries: { q: 'FROM s' }, state });
  await stream.idle();
  const steady = ({ state_bytes, running_batch, ...rest }) => rest;
  const status = await stream.status();
  expect(status).toMatchObject({ sources: [{ rows: 1, rejected: 1 }], queries: [{ name: 'q', state: 'ok' }] });
  expect(steady(status)).toEqual(steady(await statusOf(state)));
});

test('a text comes back whole, however long it is and whatever line separators it has', async () => {
  const rows = [{ text: 'a\u2028b\u2029c\r\nd' }, { text: '❄'.repeat(70_000) }];
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: 'FROM s' } });
  expect([await stream.result('q'), await stream.sql('FROM s')]).toEqual([rows, rows]);
});

import { from, Subject, timer } from 'rxjs';
import { expect, test } from 'vitest';
import { FreshetError } from '../../src/index.js';
import { Folder } from '../support/folder.js';
import { COUNTS, collect, minute, opened, rowsOf } from './streams.js';

const ROWS = [0, 1, 7].map((it) => ({ ts: minute(it) }));
const WINDOWS = [
  { window_start: minute(0), n: 2 },
  { window_start: minute(5), n: 1 },
];

async function* iterate(rows) {
  yield* rows;
}

test.for([
  ['an array', () => ROWS],
  ['a completed Observable', () => from(ROWS)],
  ['an ended iterable', () => iterate(ROWS)],
])('%s gives its last window to subscribers and sinks, once', async ([, rows]) => {
  const folder = new Folder();
  const { stream } = await opened({ sources: { s: { rows: rows() } }, queries: { q: COUNTS }, out: folder.root });
  const changes = collect(stream.changes('q'));
  await stream.flush();
  expect(rowsOf(changes)).toEqual(WINDOWS);
  expect(folder.lines('q.ndjson').map(({ n }) => n)).toEqual([2, 1]);
  const { batch } = await stream.status();
  await Promise.all([stream.flush(), stream.flush()]);
  expect([rowsOf(changes), (await stream.status()).batch]).toEqual([WINDOWS, batch]);
});

test('sessions, keys and queries over queries are flushed, and go on afterwards, whatever the trigger', async () => {
  const rows = new Subject();
  const head = '-- @mode append\n-- @watermark 1 minute';
  const queries = {
    counts: COUNTS,
    hours: `${head}\nSELECT sum(n) AS n FROM tumble(counts, window_start, INTERVAL 1 HOUR) GROUP BY window_end`,
    keyed: `${head} by k\nSELECT k, count(*) AS n FROM tumble(s, ts, INTERVAL 1 HOUR) GROUP BY k, window_start`,
    visits: `${head}\nSELECT count(*) AS n FROM session(s, ts, INTERVAL 3 MINUTES) GROUP BY window_start`,
  };
  const { stream } = await opened({ sources: { s: { rows } }, queries, trigger: '1 hour' });
  const emitted = Object.keys(queries).map((name) => collect(stream.changes(name)));
  const counts = () =>
    emitted.map((changes) =>
      rowsOf(changes)
        .map(({ n }) => n)
        .sort(),
    );
  const notices = collect(stream.notices);
  await stream.flush();

  for (const [k, at] of [
    ['a', 0],
    ['a', 1],
    ['b', 7],
  ])
    rows.next({ k, ts: minute(at) });
  await stream.flush();
  expect(counts()).toEqual([[1, 2], [3], [1, 2], [1, 2]]);

  for (const at of [2, 70]) rows.next({ k: 'a', ts: minute(at) });
  await stream.idle();
  expect(counts()).toEqual([[1, 2], [3], [1, 2], [1, 2]]);
  const late = notices.filter(({ kind }) => kind === 'late');
  expect(late.map(({ query }) => query).sort()).toEqual(['counts', 'keyed', 'visits']);
  await stream.flush();
  expect(counts()).toEqual([
    [1, 1, 2],
    [1, 3],
    [1, 1, 2],
    [1, 1, 2],
  ]);
});

test('a last line with no newline is read before its window closes', async () => {
  const folder = new Folder({ 'drop/': '' });
  const { stream, notices } = await opened({ sources: { s: folder.path('drop') }, queries: { q: COUNTS } });
  folder.write('drop/a.csv', ['ts,v', ...ROWS.map(({ ts }) => `${ts.toISOString()},1`)].join('\n'));
  await stream.flush();
  expect([await stream.result('q'), notices]).toEqual([WINDOWS, []]);
});

test('an iterable that is longer than the buffer is read to its end first', async () => {
  const rows = iterate(Array(2000).fill({ ts: minute(0), padding: 'x'.repeat(10_000) }));
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: COUNTS } });
  await stream.flush();
  expect(await stream.result('q')).toEqual([{ window_start: minute(0), n: 2000 }]);
});

test('input that never pauses does not put a flush off', async () => {
  const rows = new Subject();
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: COUNTS } });
  stream.progress.subscribe(() => rows.next({ ts: minute(0) }));
  rows.next({ ts: minute(0) });
  await stream.flush();
  expect(await stream.result('q')).toMatchObject([{ window_start: minute(0) }]);
});

test('files that keep coming with no last newline do not put a flush off either', async () => {
  const folder = new Folder({ 'drop/': '' });
  const { stream } = await opened({ sources: { s: folder.path('drop') }, queries: { q: COUNTS } });
  const drop = (name, at) => folder.write(`drop/${name}.csv`, `ts,v\n${minute(at).toISOString()},1`);
  drop('before', 0);
  const dropping = timer(0, 500).subscribe((count) => drop(count, 5));
  await stream.flush().finally(() => dropping.unsubscribe());
  expect(await stream.result('q')).toMatchObject([{ window_start: minute(0), n: 1 }, { window_start: minute(5) }]);
});

test('it rejects while a file sink cannot be written, and resolves once the sink has caught up', async () => {
  const folder = new Folder({ 'q.ndjson/': '' });
  const { stream } = await opened({ sources: { s: { rows: ROWS } }, queries: { q: COUNTS }, out: folder.root });
  const notices = collect(stream.notices);
  const error = await stream.flush().catch((it) => it);
  expect(error).toBeInstanceOf(FreshetError);
  expect(error).toMatchObject({ kind: 'outage', place: { file: folder.path('q.ndjson') } });
  folder.remove('q.ndjson');
  await stream.flush();
  expect(folder.lines('q.ndjson')).toHaveLength(2);
  expect(notices.filter(({ kind }) => kind !== 'other')).toMatchObject([
    { kind: 'sink-failed', query: 'q', sink: 'ndjson' },
    { kind: 'sink-recovered', query: 'q', sink: 'ndjson' },
  ]);
});

import { filter, firstValueFrom, Subject, timer } from 'rxjs';
import { expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { COUNTS, collect, minute, opened } from './streams.js';

test("a subscriber gets the first batch's notices with every reject, and onNotice gets only their text", async () => {
  const folder = new Folder({ 'drop/a.ndjson': '{"n":1}\nbad\nworse\n{"n":2}\n' });
  const given = [];
  const { stream } = await opened({
    sources: { s: folder.path('drop') },
    queries: { q: 'FROM s' },
    onNotice: (notice) => given.push(notice),
  });
  const notices = collect(stream.notices);
  await stream.idle();
  const rejects = [
    { file: 'a.ndjson', line: 2, raw: 'bad', reason: expect.any(String) },
    { file: 'a.ndjson', line: 3, raw: 'worse', reason: expect.any(String) },
  ];
  expect(notices).toMatchObject([
    { kind: 'other', level: 'note', source: 's' },
    { kind: 'reject', level: 'warning', source: 's', rejects },
  ]);
  expect(given).toEqual(notices.map(({ level, message, hint, place }) => ({ level, message, hint, place })));
});

test('the same reject and the same late row are told of each time that they come', async () => {
  const rows = new Subject();
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: COUNTS } });
  const notices = collect(stream.notices);
  for (const batch of [[{ ts: minute(20) }], ['bad', { ts: minute(1) }], ['bad', { ts: minute(1) }]]) {
    for (const row of batch) rows.next(row);
    await stream.idle();
  }
  const ofBatch = [
    { kind: 'reject', source: 's', rejects: [{ raw: '"bad"' }] },
    { kind: 'late', query: 'q', rows: [{ ts: minute(1), window_start: minute(0), _op: 'insert' }] },
  ];
  expect(notices.filter(({ level }) => level === 'warning')).toMatchObject([...ofBatch, ...ofBatch]);
});

test('corrections in append mode, missing folders and failing commands have their kinds', async () => {
  const folder = new Folder({ 'drop/a.json': '{"n":1}\n' });
  const { stream } = await opened({
    sources: { s: folder.path('drop') },
    queries: { q: '-- @mode append\n-- @sink script\nFROM s' },
    sinks: { script: { type: 'command', run: [folder.path('missing')] } },
  });
  const notices = collect(stream.notices);
  const find = (kind) => notices.find((it) => it.kind === kind);
  folder.drop('drop/a.json', '{"n":2}\n');
  await stream.idle();
  expect(find('late')).toMatchObject({ query: 'q', rows: [{ n: 1, _op: 'delete' }] });
  folder.move('drop', 'away');
  await stream.idle();
  expect(find('source-failed')).toMatchObject({ source: 's' });
  await expect.poll(() => find('sink-failed')).toMatchObject({ query: 'q', sink: 'script' });
});

test('a failed query is told of although input never pauses', async () => {
  const rows = new Subject();
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: 'SELECT v::INT FROM s' } });
  const feeding = timer(0, 1).subscribe(() => rows.next({ v: 'oops' }));
  const notice = await firstValueFrom(stream.notices.pipe(filter(({ kind }) => kind === 'query-failed')));
  feeding.unsubscribe();
  expect(notice.query).toBe('q');
});

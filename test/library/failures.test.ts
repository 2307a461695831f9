import { Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { FreshetError } from '../../src/index.js';
import { Folder } from '../support/folder.js';
import { collect, opened, record, rowsOf } from './streams.js';

const ERRORS = { errors: true };

test('a failed query errors for those who ask, also through its readers, until it has recovered', async () => {
  const folder = new Folder({ 'drop/': '' });
  const { stream } = await opened({
    sources: { s: folder.path('drop') },
    queries: { Numbers: 'SELECT v::INT AS n FROM s', total: 'SELECT sum(n) AS n FROM numbers', all: 'FROM s' },
  });
  const notices = collect(stream.notices);
  const [numbers, total, all] = ['Numbers', 'total', 'all'].map((name) => record(stream.changes(name, ERRORS)));
  const plain = record(stream.changes('Numbers'));
  await stream.idle();
  expect([numbers.error, total.error]).toEqual([undefined, undefined]);

  folder.drop('drop/a.json', '{"v":"oops"}\n');
  await stream.idle();
  expect(numbers.error).toBeInstanceOf(FreshetError);
  for (const { error } of [numbers, total, record(stream.changes('total', ERRORS))])
    expect(error.message).toMatch(/The query Numbers has failed.*oops/);

  folder.drop('drop/a.json', '{"v":"007"}\n');
  await stream.idle();
  const again = record(stream.changes('total', ERRORS));
  expect(notices.filter(({ kind }) => kind !== 'other').map(({ kind, query }) => `${kind} ${query}`)).toEqual([
    'query-waiting total',
    'query-failed Numbers',
    'query-recovered Numbers',
    'query-recovered total',
  ]);
  await stream.close();
  expect(rowsOf(plain.values)).toEqual([{ n: 7 }]);
  for (const seen of [plain, all, again]) expect(seen).toMatchObject({ error: undefined, isComplete: true });
});

test('a failed source errors after its last rows, for itself and the queries that read it', async () => {
  const cause = new Error('unplugged');
  async function* broken() {
    yield { n: 1 };
    throw cause;
  }
  const other = new Subject();
  const { stream } = await opened({
    sources: { s: { rows: broken() }, other: { rows: other } },
    queries: { all: 'FROM s', over: 'FROM "all"', apart: 'FROM other' },
  });
  const notices = collect(stream.notices);
  const [over, apart] = ['over', 'apart'].map((name) => record(stream.changes(name, ERRORS)));
  const [rows, plain] = [record(stream.rows('s', ERRORS)), record(stream.rows('s'))];
  await stream.idle();
  expect([rowsOf(over.values), rows.values]).toEqual([[{ n: 1 }], [{ n: 1 }]]);
  for (const { error } of [over, rows]) expect(error).toMatchObject({ name: 'FreshetError', cause });
  expect([apart.error, plain.error]).toEqual([undefined, undefined]);
  expect(notices).toContainEqual(expect.objectContaining({ kind: 'source-failed', source: 's' }));

  other.error(undefined);
  await stream.close();
  expect([apart.error?.message, plain.isComplete]).toEqual([expect.stringContaining('The source other'), true]);
});

test('a query that does not fit the first rows errors, as its result rejects', async () => {
  const rows = new Subject();
  const { stream } = await opened({ sources: { s: { rows } }, queries: { q: 'SELECT humidity FROM s' } });
  const seen = record(stream.changes('q', ERRORS));
  rows.next({ temp: 1 });
  await stream.idle();
  expect(seen.error.message).toContain('humidity');
  await expect(stream.result('q')).rejects.toThrow(seen.error.message);
});

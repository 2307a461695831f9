import { expect, test } from 'vitest';
import { Store } from '../../src/store/store.js';
import { Scenario } from '../support/scenario.js';

test('outbox entries of format 1 are delivered, and rename the old file or folder first', async () => {
  const scenario = new Scenario({ files: { 'out/a.csv': 'old\n', 'out/b/part-1.parquet': 'old' } });
  const entries = [
    { path: '../out/a.csv', how: 'append', header: 'n\n', aside: '../out/a.1.csv', start: 0, text: '1\n' },
    {
      path: '../out/b/part-2.parquet',
      how: 'replace',
      aside: '../out/b.1',
      isPart: true,
      start: 0,
      part: 'part-x.out',
    },
  ];
  const store = await Store.open(scenario.path('state'));
  scenario.write('state/outbox/part-x.out', 'new');
  await store.journal.commit(async () => {
    await store.db.run('UPDATE freshet_format SET version = 1');
    for (const entry of entries) store.journal.collection('outbox').set(entry.path, entry);
  });
  store.close();

  await scenario.start();
  const files = ['a.1.csv', 'a.csv', 'b.1/part-1.parquet', 'b/part-2.parquet'];
  expect(files.map((name) => scenario.read(`out/${name}`))).toEqual(['old\n', 'n\n1\n', 'old', 'new']);
});

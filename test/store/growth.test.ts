import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { History } from '../../src/store/history.js';
import { Store } from '../../src/store/store.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const TOTALS = 'SELECT count(*) AS n, max(v) AS top FROM events';
const rows = (count, v) => `id,v\n${Array.from({ length: count }, (_, id) => `${id},${v}\n`).join('')}`;
const IN_BULK = { byRecordBytes: 2 ** 20, bulkFromBytes: 5000, bulkBytes: 2 ** 20 };

test('a file that is rewritten again and again leaves few withdrawn rows and old rejects behind', async () => {
  const scenario = new Scenario({
    queries: { all: TOTALS },
    sizes: IN_BULK,
    files: { 'drop/big.csv': rows(3000, 0), 'drop/gone.csv': rows(1100, -1) },
  });
  await scenario.readAll();
  // These rows stay in their part, so their withdrawal must outlast the purge.
  scenario.drop('drop/gone.csv', rows(1, -2));
  for (let round = 1; round <= 205; round++) {
    scenario.drop('drop/latest.csv', `id,v\n1,${round}\n2,${round}\n3,4,broken ${round}\n`);
    await scenario.readAll();
  }
  const { db } = scenario.engine.store;
  expect(await db.count('freshet_withdrawn')).toBeLessThan(10);
  expect(await db.count('history_1_0')).toBeLessThan(20);
  expect(await db.count('freshet_rejects')).toBeLessThan(20);
  expect(await scenario.result()).toEqual([{ n: 3003, top: 205 }]);
  expect((await scenario.status()).sources).toMatchObject([{ rows: 3003, rejected: 1 }]);
  expect((await scenario.ask({ command: 'verify' })).text).toBe('all: ok, 1 row\n');
});

test('a part that is mostly withdrawn is deleted, and its other rows keep their numbers', async () => {
  const scenario = new Scenario({
    queries: { all: TOTALS },
    sizes: IN_BULK,
    files: { 'drop/big.csv': rows(3000, 0), 'drop/kept.csv': rows(1100, 5), 'drop/small.csv': rows(2, 5) },
  });
  await scenario.readAll();
  const numbers = () => scenario.sql('SELECT _file, _seq, _batch, id FROM events WHERE v = 5 ORDER BY _seq');
  const before = await numbers();
  for (const v of [1, 2, 3]) {
    scenario.drop('drop/big.csv', rows(3000, v));
    await scenario.readAll();
  }
  await scenario.stop();
  expect(readdirSync(scenario.path('state/history'))).toHaveLength(1);
  expect(await numbers()).toEqual(before);
  scenario.drop('drop/kept.csv', rows(1, 4));
  scenario.drop('drop/small.csv', rows(1, 4));
  expect(await scenario.rows()).toEqual([{ n: 3002, top: 4 }]);
  expect((await scenario.ask({ command: 'verify' })).text).toBe('all: ok, 1 row\n');
});

async function openStore(folder) {
  const store = await Store.open(folder.path('state'));
  onTestFinished(() => store.close());
  return store;
}

test('200,000 file generations are withdrawn at once', async () => {
  const store = await openStore(new Folder());
  const columns = [{ name: 'v', type: 'BIGINT' }];
  const history = new History(store, 1);
  await store.db.run(
    `CREATE TEMP TABLE staged AS SELECT range AS v, 'f' AS _file, range AS __reading, range AS _seq, 1 AS _batch FROM range(1, 200002)`,
  );
  const withdrawals = Array.from({ length: 200_000 }, (_, index) => ({ fileGeneration: index + 1 }));
  await store.journal.commit(async () => {
    await history.apply(1, columns, [{ kind: 'table', name: 'staged', columns, count: 200_001 }], []);
    const change = await history.apply(2, columns, [], withdrawals);
    expect(await store.db.count(change.rows)).toBe(200_000);
    await history.compact();
  });
  expect(await store.db.rows('SELECT v::INT FROM history_1_0')).toEqual([[200_001]]);
  expect(await store.db.count('freshet_withdrawn')).toBe(0);
});

test('the journal keeps the last value of each key across pages and compactions', async () => {
  const folder = new Folder();
  const store = await Store.open(folder.path('state'));
  const values = store.journal.collection('test');
  for (let round = 1; round <= 7; round++) {
    for (let key = round; key < 4500; key++) values.set(`${key}`, { round });
    values.delete(`${round * 2}`);
    await store.journal.commit(async () => undefined);
  }
  expect(await store.db.count('freshet_journal')).toBeLessThan(15_000);
  store.close();
  const loaded = (await openStore(folder)).journal.collection('test');
  expect(new Map(loaded.entries())).toEqual(new Map(values.entries()));
});

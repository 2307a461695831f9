import { readdirSync, readFileSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { History } from '../../src/store/history.js';
import { allParts, updatePart } from '../../src/store/history-record.js';
import { Scenario } from '../support/scenario.js';

const TOTALS = 'SELECT count(*) AS n, sum(v)::INT AS total FROM events';
const ones = (count) => `id,v\n${Array.from({ length: count }, (_, id) => `${id},1\n`).join('')}`;

/** `big.csv` and `small.csv` share a part, and `other.csv` is in the database. */
async function withPart(queries = {}) {
  const scenario = new Scenario({
    queries: { all: TOTALS, ...queries },
    sizes: { byRecordBytes: 2 ** 20, bulkFromBytes: 5000, bulkBytes: 2 ** 20 },
    files: { 'drop/big.csv': ones(2000), 'drop/small.csv': 'id,v\n1,10\n' },
  });
  await scenario.readAll();
  scenario.write('drop/other.csv', 'id,v\n2,100\n');
  await scenario.readAll();
  const [name] = readdirSync(scenario.path('state/history'));
  const path = scenario.path(`state/history/${name}`);
  const bytes = readFileSync(path);
  return { scenario, name, path, restore: () => writeFileSync(path, bytes) };
}

const verdict = async (scenario) => (await scenario.ask({ command: 'verify' })).text;
const garble = (path) => writeFileSync(path, readFileSync(path).fill(7, 1000, 1100));
const LOSSES = { 'is missing': rmSync, 'is cut short': (path) => truncateSync(path, 500), 'is damaged': garble };

test.each(Object.keys(LOSSES).flatMap((problem) => ['running', 'stopped'].map((when) => [problem, when])))(
  'when a part %s while Freshet is %s, the queries and the corrections of other files go on',
  async (problem, when) => {
    const { scenario, name, path } = await withPart();
    if (when === 'stopped') await scenario.stop();
    LOSSES[problem](path);
    scenario.write('drop/other.csv', 'id,v\n3,200\n');
    scenario.write('drop/small.csv', 'id,v\n4,20\n');
    scenario.write('drop/new.csv', 'id,v\n5,3\n');
    expect(await scenario.rows()).toEqual([{ n: 2003, total: 2223 }]);
    expect(scenario.warnings.filter((it) => it.includes(`${name} This part of history ${problem}`))).toHaveLength(1);
    expect(scenario.warnings.join()).not.toContain('still count');
    expect((await scenario.status()).sources).toMatchObject([{ rows: 2003 }]);
    expect(await verdict(scenario)).toContain('not checked');
    expect(new History(scenario.engine.store, 1).whyNotWhole('events')).toContain(`${name} of the history of events`);
  },
);

test.each(['running', 'stopped'])(
  'a correction waits for its part, which comes back while Freshet is %s',
  async (when) => {
    const { scenario, path, restore } = await withPart();
    rmSync(path);
    scenario.write('drop/big.csv', 'id,v\n7,5\n');
    expect(await scenario.rows()).toEqual([{ n: 2003, total: 2115 }]);
    expect(scenario.warnings.at(-1)).toMatch(/big.csv changed.*is missing.*still count/);
    if (when === 'stopped') await scenario.stop();
    restore();
    if (when === 'running') scenario.write('drop/empty.csv', 'id,v,more\n');
    expect(await scenario.rows()).toEqual([{ n: 3, total: 115 }]);
    expect(await verdict(scenario)).toBe('all: ok, 1 row\n');
  },
);

test('a query that was built without a part says so, and is built again when the part is back', async () => {
  const { scenario, path, restore } = await withPart();
  await scenario.stop();
  rmSync(path);
  scenario.write('queries/fresh.sql', TOTALS);
  expect(await scenario.rows('fresh')).toEqual([{ n: 2, total: 110 }]);
  expect((await scenario.status()).queries).toMatchObject([{ name: 'all' }, { lacks: 'events' }]);
  restore();
  scenario.write('drop/big.csv', 'id,v\n7,5\n');
  expect(await scenario.rows('fresh')).toEqual([{ n: 3, total: 115 }]);
  await scenario.stop();
  expect(await scenario.rows('fresh')).toEqual([{ n: 3, total: 115 }]);
  expect(await verdict(scenario)).toBe('all: ok, 1 row\nfresh: ok, 1 row\n');
});

test('a median has its own rows, and a join says that it lacks some until the part is back', async () => {
  const { scenario, path, restore } = await withPart({
    middle: 'SELECT median(v) AS v FROM events',
    pairs: 'SELECT count(*) AS n FROM events a JOIN events b USING (id)',
  });
  rmSync(path);
  scenario.write('drop/new.csv', 'id,v\n5,3\n');
  expect(await scenario.rows('middle')).toEqual([{ v: 1 }]);
  expect(scenario.warnings.join()).toContain('pairs is built from the rows');
  await scenario.stop();
  restore();
  expect(await scenario.rows('pairs')).toEqual([{ n: 2009 }]);
});

test.each(['a correction', 'a new query'])('damage that leaves size and time alone is found by %s', async (reader) => {
  const { scenario, path } = await withPart();
  const { store } = scenario.engine;
  garble(path);
  utimesSync(path, 1000, 1000);
  const [{ part }] = allParts(store.journal);
  updatePart(store.journal, 1, part, { file: { ...part.file, modifiedMs: statSync(path).mtimeMs } });
  await store.journal.commit(async () => undefined);
  scenario.engine = undefined;
  store.close();
  if (reader === 'a correction') scenario.write('drop/big.csv', 'id,v\n7,0\n');
  else scenario.write('queries/fresh.sql', 'SELECT sum(id) AS ids FROM events');
  expect(await scenario.rows()).toMatchObject([{ total: 2110 }]);
  expect(scenario.warnings.join()).toContain('This part of history is damaged');
  expect((await scenario.status()).queries.map(({ state }) => state)).not.toContain('failed');
});

test.each([true, false])('a part that release 1 recorded can be lost too (seen before: %s)', async (isSeenBefore) => {
  const { scenario, path } = await withPart();
  const { journal } = scenario.engine.store;
  const unknown = { file: undefined, generations: undefined, spared: undefined };
  updatePart(journal, 1, allParts(journal)[0].part, unknown);
  await scenario.stop();
  if (isSeenBefore) await (await scenario.readAll()).stop();
  truncateSync(path, 500);
  scenario.write('drop/other.csv', 'id,v\n3,200\n');
  // Without a record of the files in the part, no file from before the loss can safely be withdrawn.
  expect(await scenario.rows()).toMatchObject([{ total: isSeenBefore ? 2210 : 2310 }]);
  expect(scenario.warnings.join().includes('still count')).toBe(!isSeenBefore);
});

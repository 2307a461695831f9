import { cpSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backup } from '../../src/inspect/backup.js';
import { SIZES } from '../../src/read/limits.js';
import { inTurn } from '../../src/runtime/backpressure.js';
import { Store } from '../../src/store/store.js';
import { freshet } from '../support/command.js';
import { Scenario } from '../support/scenario.js';
import { askState, sqlOn, startWatcher, statusOf, workFolders } from './watcher.js';

const QUERIES = {
  total: 'SELECT count(*) AS c, sum(n) AS s FROM events',
  by_rest: 'SELECT n % 3 AS rest, max(n) AS m FROM events GROUP BY ALL',
};

function backUp(scenario, dir) {
  return backup(scenario.path('state'), scenario.path(dir), scenario.options.notify);
}

async function stopped() {
  const scenario = new Scenario({
    queries: QUERIES,
    files: { 'drop/1.csv': 'k,n\na,1\n' },
    sizes: { ...SIZES, bulkFromBytes: 1 },
  });
  await (await scenario.readAll()).stop();
  return scenario;
}

test('backups taken while batches commit pass verify, and a restored one carries on', async () => {
  const scenario = await stopped();
  const { supervisor, stop } = await startWatcher(scenario);
  let files = 1;
  const dropNext = async () => scenario.drop(`drop/${++files}.csv`, `k,n\na,${files}\n`);
  const load = supervisor.batches.subscribe(inTurn(dropNext));
  await dropNext();
  const copies = [];
  // Sixteen parts are compacted, so the backups also meet the sweep of their files.
  while (files < 20 || copies.length < 2) {
    copies.push(`backups/${copies.length}`);
    await backUp(scenario, copies.at(-1));
  }
  load.unsubscribe();
  await stop();
  scenario.remove('state');
  for (const copy of copies) {
    expect(await askState(scenario.path(copy), { command: 'verify' })).toMatchObject({ isWell: true });
  }
  expect(scenario.warnings).toEqual([]);

  cpSync(scenario.path(copies[0]), scenario.path('state'), { recursive: true });
  expect(await scenario.rows('total')).toEqual([{ c: files, s: (files * (files + 1)) / 2 }]);
});

test('a backup has every table and payload, keeps the format, and shares no file with the state', async () => {
  const scenario = await stopped();
  scenario.write('state/outbox/part-1.out', 'payload');
  const store = await Store.open(scenario.path('state'));
  await store.db.run('CREATE TABLE added_later AS SELECT 7 AS x; UPDATE freshet_format SET version = 1');
  store.close();
  await backUp(scenario, 'copy');
  expect(await sqlOn(scenario.path('copy'), 'FROM main.added_later, main.freshet_format')).toEqual([
    { x: 7, version: 1 },
  ]);
  expect(scenario.read('copy/outbox/part-1.out')).toBe('payload');
  const [part] = readdirSync(scenario.path('copy/history'));
  expect(statSync(scenario.path(`copy/history/${part}`)).nlink).toBe(1);
  expect([workFolders(scenario.root), workFolders(scenario.path('state'))]).toEqual([[], []]);
});

test('the command replaces an earlier backup, but not one that is in use or has been run on', async () => {
  const scenario = await stopped();
  await backUp(scenario, 'copy');
  scenario.drop('drop/2.csv', 'k,n\na,2\n');
  await (await scenario.readAll()).stop();
  expect(await freshet(scenario, 'backup', 'copy')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('The backup is in copy: batch 2'),
  });
  expect((await statusOf(scenario.path('copy'))).batch).toBe(2);
  expect(readdirSync(scenario.root).filter((name) => name.includes('copy'))).toEqual(['copy']);

  scenario.drop('drop/3.csv', 'k,n\na,3\n');
  const { stop } = await startWatcher(scenario, { state: scenario.path('copy') });
  await expect(backUp(scenario, 'copy')).rejects.toThrow('holds a state that is in use');
  await stop();
  await expect(backUp(scenario, 'copy')).rejects.toThrow('has since run on');
});

test('a folder that holds anything else, overlaps the state or is watched is refused', async () => {
  const scenario = await stopped();
  await backUp(scenario, 'annotated');
  scenario.write('annotated/notes.txt', 'mine');
  scenario.write('diary/history/1.txt', 'mine');
  cpSync(scenario.path('state'), scenario.path('another'), { recursive: true });
  symlinkSync(scenario.path('drop'), scenario.path('link'), 'junction');
  const refusals = {
    annotated: 'it holds notes.txt',
    diary: 'it holds history',
    another: 'a state that is not a backup',
    'freshet.yaml': 'is a file',
    state: 'overlap the state itself',
    'state/copy': 'overlap the state itself',
    '.': 'overlap the state itself',
    'drop/copy': 'would read the backup as input',
    'link/deep/copy': 'would read the backup as input',
  };
  for (const [dir, message] of Object.entries(refusals)) await expect(backUp(scenario, dir)).rejects.toThrow(message);
  expect([scenario.read('annotated/notes.txt'), readdirSync(scenario.path('drop'))]).toEqual(['mine', ['1.csv']]);

  await backUp(scenario, 'drop/.copy');
  expect([await scenario.rows('total'), scenario.warnings]).toEqual([[{ c: 1, s: 1 }], []]);
});

test('a state that has lost a part of its history does not replace a backup that has it', async () => {
  const scenario = await stopped();
  await backUp(scenario, 'copy');
  const [part] = readdirSync(scenario.path('state/history'));
  scenario.remove(`state/history/${part}`);
  await expect(backUp(scenario, 'copy')).rejects.toThrow(`history/${part}`);
  expect(scenario.has(`copy/history/${part}`)).toBe(true);
});

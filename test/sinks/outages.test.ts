import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sinksBehind } from '../../src/sinks/sink-health.js';
import { Scenario } from '../support/scenario.js';
import { ALL_SINKS, bytesOfSinks, copy, kill, linesOfSinks, readEach } from './read-sinks.js';

const rowFiles = (...values) => Object.fromEntries(values.map((v) => [`${v}.json`, `{"v":${v}}\n`]));
const valuesIn = (lines) => lines.map(({ v }) => v);
const behind = (scenario) => [...sinksBehind(scenario.engine.store.journal).values()];

/** Makes sinks unwritable by putting a file in the place of their folder, and gives a function that undoes it. */
function block(scenario, folder) {
  scenario.move(folder, 'aside');
  scenario.write(folder, '');
  return () => {
    scenario.remove(folder);
    scenario.move('aside', folder);
  };
}

test('a sink that cannot be written stops no other, and gets its batches in order once it is mended', async () => {
  const scenario = new Scenario({ queries: { all: `${ALL_SINKS}FROM events` } });
  await readEach(scenario, rowFiles(1));
  scenario.move('out/all.csv', 'all.csv');
  scenario.write('out/all.csv/', '');
  await readEach(scenario, rowFiles(2, 3, 4));
  expect(valuesIn(scenario.lines('out/all.ndjson'))).toEqual([1, 2, 3, 4]);
  expect(behind(scenario)).toEqual([{ query: 'all', sink: 'csv', batches: 3, reason: expect.any(String) }]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/all.csv Cannot write this sink/)]);
  // Only the first of the waiting entries is in the journal, and so in memory.
  expect([...scenario.engine.store.journal.collection('outbox').values()]).toHaveLength(1);

  await scenario.stop();
  expect((await scenario.readAll()).engine.verdict).toMatchObject({ kind: 'outage' });
  scenario.remove('out/all.csv');
  scenario.move('all.csv', 'out/all.csv');
  await scenario.readAll();
  expect(valuesIn((await linesOfSinks(scenario, 'all')).csv)).toEqual([1, 2, 3, 4]);
  expect([behind(scenario), scenario.engine.verdict]).toEqual([[], undefined]);
  expect(scenario.warnings.filter((warning) => warning.includes('caught up'))).toHaveLength(1);
});

test('a queue is written rightly across a start over, and again after a crash in the middle of it', async () => {
  const scenario = new Scenario({ queries: { all: `${ALL_SINKS}-- @mode append\nFROM events` } });
  await readEach(scenario, rowFiles(1));
  const unblock = block(scenario, 'out');
  await readEach(scenario, {
    ...rowFiles(2, 3),
    '4.json': '{"v":4,"w":1}\nbroken\n',
    '5.json': '{"v":5,"w":2,"x":1}\n',
  });
  await readEach(scenario, rowFiles(6));
  expect(scenario.warnings.at(0)).toContain('A file is where its folder should be');
  await scenario.stop();
  unblock();
  // An earlier attempt has come as far as the middle of the second entry.
  scenario.append('out/all.ndjson', '{"v":2,"_op":"insert","_batch":2}\n{"v":3,"_o');
  await scenario.readAll();
  for (const lines of Object.values(await linesOfSinks(scenario, 'all')))
    expect(valuesIn(lines)).toEqual([1, 2, 3, 4, 5, 6]);
  expect(scenario.read('out/all.1.csv')).toBe('v,_op,_batch\n1,insert,1\n2,insert,2\n3,insert,3\n');
  expect([scenario.has('out/all.2.csv'), scenario.rejects.length]).toEqual([true, 1]);
  await scenario.stop();
  expect(fs.readdirSync(scenario.path('state/outbox'))).toEqual([]);
});

test('a complete file waits with its latest snapshot only', async () => {
  const scenario = new Scenario({ queries: { n: `${ALL_SINKS}-- @mode complete\nSELECT count(*) AS v FROM events` } });
  await readEach(scenario, rowFiles(1));
  const unblock = block(scenario, 'out');
  await readEach(scenario, rowFiles(2, 3, 4));
  expect(behind(scenario).map(({ batches }) => batches)).toEqual([1, 1, 1]);
  expect(fs.readdirSync(scenario.path('state/outbox'))).toHaveLength(1);
  unblock();
  await scenario.readAll();
  expect(Object.values(await linesOfSinks(scenario, 'n')).map(valuesIn)).toEqual([[4], [4], [4]]);
});

test('a part that is there already is never overwritten', async () => {
  const scenario = new Scenario({ queries: { all: `${ALL_SINKS}FROM events` } });
  await readEach(scenario, rowFiles(1));
  copy(scenario, 'out/all/part-0000000001.parquet', 'out/all/part-0000000002.parquet');
  await readEach(scenario, rowFiles(2));
  expect(valuesIn((await linesOfSinks(scenario, 'all')).parquet).sort()).toEqual([1, 1, 2]);
  expect(scenario.warnings).toEqual([expect.stringContaining('not written from this state')]);
});

describe('a mount', () => {
  /** Mounting needs root, so the folder `mnt` is given another device number while it has the file `.disk`. */
  async function onMountedDisk() {
    const scenario = new Scenario({
      queries: { all: `${ALL_SINKS}FROM events` },
      config: { out: 'mnt/out' },
      files: { 'mnt/.disk': '1' },
    });
    const { statSync } = fs;
    fs.statSync = (path, options) => {
      const stats = statSync(path, options);
      if (stats && `${path}`.startsWith(scenario.path('mnt')) && !options?.bigint)
        stats.dev += Number(scenario.read('mnt/.disk'));
      return stats;
    };
    syncBuiltinESMExports();
    onTestFinished(() => {
      fs.statSync = statSync;
      syncBuiltinESMExports();
    });
    await readEach(scenario, rowFiles(1));
    scenario.move('mnt', 'disk');
    scenario.write('mnt/', '');
    return scenario;
  }

  test('that is away gets nothing until it is back, even with another device number', async () => {
    const scenario = await onMountedDisk();
    await readEach(scenario, rowFiles(2));
    kill(scenario);
    await readEach(scenario, { '3.json': '{"v":3}\nbroken\n' });
    expect(fs.readdirSync(scenario.path('mnt'))).toEqual([]);
    expect(scenario.warnings.at(0)).toContain('is not mounted');

    copy(scenario, 'disk', 'mnt');
    scenario.write('mnt/.disk', '2');
    await scenario.readAll();
    expect(valuesIn(scenario.lines('mnt/out/all.ndjson'))).toEqual([1, 2, 3]);
    expect(Object.keys(bytesOfSinks(scenario, 'mnt/out'))).toHaveLength(6);
  });

  test.for([
    ['the sinks are copied', (scenario) => copy(scenario, 'disk/out', 'mnt/out'), [1, 2]],
    ['an empty sink is created', (scenario) => scenario.write('mnt/out/all.ndjson', ''), [2]],
  ])('that is gone for good is given up once %s', async ([, cure, values]) => {
    const scenario = await onMountedDisk();
    await readEach(scenario, rowFiles(2));
    cure(scenario);
    await scenario.readAll();
    expect([valuesIn(scenario.lines('mnt/out/all.ndjson')), behind(scenario)]).toEqual([values, []]);
  });
});

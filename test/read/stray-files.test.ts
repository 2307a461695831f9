import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { read } from './read-files.js';

const LEVELS = 'time\tlevel\n10:00:00\t1.5\n10:01:00\t2.5\n10:02:00\t3\n';
const GAINS = 'channel,gain\n1,20\n2,30\n3,40\n';
const skipped = async (scenario) =>
  (await scenario.status()).sources[0].by_file
    .filter(({ state }) => state === 'skipped')
    .map(({ file }) => file)
    .sort();

test('a source of files with an unknown extension reads its tables, and nothing that lies beside them', async () => {
  const strays = {
    'a.lvm.bak': LEVELS,
    'a.note': 'Moved the logger, then left.\n',
    'a.raw': Buffer.from([1, 2, 3, 4, 5, 6, 7, 0, 1, 2]),
    'a.py': GAINS,
    'c.cal': GAINS,
  };
  const scenario = await read({ 'a.lvm': LEVELS, 'b.lvm': LEVELS, ...strays });
  expect(await scenario.sql('SELECT count(*) AS n, sum(level) AS total FROM events')).toEqual([{ n: 6, total: 14 }]);
  expect(Object.keys(await scenario.types())).toEqual(['time', 'level']);
  expect(await skipped(scenario)).toEqual(Object.keys(strays).sort());
});

test('files that are named as data choose the columns, even if a stray file is older', async () => {
  const scenario = await read({
    'a.cal': GAINS,
    'b.tbl': '1,20\n2,30\n3,40\n',
    'c.mon': LEVELS,
    'd.tsv': LEVELS,
    'd.tsv.sending': LEVELS,
  });
  expect(Object.keys(await scenario.types())).toEqual(['time', 'level']);
  expect(await scenario.result()).toHaveLength(6);
  expect(await skipped(scenario)).toEqual(['a.cal', 'b.tbl', 'd.tsv.sending']);
});

test('a skipped file adds no column when it grows, and is read once "format" is set, as its hint says', async () => {
  const scenario = await read({ 'a.csv': 'channel,v\n1,2\n', 'b.cal': GAINS });
  expect(scenario.warnings).toEqual([expect.stringMatching(/b\.cal .*not those of the source.*set "format"/)]);
  scenario.write('drop/c.csv', 'gain,w\n1,2\n');
  scenario.write('drop/d.cal', 'x,y,z\n1,2,3\n4,5,6\n');
  await scenario.readAll();
  scenario.write('drop/e.csv', 'x,y\n1,2\n');
  await scenario.readAll();
  scenario.append('drop/d.cal', '7,8,9\n');
  expect(await scenario.rows()).toHaveLength(3);
  await scenario.setSource({ format: 'csv' });
  expect(await scenario.rows()).toHaveLength(9);
});

test('a stray file is not deleted with the files that were read', async () => {
  const files = { 'drop/a.mon': LEVELS, 'drop/b.cal': GAINS };
  const scenario = new Scenario({ files, source: { archive: 'delete' } });
  await scenario.readAll();
  expect(readdirSync(scenario.path('drop'))).toEqual(['b.cal']);
});

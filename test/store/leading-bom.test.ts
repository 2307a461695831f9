import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../src/store/database.js';
import { freshet } from '../support/command.js';
import { ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const BOM = '\ufeff';

test('a string that is fetched keeps a U+FEFF at its start, whether it is short, long or nested', async () => {
  const db = await Database.open(':memory:');
  onTestFinished(() => db.close());
  const [short, long] = [`${BOM}a`, BOM + 'a'.repeat(20)];
  expect(await db.row('SELECT $1, $2, [$1]', [short, long])).toEqual([short, long, [short]]);
});

test('small batches write a value with a leading U+FEFF as the first batch does', async () => {
  const project = new Scenario({ queries: { q: '-- @sink csv, ndjson\nSELECT k FROM events' } });
  for (const name of ['1', '2']) {
    project.write(`drop/${name}.json`, ndjson([{ k: `${BOM}a` }]));
    await project.readAll();
  }
  expect(project.read('out/q.csv')).toBe(`k,_op,_batch\n${BOM}a,insert,1\n${BOM}a,insert,2\n`);
  expect(project.lines('out/q.ndjson').map(({ k }) => k)).toEqual([`${BOM}a`, `${BOM}a`]);
});

test('the command finds a file again whose name begins with U+FEFF', async () => {
  const project = new Scenario({ files: { [`drop/${BOM}a.csv`]: 'n\n1\n' } });
  await project.readAll();
  await project.stop();
  expect(await freshet(project, 'reset')).toMatchObject({ code: 0 });
});

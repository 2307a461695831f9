import { expect, test } from 'vitest';
import { csv } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectIds, expectSinks, expectTotals, lines, project, readings, TOTALS, totalsUpTo } from './project.js';
import { freshet, hold, succeed, watch } from './wine.js';

test('complete files are replaced, Parquet gains parts, and an edit sets the old folder aside', async () => {
  const folder = project({
    'drop/a.ndjson': lines(1, 3),
    'queries/parts.sql': '-- @sink parquet\nSELECT id, room FROM readings',
    'queries/totals.sql': `-- @mode complete\n-- @sink ndjson, csv, parquet\n${TOTALS}`,
  });
  await succeed(folder, 'run');
  folder.drop('drop/b.ndjson', lines(4, 8));
  await succeed(folder, 'run');

  const oracle = await openOracle();
  const parquet = (columns, glob) => oracle.rows(`SELECT ${columns} FROM '${folder.path(glob)}' ORDER BY ALL`);
  await expectSinks(folder, 8);
  expect(folder.read('out/totals.csv')).toBe(csv(await totalsUpTo(8)));
  expect(await parquet('*', 'out/totals/result.parquet')).toEqual(await totalsUpTo(8));
  expect(await parquet('id, room', 'out/parts/*.parquet')).toEqual(readings(1, 8));

  folder.write('queries/parts.sql', '-- @sink parquet\nSELECT id FROM readings WHERE id > 7');
  await succeed(folder, 'run');
  expect(await parquet('id, room', 'out/parts.1/*.parquet')).toEqual(readings(1, 8));
  expect(await parquet('id', 'out/parts/*.parquet')).toEqual([{ id: 8 }]);
});

test.for([
  { locked: 'ids.ndjson', expectOther: expectTotals },
  { locked: 'totals.ndjson', expectOther: expectIds },
])('while Excel has $locked open the other query goes on, and then it catches up', async ({ locked, expectOther }) => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  const watcher = await watch(folder);
  await expectSinks(folder, 3);
  const before = folder.read(`out/${locked}`);

  const excel = await hold(folder, `out/${locked}`, 'excel');
  folder.drop('drop/b.ndjson', lines(4, 6));
  await expectOther(folder, 6);
  await watcher.says(locked);
  folder.drop('drop/c.ndjson', lines(7, 9));
  await expectOther(folder, 9);
  expect((await freshet(folder, 'status')).stdout).toContain(locked);
  expect(folder.read(`out/${locked}`)).toBe(before);

  await excel.release();
  await expectSinks(folder, 9);
});

test('a run that finds a sink locked says so, and the next run fills it in', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  await succeed(folder, 'run');
  const excel = await hold(folder, 'out/ids.ndjson', 'excel');
  folder.drop('drop/b.ndjson', lines(4, 6));
  expect(await freshet(folder, 'run')).toMatchObject({ code: 1, stderr: expect.stringContaining('ids.ndjson') });
  await expectTotals(folder, 6);

  await excel.release();
  await succeed(folder, 'run');
  await expectSinks(folder, 6);
});

import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { csv } from '../support/folder.js';
import { expectSinks, lines, project, readings, totalsUpTo } from './project.js';
import { rowsFrom, status, succeed, watch, windowsPath } from './wine.js';

test('paths may have a drive, backslashes, spaces and letters beyond ASCII', async () => {
  const folder = project({
    'Meß daten/März 1.ndjson': lines(1, 20_000),
    'Meß daten/測定 [2]/é.csv': csv(readings(20_001, 20_005)),
  });
  const state = ['--state', windowsPath(folder.path('Состояние 1'))];
  const flags = ['--source', `readings=${windowsPath(folder.path('Meß daten'))}`, '--out', '.\\結果 ü', ...state];
  const watcher = await watch(folder, ...flags);
  folder.drop('Meß daten/測定 [2]/ø ø.ndjson', lines(20_006, 20_010));
  await expectSinks(folder, 20_010, '結果 ü');
  expect(await rowsFrom(folder, 'show', 'totals', ...state)).toEqual(await totalsUpTo(20_010));

  await watcher.stop();
  expect(await rowsFrom(folder, 'sql', 'SELECT DISTINCT _file FROM readings ORDER BY ALL', ...state)).toEqual([
    { _file: 'März 1.ndjson' },
    { _file: '測定 [2]/é.csv' },
    { _file: '測定 [2]/ø ø.ndjson' },
  ]);
});

test('a glob may be written with backslashes', async () => {
  const folder = project({ 'drop/a/1.ndjson': lines(1, 3), 'drop/a/other.json': lines(4, 6) });
  await succeed(folder, 'run', '--source', 'readings=drop\\*\\*.ndjson');
  await expectSinks(folder, 3);
});

test('a sink folder inside the source is not read, though the two are spelt in different letter case', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3), 'drop/results/': '' });
  const flags = ['--source', 'readings=Drop', '--out', 'DROP\\Results'];
  await succeed(folder, 'run', ...flags);
  folder.drop('drop/b.ndjson', lines(4, 6));
  await succeed(folder, 'run', ...flags);

  expect(readdirSync(folder.path('drop/results'))).toContain('ids.ndjson');
  const { sources } = await status(folder);
  expect(sources[0].by_file.map(({ file }) => file).sort()).toEqual(['a.ndjson', 'b.ndjson']);
  await expectSinks(folder, 6, 'drop/results');
});

test('a project carries on when its folders are spelt in another letter case', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  await succeed(folder, 'run');
  await watch(folder, '--source', 'readings=DROP', '--out', 'OUT', '--state', '.FRESHET');
  folder.drop('drop/b.ndjson', lines(4, 6));
  await expectSinks(folder, 6);
  expect(readdirSync(folder.path('out')).sort()).toEqual(['ids.ndjson', 'totals.ndjson']);
  // The command must find the watcher's pipe, whose name is made from the path of the state.
  expect(await rowsFrom(folder, 'show', 'totals')).toEqual(await totalsUpTo(6));
});

import { linkSync, rmSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { csv, SITUATIONS, SourceFiles } from './source-files.js';

function point(files, link, target, makeLink = symlinkSync) {
  rmSync(files.path(link), { force: true });
  makeLink(files.path(target), files.path(link));
}

describe.for(SITUATIONS)('down: $isDown, $source', (situation) => {
  test.for([
    ['symbolic', symlinkSync],
    ['hard', linkSync],
  ])("a %s link to each day's file adds nothing", async ([, makeLink]) => {
    const files = new SourceFiles(situation, { 'drop/m1.csv': csv(1) });
    for (const link of ['drop/a.csv', 'drop/z.csv']) point(files, link, 'drop/m1.csv', makeLink);
    expect(await files.ids()).toEqual([1]);
    files.append('drop/m1.csv', '2,x\n');
    files.write('drop/m2.csv', csv(3));
    point(files, 'drop/a.csv', 'drop/m2.csv', makeLink);
    expect(await files.ids()).toEqual([1, 2, 3]);
    point(files, 'drop/z.csv', 'drop/m2.csv', makeLink);
    files.append('drop/m2.csv', '4,x\n');
    await files.ids();
    files.remove('drop/a.csv');
    await files.ids();
    expect(files.changes.sort()).toEqual([1, 2, 3, 4]);
    expect(files.warnings).toEqual([]);
  });

  test('links to a file outside the glob are read once, and may move on to the next file', async () => {
    const files = new SourceFiles(situation, { 'drop/1.log': csv(1) }, { path: 'drop/*.csv' });
    const pointAt = (target) => ['drop/a.csv', 'drop/b.csv'].map((link) => point(files, link, target));
    pointAt('drop/1.log');
    expect(await files.ids()).toEqual([1]);
    files.append('drop/1.log', '2,x\n');
    files.write('elsewhere/2.csv', csv(3));
    pointAt('elsewhere/2.csv');
    expect(await files.ids()).toEqual([1, 2, 3]);
    files.append('elsewhere/2.csv', '4,x\n');
    files.write('elsewhere/3.csv', csv(5));
    pointAt('elsewhere/3.csv');
    await files.ids();
    expect(await files.ids()).toEqual([1, 2, 3, 4, 5]);
    expect(files.changes).toHaveLength(5);
  });
});

test.for([
  ['symbolic', symlinkSync],
  ['hard', linkSync],
])('an event for a %s link alone reads nothing twice', async ([, makeLink]) => {
  const files = await new SourceFiles({}, { 'drop/1.csv': csv(1) }).readAll();
  files.write('drop/2.csv', csv(2));
  point(files, 'drop/latest.csv', 'drop/2.csv', makeLink);
  for (const file of ['latest.csv', '2.csv', 'latest.csv']) await files.engine.step([{ source: 'events', file }]);
  expect(files.changes).toEqual([1, 2]);
});

test('a link may come before its target, and may lead to a folder of the source', async () => {
  const files = new SourceFiles({}, { 'drop/2026/1.csv': csv(1) });
  point(files, 'drop/latest.csv', 'drop/2026/2.csv');
  point(files, 'drop/1-current', 'drop/2026');
  await files.readAll();
  files.write('drop/2026/2.csv', csv(2));
  await files.readAll();
  expect(await files.sql('SELECT _file FROM events ORDER BY 1')).toEqual([
    { _file: '2026/1.csv' },
    { _file: '2026/2.csv' },
  ]);
});

test('a link that moves to another version of one file replaces its rows', async () => {
  const files = new SourceFiles({}, { 'v1/rooms.csv': csv(1), 'v2/rooms.csv': csv(2) });
  point(files, 'drop/rooms.csv', 'v1/rooms.csv');
  await files.ids();
  point(files, 'drop/rooms.csv', 'v2/rooms.csv');
  expect(await files.ids()).toEqual([2]);
});

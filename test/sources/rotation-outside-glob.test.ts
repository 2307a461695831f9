import { copyFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { csv, SITUATIONS, SourceFiles } from './source-files.js';

const copy = (files, to) => copyFileSync(files.path('drop/app.csv'), files.path(to));
const rename = (files, to) => files.move('drop/app.csv', to);
const compress = (files, to) => files.write(to, gzipSync(files.read('drop/app.csv')));

async function begin(situation, settings = { path: 'drop/*.csv' }, content = csv(1, 2)) {
  const files = new SourceFiles(situation, { 'drop/app.csv': content, 'drop/app.csv.9': csv(99) }, settings);
  files.date('drop/app.csv.9', -3600);
  await files.ids();
  return files;
}

describe.for(SITUATIONS)('down: $isDown, $source', (situation) => {
  test.for([
    ['drop/app.csv.1', copy, 'drop/*.csv'],
    ['drop/app-2026-01-15.csv', rename, 'drop/app.csv'],
    ['drop/app.csv.1.gz', compress, 'drop/*.csv'],
  ])('the last lines before a rotation are read once, from %s', async ([to, rotate, path]) => {
    const files = await begin(situation, { path });
    files.append('drop/app.csv', '3,x\n');
    rotate(files, to);
    files.write('drop/app.csv', csv(4));
    await files.ids();
    expect(await files.ids()).toEqual([1, 2, 3, 4]);
    expect(files.changes).toHaveLength(4);
    expect(files.warnings).toEqual([]);
  });

  test('a rotated file is followed until it is deleted', async () => {
    const files = await begin(situation);
    rename(files, 'drop/app.csv.1');
    files.write('drop/app.csv', csv(4));
    await files.ids();
    files.append('drop/app.csv.1', '3,x\n');
    files.move('drop/app.csv.1', 'drop/app.csv.2');
    copy(files, 'drop/app.csv.1');
    files.write('drop/app.csv', csv(5));
    expect(await files.ids()).toEqual([1, 2, 3, 4, 5]);
    files.remove('drop/app.csv.2');
    expect(await files.ids()).toEqual(situation.source.on_delete ? [4, 5] : [1, 2, 3, 4, 5]);
  });
});

test('lines that are read between the copy and the emptying stay', async () => {
  const files = await begin({});
  copy(files, 'drop/app.csv.1');
  files.append('drop/app.csv', '3,x\n');
  await files.ids();
  files.write('drop/app.csv', csv(4));
  await files.engine.step([{ source: 'events', file: 'app.csv' }]);
  await files.ids();
  expect(files.changes).toEqual([1, 2, 3, 4]);
});

test.for([csv(), '', csv(1)])('a rotation that was filled between two runs is read, after %j', async (content) => {
  const files = await begin({ isDown: true }, undefined, content);
  if (content === csv(1)) copy(files, 'drop/app.csv.2');
  files.write('drop/app.csv.1', content === csv(1) ? csv(2) : csv(1, 2));
  files.date('drop/app.csv.1', 5);
  files.write('drop/app.csv', csv(3));
  expect(await files.ids()).toEqual([1, 2, 3]);
});

test("an editor's backup is no rotation", async () => {
  const files = await begin({});
  rename(files, 'drop/app.csv.bak');
  files.write('drop/app.csv', csv(3));
  expect(await files.ids()).toEqual([3]);
});

test('a file outside the glob is never archived', async () => {
  const files = await begin({ isDown: true });
  rename(files, 'drop/app.csv.1');
  files.append('drop/app.csv.1', '3,x\n');
  await files.setSource({ path: 'drop/*.csv', archive: 'delete', settle: '1ms' });
  expect(await files.ids()).toEqual([1, 2, 3]);
  expect(files.has('drop/app.csv.1')).toBe(true);
});

test('a log that grows and is then compressed within the source is read on', async () => {
  const files = new SourceFiles({}, { 'drop/app.csv': csv(1) });
  await files.ids();
  files.write('drop/app.csv.1.gz', gzipSync(csv(1, 2)));
  files.remove('drop/app.csv');
  expect(await files.ids()).toEqual([1, 2]);
});

test('a dated export that was copied to the source is no rotation of it', async () => {
  const files = new SourceFiles({ isDown: true }, { 'drop/': '' }, { path: 'drop/app.csv' });
  for (const day of [15, 16]) {
    files.write(`drop/app-2026-01-${day}.csv`, csv(1, day));
    files.write('drop/app.csv', csv(1, day));
    expect(await files.ids()).toEqual([1, day]);
  }
});

test('a copy with a date in its name counts once within the source too', async () => {
  const files = new SourceFiles({}, { 'drop/app.csv': csv(1, 2) });
  await files.ids();
  copy(files, 'drop/app-2026-01-15.csv');
  await files.ids();
  for (const content of ['', csv(3)]) {
    files.write('drop/app.csv', content);
    await files.ids();
  }
  expect(files.changes).toEqual([1, 2, 3]);
});

import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { csv, range, SITUATIONS, SourceFiles, UP_AND_DOWN } from './source-files.js';

const FILES = { 'drop/in/1.csv': csv(1), 'drop/in/2.csv': csv(2, 3) };
const journalled = (files) => [...files.engine.store.journal.collection('file 1').values()].map(({ name }) => name);

describe.for(SITUATIONS)('down: $isDown, $source', (situation) => {
  test.for([[['drop']], [['drop/in']], [Object.keys(FILES)]])('%j is removed and copied back', async ([removed]) => {
    const files = new SourceFiles(situation, FILES);
    await files.ids();
    for (const name of removed) files.remove(name);
    await files.ids();
    files.write('drop/in/1.csv', csv(1));
    await files.ids();
    files.write('drop/in/2.csv', csv(2));
    await files.ids();
    files.append('drop/in/2.csv', '3,x\n4,x\n');
    expect(await files.ids()).toEqual([1, 2, 3, 4]);
    if (!situation.source.on_delete) expect(files.changes).toEqual([1, 2, 3, 4]);
  });
});

test('under on_delete: retract, a watcher gives a new folder time to be filled', async () => {
  const files = new SourceFiles({ live: true }, FILES, { on_delete: 'retract' });
  await files.ids();
  files.remove('drop');
  files.write('drop/in/1.csv', csv(1));
  await files.ids();
  expect(files.engine.nextStepInMs).toBeGreaterThan(10_000);
  files.write('drop/in/2.csv', csv(2, 3));
  await files.ids();
  expect(files.changes).toEqual([1, 2, 3]);
});

describe.for(UP_AND_DOWN)('down: $isDown', (situation) => {
  test('the same bytes count again after one file was deleted', async () => {
    const files = new SourceFiles(situation, FILES);
    await files.ids();
    files.remove('drop/in/1.csv');
    await files.ids();
    files.write('drop/in/1.csv', csv(1));
    expect(await files.ids()).toEqual([1, 1, 2, 3]);
  });

  test('a deleted file leaves the journal, and is known when it is moved back', async () => {
    const files = new SourceFiles(situation, FILES);
    await files.ids();
    for (const name of ['drop/in/1.csv', "drop/it's back.csv"]) {
      files.move(name, 'away.csv');
      await files.readAll();
      expect(journalled(files)).toEqual(['in/2.csv']);
      expect((await files.status()).sources[0]).toMatchObject({ files: 2, rows: 3 });
      await files.ids();
      files.move('away.csv', "drop/it's back.csv");
      expect(await files.ids()).toEqual([1, 2, 3]);
    }
    expect(await (await files.start()).store.db.count('freshet_gone_files')).toBe(0);
  });
});

test('archived files leave the journal, and the same bytes under their names count again', async () => {
  const files = new SourceFiles({}, FILES, { archive: 'delete' });
  await files.ids();
  await files.readAll();
  expect(journalled(files)).toEqual([]);
  files.remove('drop');
  await files.ids();
  files.write('drop/in/1.csv', csv(1));
  expect(await files.ids()).toEqual([1, 1, 2, 3]);
});

test('a source whose folders have one file each is emptied and copied back', async () => {
  const spread = { 'drop/a.csv': csv(1), 'drop/in/b.csv': csv(2) };
  const files = new SourceFiles({ isDown: true }, spread);
  await files.ids();
  for (const name of Object.keys(spread)) files.remove(name);
  await files.ids();
  for (const [name, content] of Object.entries(spread)) files.write(name, content);
  expect(await files.ids()).toEqual([1, 2]);
  expect(files.warnings).toEqual([expect.stringContaining('is back with the bytes that it had')]);
});

test('a folder that is emptied file by file under a watcher is copied back', async () => {
  const files = new SourceFiles({ live: true }, FILES);
  await files.ids();
  for (const [index, name] of Object.keys(FILES).entries()) {
    files.remove(name);
    await expect.poll(() => files.readAll().then(() => journalled(files).length)).toBe(1 - index);
  }
  for (const [name, content] of Object.entries(FILES)) files.write(name, content);
  expect(await files.ids()).toEqual([1, 2, 3]);
});

test.for([{ isKept: false }, { isKept: true }])('a gzip file is unpacked in place, %j', async ({ isKept }) => {
  const content = csv(...range(1, 200));
  const files = new SourceFiles({}, { 'drop/a.csv.gz': gzipSync(content) });
  await files.ids();
  files.write('drop/a.csv', content);
  if (isKept) expect(await files.ids()).toEqual(range(1, 200));
  files.remove('drop/a.csv.gz');
  await files.ids();
  files.append('drop/a.csv', '201,x\n');
  await files.ids();
  expect(files.changes).toEqual(range(1, 201));
});

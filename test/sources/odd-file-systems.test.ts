import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sourceHealthRecords } from '../../src/catalog/source-health.js';
import { csv, range, SITUATIONS, SourceFiles, UP_AND_DOWN } from './source-files.js';

/** Mounting such file systems needs root rights, so `distort` changes what a real folder reports. */
function distortStats(distort) {
  const { statSync } = fs;
  fs.statSync = (path, options) => {
    const stats = statSync(path, options);
    if (stats && options?.bigint) distort(stats, `${path}`);
    return stats;
  };
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs.statSync = statSync;
    syncBuiltinESMExports();
  });
}

async function health(files) {
  await files.readAll();
  return sourceHealthRecords(files.engine.store.journal).get('1');
}

describe.for(SITUATIONS)('down: $isDown, $source', (situation) => {
  test.for([
    ['zero', () => 0n],
    ['the time of the last change', ({ ctimeNs }) => ctimeNs],
  ])('all inodes are equal, and the birth time is %s', async ([, birthOf]) => {
    distortStats((stats) => Object.assign(stats, { ino: 7n, birthtimeNs: birthOf(stats) }));
    const files = new SourceFiles(situation, { 'drop/a/1.csv': csv(1), 'drop/b/1.csv': csv(1), 'drop/c.csv': csv(2) });
    expect(await files.ids()).toEqual([1, 1, 2]);
    files.append('drop/b/1.csv', '3,x\n');
    files.move('drop/a/1.csv', 'drop/a/2.csv');
    expect(await files.ids()).toEqual([1, 1, 2, 3]);
    files.remove('drop/c.csv');
    files.write('drop/d.csv', csv(2));
    expect(await files.ids()).toEqual(situation.source.on_delete ? [1, 1, 2, 3] : [1, 1, 2, 2, 3]);
  });

  test('a share inside the source goes away and comes back', async () => {
    let isMounted = true;
    distortStats((stats, path) => {
      if (isMounted && path.includes('/nas')) stats.dev += 1n;
    });
    const files = new SourceFiles(situation, { 'drop/a.csv': csv(1), 'drop/nas/in/b.csv': csv(2) });
    await files.ids();
    files.move('drop/nas', 'away');
    files.write('drop/nas/', '');
    isMounted = false;
    expect(await health(files)).toEqual({
      isMissing: false,
      unreadable: [{ name: 'nas', reason: expect.any(String) }],
    });
    expect(await files.ids()).toEqual([1, 2]);
    files.append('away/in/b.csv', '3,x\n');
    files.move('away', 'drop/nas');
    isMounted = true;
    expect(await health(files)).toBeUndefined();
    expect(files.changes).toEqual([1, 2, 3]);
  });
});

test('a renamed folder is not read again, although all its files have one inode and one time', async () => {
  distortStats((stats) => Object.assign(stats, { ino: 0n, birthtimeNs: 0n, mtimeNs: 10n ** 18n }));
  const files = new SourceFiles({}, Object.fromEntries(range(100, 199).map((id) => [`drop/a/${id}.csv`, csv(id)])));
  await files.ids();
  files.move('drop/a', 'drop/b');
  expect(await files.ids()).toEqual(range(100, 199));
});

test.for(UP_AND_DOWN)('a rewrite within one tick of a coarse clock is seen, down: $isDown', async (situation) => {
  distortStats((stats) => Object.assign(stats, { mtimeNs: 10n ** 18n, ctimeNs: 10n ** 18n }));
  const files = new SourceFiles(situation, { 'drop/a.csv': csv(1) });
  await files.ids();
  files.write('drop/a.csv', csv(2));
  expect(await files.ids()).toEqual([2]);
});

test('a link to a share withdraws nothing while it leads nowhere, and does once it is removed', async () => {
  const files = new SourceFiles({}, { 'share/a.csv': csv(1), 'drop/b.csv': csv(2) }, { on_delete: 'retract' });
  fs.symlinkSync(files.path('share'), files.path('drop/nas'));
  await files.ids();
  files.move('share', 'away');
  expect(await files.ids()).toEqual([1, 2]);
  expect(files.warnings).toEqual([expect.stringContaining('a share that is not there')]);
  fs.unlinkSync(files.path('drop/nas'));
  expect(await files.ids()).toEqual([2]);
});

test('the health record follows the folder, and is written only when it changes', async () => {
  const files = new SourceFiles({}, { 'drop/a.csv': csv(1), 'drop/photo.png': 'x' });
  expect(await health(files)).toBeUndefined();
  fs.symlinkSync('loop.csv', files.path('drop/loop.csv'));
  const record = await health(files);
  expect(record.unreadable).toEqual([{ name: 'loop.csv', reason: expect.stringContaining('ELOOP') }]);
  expect(await health(files)).toBe(record);
  files.move('drop', 'away');
  expect(await health(files)).toEqual({ isMissing: true, unreadable: [] });
  fs.unlinkSync(files.path('away/loop.csv'));
  files.move('away', 'drop');
  expect(await health(files)).toBeUndefined();
});

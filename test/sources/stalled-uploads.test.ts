import { describe, expect, test } from 'vitest';
import { csv, range, SITUATIONS, SourceFiles } from './source-files.js';

const OLD = range(1, 100);
const NEW = csv(...OLD, 101);

describe.for([...SITUATIONS, { live: true, source: {} }])('down: $isDown, live: $live, $source', (situation) => {
  test('an upload over an old file may stall anywhere', async () => {
    const files = new SourceFiles(situation, { 'drop/a.csv': csv(...OLD) });
    await files.ids();
    files.remove('drop/a.csv');
    for (const length of [0, 3, 52, 300, csv(...OLD).length - 1]) {
      files.write('drop/a.csv', NEW.slice(0, length));
      await files.ids();
    }
    files.write('drop/a.csv', NEW);
    await files.ids();
    expect(files.changes).toEqual([...OLD, 101]);
    expect(files.warnings).toEqual([]);
    expect(files.said('note').some((note) => note.includes('left for the next run'))).toBe(!situation.live);
  });
});

test.for([
  ['one other row', OLD, [7]],
  ['a row less in the middle', OLD, OLD.filter((id) => id !== 50)],
  ['a row less near the end', OLD, OLD.filter((id) => id !== 99)],
  ['half the rows, one of them corrected', OLD, [...range(1, 30), 77, ...range(32, 50)]],
  ['a hundred rows less in a large file', range(1, 12_000), [...range(1, 11_000), ...range(11_101, 12_000)]],
])('a shorter file with %s is taken at once', async ([, before, after]) => {
  const files = new SourceFiles({ live: true }, { 'drop/a.csv': csv(...before) });
  await files.ids();
  files.write('drop/a.csv', csv(...after));
  expect(await files.ids()).toEqual(after.toSorted((a, b) => a - b));
});

test('a watcher believes a file that stays short for settle', async () => {
  const files = new SourceFiles({ live: true }, { 'drop/a.csv': csv(1, 2) }, { settle: '200ms' });
  await files.ids();
  files.write('drop/a.csv', csv(1));
  expect(await files.ids()).toEqual([1, 2]);
  await expect.poll(() => files.ids()).toEqual([1]);
});

test('a run believes a short file that is older than settle', async () => {
  const files = new SourceFiles({ isDown: true }, { 'drop/a.csv': csv(1, 2) });
  await files.ids();
  files.write('drop/a.csv', csv(1));
  files.date('drop/a.csv', -60);
  expect(await files.ids()).toEqual([1]);
});

test('a short file from the future is believed by a later run', async () => {
  const files = new SourceFiles({ isDown: true }, { 'drop/a.csv': csv(1, 2) }, { settle: '200ms' });
  await files.ids();
  files.write('drop/a.csv', csv(1));
  files.date('drop/a.csv', 86_400);
  expect(await files.ids()).toEqual([1, 2]);
  await expect.poll(() => files.ids()).toEqual([1]);
});

test('an upload may begin a while after it has removed the old file', async () => {
  const files = new SourceFiles({ live: true }, { 'drop/a.csv': csv(1, 2) });
  await files.ids();
  files.remove('drop/a.csv');
  const state = async () => (await (await files.readAll()).status()).sources[0].by_file[0].state;
  await expect.poll(state).toBe('gone');
  for (const content of [csv(1), csv(1, 2), csv(1, 2, 3)]) {
    files.write('drop/a.csv', content);
    await files.ids();
  }
  expect(files.changes).toEqual([1, 2, 3]);
});

test.for([{ live: true }, { isDown: true }])(
  '%j: a shorter list that is exported again and again is believed',
  async (situation) => {
    const files = new SourceFiles(situation, { 'drop/a.csv': csv(1, 2) }, { settle: '1s' });
    await files.ids();
    const exportAgain = async () => {
      files.write('drop/a.csv', '');
      if (situation.live) await files.ids();
      files.write('drop/a.csv', csv(1));
      return files.ids();
    };
    await expect.poll(exportAgain).toEqual([1]);
    expect(files.changes).toEqual([1, 2, -2]);
  },
);

test('a run that flushes believes a short file at once', async () => {
  const files = new SourceFiles({ isDown: true, flags: { flush: true } }, { 'drop/a.csv': csv(1, 2) });
  await files.ids();
  files.write('drop/a.csv', csv(1));
  expect(await files.ids()).toEqual([1]);
});

test('an upload that sets the full size first may stall too', async () => {
  const files = new SourceFiles({ live: true }, { 'drop/a.csv': csv(...OLD) });
  await files.ids();
  for (const length of [0, 52, 300, NEW.length]) {
    files.write('drop/a.csv', NEW.slice(0, length).padEnd(NEW.length, '\0'));
    await files.ids();
  }
  expect(files.changes).toEqual([...OLD, 101]);
});

test('a watcher names a short file that has waited for a while', async () => {
  const files = new SourceFiles({ live: true }, { 'drop/a.csv': csv(1, 2) });
  await files.ids();
  files.write('drop/a.csv', csv(1));
  const notes = () => files.ids().then(() => files.said('note').filter((note) => note.includes('so it waits')));
  await expect.poll(notes).toHaveLength(1);
  expect(await notes()).toHaveLength(1);
});

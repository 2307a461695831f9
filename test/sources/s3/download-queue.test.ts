import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DownloadQueue, SCRATCH_BYTES } from '../../../src/sources/s3/download-queue.js';
import { Folder } from '../../support/folder.js';

/** Reads objects of these sizes one at a time, and gives the names of those that are on disk before each is read. */
async function copiesOnDisk(sizes) {
  const folder = new Folder();
  const paths = new Map();
  let count = 0;
  const queue = new DownloadQueue({
    newPath: () => folder.path(`copy-${count++}`),
    download: async ({ name }, path) => {
      paths.set(name, path);
      writeFileSync(path, '');
    },
    onNews: () => undefined,
  });
  for (const [modified, [name, size]] of Object.entries(sizes).entries())
    queue.add(name, { size, modified }, { hasRecord: true });
  const seen = [];
  while (queue.size > 0) {
    queue.removeSpentCopies();
    queue.start();
    await new Promise(setImmediate);
    seen.push([...paths.keys()].filter((name) => existsSync(paths.get(name))).join(' '));
    queue.delete(queue.downloaded(1)[0].name);
  }
  return seen;
}

test('the copies stay within their bound, and an object that is larger is on disk alone', async () => {
  const large = 0.4 * SCRATCH_BYTES;
  const sizes = { a: large, b: large, c: large, huge: 3 * SCRATCH_BYTES, d: 1, e: 1 };
  expect(await copiesOnDisk(sizes)).toEqual(['a b', 'b c', 'c', 'huge', 'd e', 'e']);
});

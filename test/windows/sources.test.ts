import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { csv } from '../support/folder.js';
import { expectSinks, lines, project, readings } from './project.js';
import { hold, onWindows, startNode, succeed, watch } from './wine.js';

const archiving = (to) => `sources:\n  readings: { path: drop, archive: ${to} }\n`;

test('the tests run the Windows builds of Node and DuckDB', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 1) });
  expect((await startNode(folder, ['--print', 'process.platform']).exited).stdout).toBe('win32\n');
  const sql = 'SELECT platform FROM readings, pragma_platform()';
  expect((await succeed(folder, 'run', '-e', sql)).stdout).toContain('windows_amd64');
});

test('run reads each format, and the next run reads only what is new', async () => {
  const folder = project({
    'drop/a.ndjson': lines(1, 20_000),
    'drop/deep/er/b.csv': csv(readings(20_001, 20_010)).replaceAll('\n', '\r\n'),
    'drop/c.json': JSON.stringify(readings(20_011, 20_020)),
    'drop/d.ndjson.gz': gzipSync(lines(20_021, 20_030)),
  });
  await succeed(folder, 'run');
  await expectSinks(folder, 20_030);

  folder.append('drop/a.ndjson', lines(20_031, 20_035));
  folder.drop('drop/e.ndjson', lines(20_036, 20_040));
  await succeed(folder, 'run');
  await expectSinks(folder, 20_040);
  await succeed(folder, 'verify');
});

test('watch follows new files, new folders and a file that grows by half lines', async () => {
  const folder = project({ 'drop/log.ndjson': lines(1, 3) });
  await watch(folder);
  folder.drop('drop/new/a.ndjson', lines(4, 6));
  await expectSinks(folder, 6);

  const eighth = lines(8, 8);
  folder.append('drop/log.ndjson', lines(7, 7) + eighth.slice(0, 5));
  await expectSinks(folder, 7);
  folder.append('drop/log.ndjson', eighth.slice(5) + lines(9, 9));
  await expectSinks(folder, 9);
});

// The logger is a Windows process, so its rename or truncation would fail if the watcher kept others out of the file.
test.for([
  ['renaming', "fs.renameSync('drop/log.ndjson', 'drop/log.ndjson.1')"],
  [
    'copying and truncating',
    "fs.copyFileSync('drop/log.ndjson', 'drop/log.ndjson.1'); fs.truncateSync('drop/log.ndjson')",
  ],
])('a log that is rotated by %s counts once', async ([, rotate]) => {
  const folder = project({ 'drop/log.ndjson': lines(1, 5) });
  const watcher = await watch(folder);
  await expectSinks(folder, 5);

  const append = (text) => `fs.appendFileSync('drop/log.ndjson', ${JSON.stringify(text)})`;
  await onWindows(folder, [append(lines(6, 7)), rotate, append(lines(8, 9))].join(';'));
  await expectSinks(folder, 9);

  await watcher.stop();
  folder.append('drop/log.ndjson', lines(10, 10));
  await succeed(folder, 'run');
  await expectSinks(folder, 10);
});

test('a file that its writer has locked is read once it is free, and holds up no other', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3), 'drop/locked.ndjson': lines(7, 9) });
  const writer = await hold(folder, 'drop/locked.ndjson', 'excel');
  await watch(folder);
  folder.drop('drop/b.ndjson', lines(4, 6));
  await expectSinks(folder, 6);

  await writer.release();
  await expectSinks(folder, 9);
});

test.for([
  ['done', ['a.ndjson']],
  ['delete', []],
])('archive: %s clears a finished file, and leaves half a record', async ([to, archived]) => {
  const folder = project({
    'freshet.yaml': archiving(to),
    'done/': '',
    'drop/a.ndjson': lines(1, 3),
    'drop/half.ndjson': `${lines(4, 4)}{"id":5,`,
  });
  await watch(folder);
  await expect.poll(() => readdirSync(folder.path('drop'))).toEqual(['half.ndjson']);
  expect(readdirSync(folder.path('done'))).toEqual(archived);

  folder.drop('drop/a.ndjson', lines(5, 6));
  await expectSinks(folder, 6);
});

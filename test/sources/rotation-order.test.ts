import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { csv, SourceFiles } from './source-files.js';

const rows = (...minutes) => minutes.map((minute) => `{"ts":"2026-01-15T10:${minute}:00Z"}\n`).join('');
const WINDOWS = `-- @watermark 1 minute\n-- @mode append
SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 MINUTE) GROUP BY ALL`;

test.for([
  ['app.json.1', rows(20, 21)],
  ['app.json.1.gz', gzipSync(rows(20, 21))],
])('the rows of %s, which was filled and rotated while the watcher was down, are not late', async ([name, content]) => {
  const files = new SourceFiles({ live: true, queries: { all: WINDOWS } }, { 'drop/app.json': rows(10) });
  await files.readAll();
  await files.stop();
  files.move('drop/app.json', 'drop/app.json.2');
  files.write(`drop/${name}`, content);
  files.write('drop/app.json', rows(30));
  for (const minute of [31, 32, 40]) {
    await files.readAll();
    files.append('drop/app.json', rows(minute));
  }
  await expect.poll(() => files.readAll().then(() => files.lines('out/all.ndjson'))).toHaveLength(6);
  expect(files.warnings).toEqual([]);
});

test('a file that is named like a rotation but has other rows is read while it grows', async () => {
  const files = new SourceFiles({ live: true }, { 'drop/app.csv': csv(1) });
  await files.ids();
  files.write('drop/app-2026-01-15.csv', csv(2));
  expect(await files.ids()).toEqual([1, 2]);
});

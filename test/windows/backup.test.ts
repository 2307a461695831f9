import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { lines, project } from './project.js';
import { rowsFrom, start, succeed, watch } from './wine.js';

test('backups are made under a watcher, and a killed sql leaves no snapshot', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 40_000) });
  const watcher = await watch(folder, '--format=csv');
  await succeed(folder, 'backup', 'copy');
  await succeed(folder, 'backup', 'copy');
  expect(readdirSync(folder.path('copy/history'))).not.toEqual([]);
  const count = 'SELECT count(*) AS n FROM readings';
  expect(await rowsFrom(folder, 'sql', count, '--state', 'copy')).toEqual([{ n: 40_000 }]);

  const snapshots = () => readdirSync(folder.path('.freshet')).filter((name) => name.startsWith('.freshet-work-'));
  const client = start(folder, [
    'sql',
    'SELECT count(*) FROM readings, range(1000000000000) t(i) WHERE i % 7 = id + 9',
  ]);
  await expect.poll(() => snapshots().some((name) => folder.has(`.freshet/${name}/outbox`))).toBe(true);
  expect((await watcher.stop()).code).toBe(0);
  await watch(folder, '--format=csv');
  await client.stop('SIGKILL');
  await expect.poll(snapshots).toEqual([]);
});

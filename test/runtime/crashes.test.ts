import { execFile } from 'node:child_process';
import { cpSync, readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { freshet, REPOSITORY, start } from '../support/command.js';
import { Folder, ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';
import { readings } from '../support/sensors.js';

const sinksOf = (folder) =>
  Object.fromEntries(
    readdirSync(folder.path('out'))
      .filter((name) => !name.startsWith('.'))
      .map((name) => [name, folder.read(`out/${name}`)]),
  );

test('after a crash at any step of the commit path, the sinks come out byte for byte the same', {
  timeout: 600_000,
}, async () => {
  const queries = {
    rows: '-- @sink csv\nSELECT * FROM events',
    totals: '-- @mode complete\nSELECT sensor_id, count(*) AS n FROM events GROUP BY ALL ORDER BY ALL',
  };
  const base = new Scenario({ queries, files: { 'drop/a.json': ndjson(readings(0, 5)) } });
  await base.readAll();
  await base.stop();
  // Enough rows to need a file of their own in the outbox, and a reject.
  base.append('drop/a.json', `${ndjson(readings(5, 1000))}broken\n`);

  const attempt = async (crashAt) => {
    const folder = new Scenario({ queries });
    cpSync(base.root, folder.root, { recursive: true, preserveTimestamps: true });
    const node = ['--import', `${REPOSITORY}test/support/crash-at.js`];
    return { folder, ...(await start(folder, ['run', '--quiet'], { node, env: { CRASH_AT: crashAt } }).exited) };
  };
  const clean = await attempt(0);
  expect(clean.code, clean.stderr).toBe(0);
  const steps = Number(/steps: (\d+)/.exec(clean.stderr)[1]);
  expect(steps).toBeGreaterThan(15);
  for (let step = 1; step <= steps; step++) {
    const { folder, code } = await attempt(step);
    const seen = sinksOf(folder);
    await folder.readAll();
    expect([step, code, sinksOf(folder)]).toEqual([step, 'SIGKILL', sinksOf(clean.folder)]);
    expect(folder.read('out/rows.csv').startsWith(seen['rows.csv'])).toBe(true);
    expect([base.read('out/totals.ndjson'), clean.folder.read('out/totals.ndjson')]).toContain(seen['totals.ndjson']);
    await folder.stop();
  }
});

test('20 kills, stalls, rotations, restores and clock jumps under steady input lose, double and rewrite nothing', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [`${REPOSITORY}scripts/kills/main.js`, '20']);
  expect(stdout).toContain('20 events');
});

test('a killed watcher leaves nothing that blocks the other commands', async () => {
  const folder = new Folder({ 'queries/all.sql': 'FROM events', 'drop/a.json': '{"a":1}\n' });
  const watcher = start(folder, ['watch', 'drop']);
  await watcher.says('Watching');
  await watcher.stop('SIGKILL');
  expect(await freshet(folder, 'show', 'all', '--format', 'csv')).toMatchObject({ code: 0, stdout: 'a\n1\n' });
});

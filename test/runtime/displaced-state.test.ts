import { cpSync, existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { serveRoutes, startWatcher } from '../inspect/watcher.js';
import { Scenario } from '../support/scenario.js';

/** Windows does not let a folder be moved while a file in it is open. */
const testOnUnix = test.skipIf(process.platform === 'win32');

const project = () =>
  new Scenario({ queries: { total: 'SELECT sum(v) AS total FROM events' }, files: { 'drop/1.csv': 'v\n100\n' } });
const lastTotal = (scenario) => scenario.lines('out/total.ndjson').at(-1).total;

testOnUnix(
  'a watcher whose state is moved away waits for it, and takes neither a new state nor an older copy',
  async () => {
    const scenario = project();
    await (await startWatcher(scenario)).stop();
    cpSync(scenario.path('state'), scenario.path('older'), { recursive: true });

    scenario.write('drop/2.csv', 'v\n20\n');
    const get = await serveRoutes((await startWatcher(scenario)).monitor);
    scenario.remove('drop/1.csv');
    scenario.move('state', 'elsewhere');
    scenario.drop('drop/3.csv', 'v\n3\n');
    await expect.poll(() => scenario.warnings.join()).toContain('has been moved or deleted');
    expect([(await get('healthz')).status, existsSync(scenario.path('state'))]).toEqual([503, false]);

    scenario.move('older', 'state');
    await expect.poll(() => scenario.warnings.join()).toContain('or an older copy');
    scenario.move('state', 'older');
    expect(lastTotal(scenario)).toBe(120);

    scenario.move('elsewhere', 'state');
    await expect.poll(() => scenario.warnings.at(-1)).toBe('Work has resumed.');
    expect([lastTotal(scenario), scenario.warnings.length]).toEqual([123, 3]);
  },
);

testOnUnix(
  'a watcher does not take up a state with more batches that has been put in the place of its own',
  async () => {
    const stranger = project();
    await stranger.readAll();
    stranger.write('drop/2.csv', 'v\n1\n');
    await (await stranger.readAll()).stop();

    const scenario = project();
    await startWatcher(scenario);
    scenario.move('state', 'elsewhere');
    cpSync(stranger.path('state'), scenario.path('state'), { recursive: true });
    scenario.drop('drop/3.csv', 'v\n3\n');
    await expect.poll(() => scenario.warnings.join()).toContain('holds another state');
    expect(lastTotal(scenario)).toBe(100);
  },
);

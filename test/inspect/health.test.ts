import { expect, onTestFinished, test, vi } from 'vitest';
import { STUCK_AFTER_MS } from '../../src/inspect/health.js';
import { inTurn } from '../../src/runtime/backpressure.js';
import { Scenario } from '../support/scenario.js';
import { askState, serveRoutes, sqlOn, startWatcher, statusOf } from './watcher.js';

async function watched() {
  const scenario = new Scenario({ files: { 'drop/1.csv': 'n\n1\n' } });
  const watcher = await startWatcher(scenario);
  const get = await serveRoutes(watcher.monitor);
  expect(await get('healthz')).toEqual({ status: 200, text: 'ok\n' });
  return { scenario, state: scenario.path('state'), get, ...watcher };
}

test('a stuck batch shows everywhere, and the commands answer from what has been committed', async () => {
  const { scenario, state, supervisor, get } = await watched();
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  onTestFinished(() => release());
  supervisor.batches.subscribe(inTurn(() => released));
  scenario.drop('drop/2.csv', 'n\n2\n');
  await expect.poll(() => supervisor.runningBatch?.stage).toBe('publish');
  expect((await get('healthz')).status).toBe(200);

  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + STUCK_AFTER_MS);
  onTestFinished(() => clock.mockRestore());
  expect(await get('healthz')).toEqual({ status: 503, text: expect.stringMatching(/^A batch is stuck.*subscriber/) });
  expect((await get('metrics')).text).toMatch(/^freshet_running_batch_seconds \d\d[\s\S]*^freshet_batch_stuck 1$/m);
  const [status, rows] = await Promise.all([statusOf(state), sqlOn(state, 'SELECT sum(n) AS s FROM events')]);
  expect(status).toMatchObject({ batch: 2, running_batch: { stuck: true, stage: 'publish' } });
  expect(rows).toEqual([{ s: 3 }]);
  release();
  await expect.poll(async () => (await get('healthz')).status).toBe(200);
});

test('with no watcher, status notices by itself that a folder is missing, and that it is back', async () => {
  const scenario = new Scenario({ files: { 'drop/1.csv': 'n\n1\n' } });
  await (await scenario.readAll()).stop();
  const state = scenario.path('state');
  scenario.move('drop', 'away');
  expect((await statusOf(state)).sources[0].missing).toBe(true);
  expect((await askState(state, { command: 'status', json: false })).text).toContain('The source events is missing');
  scenario.move('away', 'drop');
  expect(await statusOf(state)).toMatchObject({ faults: [], sources: [{ missing: false }], running_batch: null });
});

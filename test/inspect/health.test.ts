import { symlinkSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { backup } from '../../src/inspect/backup.js';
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

test('a missing source shows everywhere, until it is back', async () => {
  const { scenario, state, supervisor, get } = await watched();
  scenario.move('drop', 'away');
  await supervisor.idle();
  expect(await get('healthz')).toEqual({
    status: 503,
    text: expect.stringMatching(/^The source events is missing.*\n$/),
  });
  expect((await get('metrics')).text).toMatch(/^freshet_healthy 0$[\s\S]*^freshet_source_up\{source="events"\} 0$/m);
  expect((await statusOf(state)).sources[0]).toMatchObject({ missing: true, rows: 1 });
  scenario.move('away', 'drop');
  await supervisor.idle();
  expect([(await get('healthz')).status, (await statusOf(state)).faults]).toEqual([200, []]);
});

test('status names what cannot be read, also once the watcher has stopped', async () => {
  const { scenario, state, supervisor, get, stop } = await watched();
  // Unlike a file without permissions, a link to itself cannot be read even by root.
  symlinkSync('loop.csv', scenario.path('drop/loop.csv'));
  await supervisor.idle();
  expect(await get('healthz')).toEqual({ status: 503, text: '1 file or folder of events cannot be read.\n' });
  expect((await get('metrics')).text).toContain('freshet_unreadable_files{source="events"} 1\n');
  expect((await askState(state, { command: 'status', json: false })).text).toContain('events: loop.csv cannot be read');
  await stop();
  expect((await statusOf(state)).sources[0].unreadable).toEqual([{ name: 'loop.csv', reason: expect.any(String) }]);
});

test('status does not see the transaction of a batch that is still running', async () => {
  const { state, supervisor } = await watched();
  const status = await supervisor.betweenBatches(({ store }) =>
    store.journal.commit(async () => {
      store.journal.take('batch');
      await store.db.run('DELETE FROM main.history_1_0');
      return statusOf(state);
    }),
  );
  expect(status).toMatchObject({ batch: 1, sources: [{ rows: 1 }] });
});

test('a sink that is behind shows everywhere, and a backup keeps what waits for it', async () => {
  const { scenario, state, get, stop } = await watched();
  scenario.move('out/all.ndjson', 'kept.ndjson');
  scenario.write('out/all.ndjson/', '');
  scenario.drop('drop/2.csv', 'n\n2\n');
  await expect.poll(async () => (await get('healthz')).text).toMatch(/^The ndjson sink of all is 1 batch behind: /);
  expect((await get('metrics')).text).toContain('freshet_sink_pending_batches{query="all",sink="ndjson"} 1\n');
  expect((await statusOf(state)).sinks_behind).toMatchObject([{ query: 'all', sink: 'ndjson', batches: 1 }]);

  await backup(state, scenario.path('copy'), () => undefined);
  await stop();
  for (const name of ['state', 'out/all.ndjson', 'drop/2.csv']) scenario.remove(name);
  scenario.move('copy', 'state');
  scenario.move('kept.ndjson', 'out/all.ndjson');
  await (await scenario.readAll()).stop();
  expect(scenario.lines('out/all.ndjson').map(({ n }) => n)).toEqual([1, 2]);
  expect((await statusOf(state)).faults).toEqual([]);
});

test('status lists files that have been deleted, with their rows', async () => {
  const { scenario, state, supervisor } = await watched();
  scenario.remove('drop/1.csv');
  await supervisor.idle();
  const gone = { files: 1, by_file: [{ file: '1.csv', rows: 1, state: 'gone' }] };
  await expect.poll(async () => (await statusOf(state)).sources[0]).toMatchObject(gone);
});

import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { askWatcher, serveQuestions } from '../../src/inspect/control-socket.js';
import { reachState } from '../../src/inspect/reach-state.js';
import { takeSnapshot } from '../../src/inspect/take-snapshot.js';
import { SIZES } from '../../src/read/limits.js';
import { Store } from '../../src/store/store.js';
import { freshet, start, watch } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';
import { askState, sqlOn, startWatcher, workFolders } from './watcher.js';

const ENDLESS = 'SELECT count(*) FROM range(1000000000000000) t(i) WHERE i % 7 = 9';
const IN_PARTS = { ...SIZES, bulkFromBytes: 1 };
const PROJECT = { 'queries/rows.sql': '-- @mode append\nFROM events', 'drop/1.csv': 'id\n1\n' };
const NO_OUTPUT = { format: 'csv', screen: { color: false }, write: async () => undefined };

/** Starts a command that never ends, and resolves once it has opened its snapshot. */
async function startEndless(folder) {
  const client = start(folder, ['sql', ENDLESS]);
  const state = folder.path('.freshet');
  const hasSnapshot = (name) => folder.has(`.freshet/${name}/outbox`);
  await expect.poll(() => workFolders(state).some(hasSnapshot)).toBe(true);
  return client;
}

test('an endless sql holds up neither batches, SIGTERM nor a restart, and its snapshot goes when it is killed', async () => {
  const folder = new Folder(PROJECT);
  const watcher = await watch(folder, 'drop');
  const client = await startEndless(folder);
  folder.drop('drop/2.csv', 'id\n2\n');
  await expect.poll(() => folder.lines('out/rows.ndjson').length).toBe(2);
  expect((await watcher.stop('SIGTERM')).code).toBe(0);
  await watch(folder, 'drop');
  expect([client.child.exitCode, workFolders(folder.path('.freshet')).length]).toEqual([null, 1]);
  await client.stop('SIGKILL');
  await expect.poll(() => workFolders(folder.path('.freshet'))).toEqual([]);
});

test('with no watcher, an endless sql does not lock the state, and Ctrl-C leaves nothing behind', async () => {
  const folder = new Folder(PROJECT);
  await freshet(folder, 'run', 'drop');
  const client = await startEndless(folder);
  folder.drop('drop/2.csv', 'id\n2\n');
  expect((await freshet(folder, 'run', 'drop')).code).toBe(0);
  expect((await client.stop('SIGINT')).code).toBe('SIGINT');
  expect(workFolders(folder.path('.freshet'))).toEqual([]);
});

test('sql cannot release the lock of a watcher or change its settings, and finds files where the watcher would', async () => {
  const folder = new Folder(PROJECT);
  await watch(folder, 'drop');
  const state = folder.path('.freshet');
  const read = await freshet(folder, 'sql', `SELECT sum(octet_length(content)) FROM read_blob('.freshet/state.*')`);
  expect(read.code).toBe(0);
  expect(await freshet(folder, 'run', 'drop')).toMatchObject({ code: 1, stderr: expect.stringContaining('Another') });

  await freshet(folder, 'sql', `FROM enable_logging(storage = 'file', storage_path = 'logs')`);
  folder.write('logs/', '');
  folder.remove('logs');
  folder.drop('drop/2.csv', 'id\n2\n');
  await expect.poll(() => folder.lines('out/rows.ndjson').length).toBe(2);
  expect(folder.has('logs')).toBe(false);
  expect(await sqlOn(state, `SELECT sum(id) AS n FROM read_json('out/rows.ndjson')`)).toEqual([{ n: 3 }]);
});

test('a snapshot has only what the query reads, also through macros and quoted names', async () => {
  const scenario = new Scenario({
    sizes: IN_PARTS,
    files: { 'drop/a.csv': 'k,n\na,1\nb,2\n' },
    queries: {
      total:
        'CREATE MACRO inner_n() AS (SELECT max(n) FROM events); CREATE MACRO top() AS inner_n(); SELECT sum(n) AS s FROM events',
      other: 'SELECT top() AS c FROM total',
    },
  });
  const { supervisor } = await startWatcher(scenario);
  const state = scenario.path('state');
  expect(await sqlOn(state, 'SELECT top() AS t, s FROM "TOTAL"')).toEqual([{ t: 2, s: 3 }]);
  expect(await askState(state, { command: 'verify' })).toEqual({
    isWell: true,
    text: 'other: ok, 1 row\ntotal: ok, 1 row\n',
  });
  expect(workFolders(state)).toEqual([]);

  const folder = scenario.path('snapshot');
  await supervisor.betweenBatches(({ store }) => takeSnapshot(store, folder, { command: 'sql', sql: 'FROM total' }));
  const snapshot = await Store.openReadOnly(folder);
  onTestFinished(() => snapshot.close());
  expect(await snapshot.db.count(`duckdb_tables() WHERE table_name LIKE 'q%'`)).toBe(1);
  expect([readdirSync(`${state}/history`).length, readdirSync(`${folder}/history`).length]).toEqual([1, 0]);
});

test('the parts that a view refers to outlast their compaction, until it is closed', async () => {
  const scenario = new Scenario({ sizes: IN_PARTS, files: { 'drop/0.csv': 'k,n\na,0\n' } });
  const { store } = (await scenario.readAll()).engine;
  const [part] = readdirSync(scenario.path('state/history'));
  const view = await store.openView('true');
  for (let n = 1; n <= 17; n++) {
    scenario.drop(`drop/${n}.csv`, `k,n\na,${n}\n`);
    await scenario.readAll();
  }
  expect([view.journal.counter('batch'), scenario.has(`state/history/${part}`)]).toEqual([1, true]);
  view.close();
  expect(scenario.has(`state/history/${part}`)).toBe(false);
});

test('functions that a program has passed in serve sql and verify, which can then reach no file', async () => {
  const scenario = new Scenario({
    files: { 'drop/a.csv': 'n\n2\n' },
    queries: { q: 'SELECT twice(n) AS m FROM events' },
  });
  const byName = { twice: { takes: ['BIGINT'], returns: 'BIGINT', run: (n) => n * 2 } };
  await startWatcher(scenario, { functions: { byName, version: '1' } });
  const state = scenario.path('state');
  expect(await sqlOn(state, 'SELECT twice(m) AS x FROM q')).toEqual([{ x: 8 }]);
  expect(await askState(state, { command: 'verify' })).toEqual({ isWell: true, text: 'q: ok, 1 row\n' });
  await expect(sqlOn(state, `SELECT twice(1) FROM read_blob('${state}/state.duckdb')`)).rejects.toThrow(/disabled/);
});

test('the sql of a release 1 command is answered, and is ended when that command goes or the watcher stops', async () => {
  const scenario = new Scenario({ files: { 'drop/a.csv': 'n\n2\n' } });
  const { stop } = await startWatcher(scenario);
  const state = scenario.path('state');
  const askEndless = async () => {
    const socket = connect(`${state}/control/socket`).on('error', () => undefined);
    await once(socket, 'connect');
    socket.write(`${JSON.stringify({ ...NO_OUTPUT, question: { command: 'sql', sql: ENDLESS } })}\n`);
    await expect.poll(() => workFolders(state).some((name) => scenario.has(`state/${name}/outbox`))).toBe(true);
    return socket;
  };
  (await askEndless()).destroy();
  expect(await askWatcher(state, { command: 'sql', sql: 'FROM events' }, NO_OUTPUT, () => undefined)).toBe(true);
  await askEndless();
  await stop();
  expect(workFolders(state)).toEqual([]);
});

test('a watcher that does not know snapshots, as in release 1, is asked for the answer itself', async () => {
  const folder = new Folder();
  let count = 0;
  const answerOnlySql = async ({ command }, output) =>
    command === 'sql' ? output.write('{"n":1}\n').then(() => true) : undefined;
  onTestFinished(await serveQuestions(folder.root, () => folder.path(`spool-${count++}`), answerOnlySql));
  expect(await sqlOn(folder.root, 'SELECT 1')).toEqual([{ n: 1 }]);
  expect(await freshet(folder, 'backup', new Folder().root, '--state', '.')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('older version'),
  });
});

test('a question that meets a closing watcher is answered from the state', async () => {
  const scenario = new Scenario({ files: { 'drop/a.csv': 'n\n2\n' } });
  const { stop } = await startWatcher(scenario);
  const asked = askState(scenario.path('state'), { command: 'show', query: 'all' });
  await stop();
  expect(await asked).toEqual({ isWell: true, text: '{"n":2}\n' });
});

test('a part that is lost under a watcher is named by sql, verify and status', async () => {
  const scenario = new Scenario({ sizes: IN_PARTS, files: { 'drop/a.csv': 'k,n\na,1\n' } });
  await startWatcher(scenario);
  const state = scenario.path('state');
  const [part] = readdirSync(`${state}/history`);
  scenario.remove(`state/history/${part}`);
  expect((await freshet(scenario, 'sql', 'FROM events')).stderr).toContain(`left out, because the part ${part}`);
  expect((await askState(state, { command: 'verify' })).text).toContain(`not checked, since the part ${part}`);
  expect((await askState(state, { command: 'status', json: false })).text).toMatch(/is missing, with 1 row.\n$/);
});

test('a watcher that starts while a command has the state open waits for it, however long that takes', async () => {
  const scenario = new Scenario({ files: { 'drop/a.csv': 'n\n2\n' } });
  await (await scenario.readAll()).stop();
  const open = vi.spyOn(Store, 'open');
  onTestFinished(() => vi.restoreAllMocks());
  const started = await reachState(scenario.path('state'), scenario.options.notify, {
    journalEntries: 'true',
    throughWatcher: async () => undefined,
    async directly() {
      const starting = startWatcher(scenario);
      await expect.poll(() => open.mock.calls.length).toBeGreaterThan(0);
      const now = performance.now.bind(performance);
      vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
      open.mockClear();
      await expect.poll(() => open.mock.calls.length).toBeGreaterThan(1);
      return () => starting;
    },
  });
  expect(started.monitor.isRunning).toBe(true);
});

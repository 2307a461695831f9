// What the `postgres` sink does without a server. The tests with one are in test/services/.
import { expect, test } from 'vitest';
import { loadProject } from '../../src/project/load-project.js';
import { forgetSinks } from '../../src/sinks/forget-sinks.js';
import { freePort } from '../services/free-port.js';
import { start } from '../support/command.js';
import { variable } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

function projectWith(sink, sql = '-- @sink db, ndjson\nFROM events') {
  const config = { sinks: { db: { type: 'postgres', ...sink } } };
  return new Scenario({ queries: { all: sql }, config, files: { 'drop/1.csv': 'n\n1\n' } });
}

async function settingsOf(sink) {
  const { sinks } = await loadProject({ config: projectWith(sink).path('freshet.yaml') });
  return sinks[0].settings();
}

test.for([
  [{}, '"sinks.db.url" is missing'],
  [{ url: 'mysql://me:sesame@127.0.0.1/db' }, 'is not the address of a database'],
  [{ url: 'host=127.0.0.1 password=sesame' }, 'is not the address of a database'],
  [{ url: 'postgres://me:open/sesame@127.0.0.1/db' }, 'is not the address of a database'],
  [{ url: 'postgres://me:12/sesame@127.0.0.1/db' }, 'is not the address of a database'],
  [{ url: 'postgres://me:12#sesame@127.0.0.1/db' }, 'is not the address of a database'],
  [{ url: variable('NO_SUCH_DATABASE_URL') }, 'NO_SUCH_DATABASE_URL, which is not set'],
  [{ url: 'postgres://127.0.0.1/db', schema: 'é'.repeat(32) }, 'cannot name a schema'],
  [{ url: 'postgres://127.0.0.1/db', table: 'x' }, 'Unknown setting "table"'],
])('the settings %j are refused, and not quoted', async ([sink, message]) => {
  const { problem } = await settingsOf(sink).catch((error) => error);
  expect(problem.message).toContain(message);
  expect(JSON.stringify(problem)).not.toContain('sesame');
});

test('the schema is public unless it is given, and a URL may name a socket', async () => {
  const url = 'postgresql://me@/db?host=/nowhere';
  expect(await settingsOf({ url })).toMatchObject({ url, schema: 'public', timeoutMs: 30_000 });
});

test('explain needs neither the URL nor pg, and nor does a run in which no query names the sink', async () => {
  const sink = { url: variable('NO_SUCH_DATABASE_URL') };
  const listModules = `process.on('exit', () => console.error(Object.keys(require.cache).join()))`;
  const outcome = async (project, command) => {
    project.write('list-modules.cjs', listModules);
    const { code, stderr } = await start(project, [command], { node: ['-r', './list-modules.cjs'] }).exited;
    return { code, loadsPg: /node_modules.pg.lib/.test(stderr) };
  };
  expect(await outcome(projectWith(sink), 'explain')).toEqual({ code: 0, loadsPg: false });
  expect(await outcome(projectWith(sink, 'FROM events'), 'run')).toEqual({ code: 0, loadsPg: false });
  expect(await outcome(projectWith(sink), 'run')).toEqual({ code: 2, loadsPg: true });
});

test.for(['removed', 'reset and removed'])('with no server, status says why until the sink is %s', async (fate) => {
  const project = projectWith({ url: `postgres://me:sesame@127.0.0.1:${await freePort()}/db` });
  await project.readAll();
  const behind = async () => (await (await project.readAll()).status()).sinks_behind;
  const reason = 'the server cannot be reached (ECONNREFUSED)';
  await expect.poll(behind).toEqual([{ query: 'all', sink: 'db', batches: 1, reason }]);
  expect(project.folded()).toEqual([{ n: 1 }]);

  if (fate !== 'removed') {
    const { store } = project.engine;
    await store.journal.commit(async () => forgetSinks(store, 'all'));
  }
  await project.setSource({});
  project.write('queries/all.sql', 'FROM events');
  expect([await behind(), project.engine.verdict]).toEqual([[], undefined]);
});

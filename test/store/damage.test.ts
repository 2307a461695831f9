import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Store } from '../../src/store/store.js';
import { examineLog } from '../../src/store/write-ahead-log.js';
import { freshet, watch } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const LOG = 'state/state.duckdb.wal';
const DATABASE = 'state/state.duckdb';
const WAY_BACK = expect.stringMatching(/freshet backup.*freshet reset/);
const IN_BULK = { byRecordBytes: 2 ** 20, bulkFromBytes: 5000, bulkBytes: 2 ** 20 };

/** Stops the engine as a crash would, with its last commits only in the log. */
async function crash(scenario) {
  const { store } = scenario.engine;
  scenario.engine = undefined;
  await store.db.run('PRAGMA disable_checkpoint_on_shutdown');
  store.close();
}

/** Three batches that add up to 7. The first is checkpointed, unless `isAllInLog`. */
async function crashed({ isAllInLog = false, sizes = undefined } = {}) {
  const scenario = new Scenario({ queries: { all: 'SELECT sum(id)::INT AS total FROM events' }, sizes });
  for (const id of [1, 2, 4]) {
    scenario.write(`drop/${id}.csv`, `id,v\n${id},0\n${sizes ? '0,0\n'.repeat(2000) : ''}`);
    await scenario.readAll();
    if (id === 1 && !isAllInLog) await scenario.stop();
  }
  await crash(scenario);
  return scenario;
}

function change(scenario, name, edit) {
  writeFileSync(scenario.path(name), edit(readFileSync(scenario.path(name))));
}

const ZERO_TAILS = {
  'after the last entry': (log) => Buffer.concat([log, Buffer.alloc(4096)]),
  'too few for an entry': (log) => Buffer.concat([log, Buffer.alloc(5)]),
  'from the middle of an entry': (log) => log.fill(0, log.length - 60),
  'from the middle of the header': (log) => log.fill(0, 5),
  'from the first byte': (log) => log.fill(0),
};

test.each(Object.keys(ZERO_TAILS))('a log with zeros %s is repaired, and a copy is kept', async (kind) => {
  const scenario = await crashed();
  change(scenario, LOG, ZERO_TAILS[kind]);
  const before = readFileSync(scenario.path(LOG));
  scenario.write('drop/8.csv', 'id\n8\n');
  expect(await scenario.rows()).toEqual([{ total: 15 }]);
  const copy = readdirSync(scenario.path('state/repairs')).find((name) => name.endsWith('.wal'));
  expect(readFileSync(scenario.path(`state/repairs/${copy}`)).equals(before)).toBe(true);

  // What is committed after the repair must not lie behind the zeros.
  await crash(scenario);
  expect(await scenario.result()).toEqual([{ total: 15 }]);
  expect(scenario.warnings.filter((it) => it.includes('ends in zeros'))).toHaveLength(1);
});

test('zeros that begin at any byte are cut at a commit, and a log that a kill cut short is left alone', async () => {
  const scenario = await crashed();
  const log = readFileSync(scenario.path(LOG));
  const commits = new Set();
  for (let at = 1; at < log.length; at += 3) {
    const finding = examineLog(Buffer.from(log).fill(0, at));
    expect(finding.kind).toBe('zero-tail');
    expect(finding.committedBytes).toBeLessThanOrEqual(at);
    commits.add(finding.committedBytes);
    const short = examineLog(log.subarray(0, at));
    // Only the first byte of a size that is a multiple of 256 cannot be told from a zero that was never written.
    if (short.kind !== 'sound') expect([...log.subarray(at - 3, at)]).toEqual([255, 255, 0]);
  }
  expect(commits.size).toBeGreaterThan(1);
});

test('a command that only reads repairs the log too', async () => {
  const scenario = await crashed();
  change(scenario, LOG, ZERO_TAILS['after the last entry']);
  const { code, stdout, stderr } = await freshet(scenario, 'show', 'all', '--format', 'csv');
  expect({ code, stdout }).toEqual({ code: 0, stdout: 'total\n7\n' });
  expect(stderr).toContain('ends in zeros');
});

test('the log is not touched while another process has the state open', async () => {
  const folder = new Folder({ 'drop/a.csv': 'id\n1\n', 'queries/all.sql': 'SELECT * FROM events' });
  await watch(folder, 'drop', '--state', 'state');
  appendFileSync(folder.path(LOG), Buffer.alloc(4096));
  await expect(Store.open(folder.path('state'))).rejects.toThrow('is using the state folder');
  expect(readFileSync(folder.path(LOG)).includes(Buffer.alloc(4096))).toBe(true);
  expect(folder.has('state/repairs')).toBe(false);
});

test('when the whole first log is lost, the parts of history are set aside and not deleted', async () => {
  const scenario = await crashed({ isAllInLog: true, sizes: IN_BULK });
  const parts = readdirSync(scenario.path('state/history'));
  change(scenario, LOG, (log) => log.fill(0));
  await scenario.start();
  expect(parts).not.toEqual([]);
  expect(readdirSync(scenario.path('state/repairs/history'))).toEqual(parts);
  expect(scenario.warnings.join()).toContain('The database is empty');
});

const DAMAGE = {
  'zeros in the middle of the log': (it) => change(it, LOG, (log) => log.fill(0, 100, 200)),
  'a wrong size in the log, which DuckDB takes for its end': (it) => change(it, LOG, (log) => log.fill(9, 12, 14)),
  'a wrong byte in the log': (it) => change(it, LOG, (log) => log.fill(~log[30] & 255, 30, 31)),
  'a log without its header': (it) => change(it, LOG, (log) => log.fill(7, 0, 8)),
  'an empty database': (it) => truncateSync(it.path(DATABASE)),
  'a database that is cut short': (it) => truncateSync(it.path(DATABASE), 20_000),
  'corrupt blocks': (it) => change(it, DATABASE, (bytes) => bytes.fill(7, 20_000)),
  'a missing database': (it) => {
    rmSync(it.path(DATABASE));
    rmSync(it.path(LOG));
  },
};

test('real damage is named, with the way back, and nothing is changed', async () => {
  const scenario = await crashed({ sizes: IN_BULK });
  cpSync(scenario.path('state'), scenario.path('sound'), { recursive: true });
  const logOf = () => scenario.read(LOG);
  for (const [kind, damage] of Object.entries(DAMAGE)) {
    cpSync(scenario.path('sound'), scenario.path('state'), { recursive: true });
    damage(scenario);
    const log = logOf();
    for (const open of [() => scenario.start(), () => Store.openReadOnly(scenario.path('state'))]) {
      await expect(open(), kind).rejects.toMatchObject({
        kind: 'runtime',
        problem: { message: expect.stringContaining('is damaged'), hint: WAY_BACK, place: expect.anything() },
      });
    }
    expect(logOf() === log, kind).toBe(true);
    expect(readdirSync(scenario.path('state/history')), kind).toHaveLength(3);
  }
});

test('a journal that does not parse is damage', async () => {
  const scenario = await crashed();
  await (await scenario.start()).store.db.run(`UPDATE freshet_journal SET value = '{"a' WHERE kind = 'source'`);
  await crash(scenario);
  await expect(scenario.start()).rejects.toMatchObject({
    problem: { message: expect.stringContaining('"source events" of its journal'), hint: WAY_BACK },
  });
});

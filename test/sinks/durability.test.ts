import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { basename, dirname, join, relative } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Journal } from '../../src/store/journal.js';
import { Scenario } from '../support/scenario.js';

/** Replaces a method until the test ends. `wrapper` gets a function that calls the real one, and then the arguments. */
function intercept(object, method, wrapper) {
  const original = object[method];
  object[method] = function (...args) {
    return wrapper.call(this, original.bind(this), ...args);
  };
  syncBuiltinESMExports();
  onTestFinished(() => {
    object[method] = original;
    syncBuiltinESMExports();
  });
}

const inodeOf = (path) => fs.statSync(path).ino;
const pathsUnder = (folder) => fs.readdirSync(folder, { recursive: true }).map((name) => join(folder, name));

/** Watches the real fsync calls, and knows which bytes and names under `root` would survive a power cut. */
function watchFsyncs(root) {
  const syncedBytes = new Map();
  const syncedNames = new Map();
  intercept(fs, 'fsync', (fsync, fd, done) => {
    const { ino } = fs.fstatSync(fd);
    const path = [root, ...pathsUnder(root)].find((it) => fs.statSync(it, { throwIfNoEntry: false })?.ino === ino);
    const isFolder = fs.fstatSync(fd).isDirectory();
    // An fsync covers what was there when it began, and counts once it has ended.
    const content = isFolder
      ? new Map(fs.readdirSync(path).map((name) => [name, inodeOf(join(path, name))]))
      : fs.readFileSync(path);
    fsync(fd, (error) => {
      if (!error) (isFolder ? syncedNames : syncedBytes).set(ino, content);
      done(error);
    });
  });
  const hasSyncedBytes = (path) =>
    fs.statSync(path).isDirectory() || syncedBytes.get(inodeOf(path))?.equals(fs.readFileSync(path));
  const hasSyncedName = (path) =>
    process.platform === 'win32' || syncedNames.get(inodeOf(dirname(path)))?.get(basename(path)) === inodeOf(path);
  return {
    atRisk: (paths) => [
      ...paths.filter((path) => !hasSyncedBytes(path)).map((path) => `the bytes of ${relative(root, path)}`),
      ...paths.filter((path) => !hasSyncedName(path)).map((path) => `the name of ${relative(root, path)}`),
    ],
  };
}

const pendingEntries = (journal) => [...journal.collection('outbox').values()];

test.for([
  { sink: 'ndjson', mode: 'append', file: 'all.ndjson' },
  { sink: 'csv', mode: 'update', file: 'all.csv' },
  { sink: 'csv', mode: 'complete', file: 'all.csv' },
  { sink: 'parquet', mode: 'append', file: 'all/part-0000000002.parquet' },
  { sink: 'parquet', mode: 'complete', file: 'all/result.parquet' },
])('an outbox entry is dropped only once its file is synced: $sink in $mode mode', async ({ sink, mode, file }) => {
  const scenario = new Scenario({
    queries: { all: `-- @sink ${sink}\n-- @mode ${mode}\nSELECT * FROM events` },
    files: { 'drop/1.json': '{"a":1}\n' },
  });
  const out = scenario.path('out');
  const disk = watchFsyncs(scenario.root);
  const atRisk = [];
  let commitsChecked = 0;
  intercept(Journal.prototype, 'commit', async function (commit, work) {
    // A commit that begins with an empty outbox records all output so far as done.
    if (fs.existsSync(out)) {
      expect(pendingEntries(this)).toEqual([]);
      atRisk.push(...disk.atRisk([out, ...pathsUnder(out)]));
      commitsChecked++;
    }
    const result = await commit(work);
    const spooled = pendingEntries(this).flatMap(({ payload }) => payload.file ?? []);
    atRisk.push(...disk.atRisk(spooled.map((name) => scenario.path(`state/outbox/${name}`))));
    return result;
  });

  await scenario.readAll();
  scenario.write('drop/2.json', '{"a":2}\n');
  await scenario.readAll();
  scenario.write('drop/3.json', '{"a":3}\nbroken\n');
  await scenario.readAll();
  await scenario.stop();

  expect([scenario.has(`out/${file}`), scenario.rejects.length]).toEqual([true, 1]);
  expect(commitsChecked).toBeGreaterThanOrEqual(3);
  expect(atRisk).toEqual([]);
});

test('every sink gets its lines before any of them is synced', async () => {
  const scenario = new Scenario({
    queries: { one: '-- @sink ndjson, csv\nFROM events', two: 'FROM events' },
    files: { 'drop/1.json': '{"a":1}\n' },
  });
  await scenario.readAll();
  const files = ['one.ndjson', 'one.csv', 'two.ndjson'].map((name) => scenario.path(`out/${name}`));
  const sizesAtEachSync = [];
  const sizes = () => files.map((path) => fs.statSync(path).size);
  intercept(fs, 'fsync', (fsync, fd, done) => {
    if (files.map(inodeOf).includes(fs.fstatSync(fd).ino)) sizesAtEachSync.push(sizes());
    fsync(fd, done);
  });
  scenario.write('drop/2.json', '{"a":2}\n');
  await scenario.readAll();
  expect(sizesAtEachSync).toEqual([sizes(), sizes(), sizes()]);
});

test('a file that is rotated away between the commit and the write has its new name synced', async () => {
  const scenario = new Scenario({ files: { 'drop/1.json': '{"a":1}\n' } });
  const { engine } = await scenario.readAll();
  const disk = watchFsyncs(scenario.root);
  scenario.write('drop/2.json', '{"a":2}\n');
  const commit = await engine.commit(await engine.read(await engine.scan(engine.fullScan)));
  scenario.move('out/all.ndjson', 'monday.ndjson');
  await engine.deliver(commit);
  expect(scenario.lines('out/all.ndjson')).toEqual([{ a: 2, _op: 'insert', _batch: 2 }]);
  expect(disk.atRisk([scenario.path('out/all.ndjson')])).toEqual([]);
});

test.for([
  { call: 'fsync', code: 'EINVAL' },
  { call: 'fsync', code: 'ENOTSUP' },
  { call: 'openSync', code: 'EACCES' },
])('a folder whose $call fails with $code is no failure', async ({ call, code }) => {
  const scenario = new Scenario({
    queries: { all: '-- @sink ndjson, parquet\nFROM events' },
    files: { 'drop/1.json': '{"a":1}\n' },
  });
  intercept(fs, call, (original, file, ...rest) => {
    const stats = call === 'fsync' ? fs.fstatSync(file) : fs.statSync(file, { throwIfNoEntry: false });
    if (stats?.isDirectory()) throw Object.assign(new Error(code), { code, syscall: call });
    return original(file, ...rest);
  });
  await scenario.readAll();
  expect([scenario.warnings, scenario.engine.verdict, scenario.folded()]).toEqual([[], undefined, [{ a: 1 }]]);
});

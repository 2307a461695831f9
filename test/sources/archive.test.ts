import {
  chmodSync,
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { constants, gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { partialCopyPath } from '../../src/sources/folder/archive.js';
import { Debouncer } from '../../src/sources/folder/debouncer.js';
import { Scenario } from '../support/scenario.js';

const TABLE = 'id,v,w\n1,10,a\n2,20,b\n';
const cutGzip = (text) => gzipSync(text, { finishFlush: constants.Z_SYNC_FLUSH });

const UNFINISHED = {
  'half-row.csv': 'id,v,w\n1,10,a\n2,2',
  'quote.csv': 'id,v,w\n1,10,"a\n',
  'header.csv': 'id,v',
  'array.json': '[{"id":1},\n{"id":2},\n',
  'bracket.json': '[\n',
  'brace.json': '{\n',
  'wrapper.json': '{"data":[{"id":1}]\n',
  'object.json': '{"id":1}\n{"id":',
  'trailer.csv.gz': cutGzip(TABLE),
  'large.csv.gz': cutGzip(TABLE + '3,30,c\n'.repeat(500)),
  'footer.parquet': 'PAR1 and no more',
  'wide.csv': Buffer.from(`\ufeff${TABLE}3`, 'utf16le').subarray(0, -1),
  'padded.json': `{"id":1}\n${'\0'.repeat(50)}`,
};
const DOUBTFUL = { 'no-newline.csv': TABLE.trim(), 'names.csv': 'id,v,w\n' };
const WHOLE = {
  'table.csv': TABLE,
  'long.csv': TABLE + '3,30,c\n'.repeat(500),
  'closed.json': '{"data":[{"id":1}]}',
  'line.json': '{"id":1}',
  'packed.csv.gz': gzipSync(TABLE.trim()),
};

/** A scenario whose clocks move only when the test says so. */
function begin(options) {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  onTestFinished(() => vi.useRealTimers());
  const scenario = new Scenario(options);
  const leftAfter = async (ms) => {
    // A run pauses before it archives a file that is new.
    if (!options.live) vi.advanceTimersByTime(1500);
    await scenario.readAll();
    if (!options.live) await scenario.stop();
    vi.advanceTimersByTime(ms);
    await scenario.readAll();
    return readdirSync(scenario.path('drop')).sort();
  };
  return { scenario, leftAfter };
}

describe.for([{ live: true }, { live: false }])('live: $live', ({ live }) => {
  test('unfinished files stay for good, and doubtful ones until settle', async () => {
    const sizes = { byRecordBytes: 2000, bulkFromBytes: 1000, bulkBytes: 1e6 };
    const { scenario, leftAfter } = begin({ live, sizes, source: { archive: 'delete' } });
    for (const [name, content] of Object.entries({ ...UNFINISHED, ...DOUBTFUL, ...WHOLE }))
      scenario.write(`drop/${name}`, content);
    await leftAfter(1000);
    expect(await leftAfter(3000)).toEqual(Object.keys({ ...UNFINISHED, ...DOUBTFUL }).sort());
    expect(await leftAfter(30_000)).toEqual(Object.keys(UNFINISHED).sort());
    await scenario.stop();
    expect(await leftAfter(60_000)).toEqual(Object.keys(UNFINISHED).sort());
    expect(scenario.warnings).toContainEqual(expect.stringMatching(/array\.json Not archived/));

    scenario.append('drop/array.json', '{"id":3}]');
    scenario.append('drop/half-row.csv', '0,b\n');
    const left = await leftAfter(3000);
    expect(Object.keys(UNFINISHED).filter((name) => !left.includes(name))).toEqual(['half-row.csv', 'array.json']);
  });

  test.runIf(process.platform === 'linux')('a file stays while it is open for writing', async () => {
    const { scenario, leftAfter } = begin({ live, source: { archive: 'delete' } });
    const fd = openSync(scenario.path('drop/a.csv'), 'w');
    writeSync(fd, TABLE);
    const whileOpen = await leftAfter(60_000);
    closeSync(fd);
    expect([whileOpen, await leftAfter(60_000)]).toEqual([['a.csv'], []]);
  });
});

test.for([
  ['ahead of', 86_400_000],
  ['behind', -86_400_000],
])('runs measure the rest of a doubtful file themselves if the clock is %s its times', async ([, offsetMs]) => {
  const files = { 'drop/a.csv': TABLE.trim() };
  const { leftAfter } = begin({ live: false, source: { archive: 'delete' }, files });
  vi.setSystemTime(Date.now() + offsetMs);
  expect([await leftAfter(3000), await leftAfter(30_000)]).toEqual([['a.csv'], []]);
});

test('a move that fails is reported once and tried again', async () => {
  const files = { 'drop/a.csv': TABLE, disk: 'A file is in the way.' };
  const { scenario, leftAfter } = begin({ live: true, source: { archive: 'disk/old' }, files });
  for (let attempt = 0; attempt < 3; attempt++) expect(await leftAfter(5000)).toEqual(['a.csv']);
  expect(scenario.warnings).toEqual([expect.stringContaining('Cannot be archived')]);
  scenario.remove('disk');
  expect(await leftAfter(60_000)).toEqual([]);
  expect([scenario.read('disk/old/a.csv'), scenario.lines('out/all.ndjson').length]).toEqual([TABLE, 2]);
});

const OTHER_DISK = '/dev/shm';
describe.runIf(existsSync(OTHER_DISK) && statSync(OTHER_DISK).dev !== statSync(tmpdir()).dev)('on another disk', () => {
  function beginWithArchive() {
    const archive = mkdtempSync(join(OTHER_DISK, 'freshet-test-'));
    onTestFinished(() => rmSync(archive, { recursive: true }));
    return { archive, ...begin({ live: true, source: { archive }, files: { 'drop/a.csv': TABLE } }) };
  }

  test('a read-only file is moved, beside an older one of its name', async () => {
    const { archive, scenario, leftAfter } = beginWithArchive();
    writeFileSync(join(archive, 'a.csv'), TABLE.replace('10', '11'));
    chmodSync(scenario.path('drop/a.csv'), 0o444);
    expect(await leftAfter(3000)).toEqual([]);
    expect(readdirSync(archive).sort()).toEqual(['a.1.csv', 'a.csv']);
    expect(readFileSync(join(archive, 'a.1.csv'), 'utf8')).toBe(TABLE);
  });

  test('the copy from before a crash is not made a second time', async () => {
    const { archive, scenario, leftAfter } = beginWithArchive();
    writeFileSync(join(archive, 'a.csv'), TABLE);
    for (const path of [join(archive, 'a.csv'), scenario.path('drop/a.csv')]) utimesSync(path, 1e9, 1e9);
    expect(await leftAfter(3000)).toEqual([]);
    expect(readdirSync(archive)).toEqual(['a.csv']);
  });

  test('the partial copy that a crash has left is removed, even if its original has gone', async () => {
    const { archive, scenario } = beginWithArchive();
    writeFileSync(partialCopyPath(archive, { path: scenario.path('drop'), name: 'events' }), 'id,v');
    scenario.remove('drop/a.csv');
    await scenario.readAll();
    expect(readdirSync(archive)).toEqual([]);
  });

  test.skipIf(process.getuid?.() === 0)('no copy is left if the original cannot be deleted', async () => {
    const { archive, scenario, leftAfter } = beginWithArchive();
    chmodSync(scenario.path('drop'), 0o555);
    const left = await leftAfter(3000);
    chmodSync(scenario.path('drop'), 0o755);
    expect([left, readdirSync(archive)]).toEqual([['a.csv'], []]);
  });
});

test('no wait is kept for files that were archived or deleted', async () => {
  const files = { 'drop/a.csv': TABLE, 'drop/b.csv': TABLE.trim(), 'drop/c.json': '[{"id":1},' };
  const { scenario, leftAfter } = begin({ live: true, source: { archive: 'delete' }, files });
  await leftAfter(1000);
  expect(await leftAfter(30_000)).toEqual(['c.json']);
  scenario.remove('drop/c.json');
  await leftAfter(1000);
  const { ledger, longWaits } = scenario.engine.ingestors[0].source;
  expect([ledger.debouncer.size, longWaits.size]).toEqual([0, 0]);
});

test('a debouncer gives each name once, in the order in which the waits end', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const debouncer = new Debouncer(true);
  for (const [name, ms] of Object.entries({ c: 300, a: 100, changed: 100, b: 200 })) debouncer.hasLasted(name, 'x', ms);
  debouncer.hasLasted('changed', 'y', 1000);
  vi.advanceTimersByTime(300);
  expect([debouncer.takeDue(2), debouncer.takeDue(), debouncer.nextDue]).toEqual([['a', 'b'], ['c'], 700]);
});

test.for([
  ['is dated an hour back', '30s', 3600],
  ['has a short settle', '200ms', 0],
])('one run archives a doubtful file that %s', async ([, settle, ageSeconds]) => {
  const scenario = new Scenario({ source: { archive: 'delete', settle }, files: { 'drop/a.csv': TABLE.trim() } });
  const time = Date.now() / 1000 - ageSeconds;
  utimesSync(scenario.path('drop/a.csv'), time, time);
  expect(await scenario.rows()).toHaveLength(2);
  expect(scenario.has('drop/a.csv')).toBe(false);
});

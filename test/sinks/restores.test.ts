import { readFileSync, renameSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { forgetSinks } from '../../src/sinks/forget-sinks.js';
import { expectSameRows, fold } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';
import { ALL_SINKS, bytesOfSinks, copy, kill, linesOfSinks, readEach } from './read-sinks.js';

const TOTALS = 'SELECT k, sum(v)::INTEGER AS total FROM events GROUP BY k HAVING total <> 7';
const QUERIES = {
  appended: `${ALL_SINKS}-- @mode append\nFROM events`,
  keyed: ALL_SINKS + TOTALS,
  keyless: `${ALL_SINKS}SELECT count(*) AS n FROM events GROUP BY k`,
  whole: `-- @mode complete\n${TOTALS}`,
};
const FIRST = { '1.json': '{"k":"a","v":1}\n{"k":"b","v":2}\n' };
/** These repeat rows, take the key b out of the result, and have a reject. */
const LATER = {
  '2.json': '{"k":"a","v":1}\n{"k":"c","v":3}\nbroken\n',
  '3.json': '{"k":"b","v":5}\n{"k":"a","v":1}\n',
  '4.json': '{"k":"c","v":1}\n{"k":"d","v":4}\n',
};
const NEW = { '5.json': '{"k":"a","v":1}\n{"k":"e","v":9}\nbroken\n' };
const WINDOWS = `${ALL_SINKS}-- @mode append\n-- @watermark 1 minute
  SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY ALL`;
const at = (...minutes) => minutes.map((minute) => `{"ts":"2026-01-15T10:${minute}:00Z"}\n`).join('');

/** `fold` also fails if a batch number goes backwards, or if a line does not apply. */
async function expectSinksToFold(scenario, queries = ['appended', 'keyed', 'keyless']) {
  for (const query of queries) {
    for (const [format, lines] of Object.entries(await linesOfSinks(scenario, query))) {
      const folded = fold(lines, query === 'keyed' ? ['k'] : undefined);
      expectSameRows(folded, await scenario.result(query), { label: `${query}.${format}` });
    }
  }
  expectSameRows(scenario.lines('out/whole.ndjson'), await scenario.result('whole'));
}

/** Reads FIRST, copies `folder` to `backup`, reads LATER, and puts the backup in the folder's place. */
async function afterRestoring(folder, { stop = (scenario) => scenario.stop(), queries = QUERIES, later = LATER } = {}) {
  const scenario = new Scenario({ queries });
  await readEach(scenario, FIRST);
  await stop(scenario);
  copy(scenario, folder, 'backup');
  await readEach(scenario, later);
  await scenario.stop();
  copy(scenario, 'backup', folder);
  scenario.notices.length = 0;
  return scenario;
}

const sinkWarnings = (scenario) => scenario.warnings.filter((warning) => warning.startsWith('out'));

describe('a state that is older than its sinks', () => {
  test.for([
    ['while stopped', undefined],
    ['with a batch in its outbox', kill],
  ])('writes nothing twice, if it was saved %s', async ([, stop]) => {
    const scenario = await afterRestoring('state', { stop });
    const before = bytesOfSinks(scenario);
    await scenario.readAll();
    expect(bytesOfSinks(scenario)).toEqual(before);
    await scenario.stop();

    await readEach(scenario, NEW);
    await expectSinksToFold(scenario);
    expect(scenario.rejects).toHaveLength(2);
    expect(sinkWarnings(scenario)).toEqual([expect.stringContaining('an older state is restored')]);
  });

  test('does not repeat a reject whose file has been rotated since', async () => {
    const scenario = await afterRestoring('state');
    scenario.move('drop/2.json', 'drop/2.json.1');
    await scenario.readAll();
    expect(scenario.rejects.map(({ file, raw }) => [file, raw])).toEqual([['2.json', 'broken']]);
  });

  test('catches up over several runs that are killed, with new input among the old', async () => {
    const scenario = await afterRestoring('state');
    const { 'whole.ndjson': _, ...before } = bytesOfSinks(scenario);
    scenario.write('drop/0.json', NEW['5.json']);
    scenario.flags = { maxFilesPerBatch: '1' };
    for (let run = 0; run < 3; run++) {
      await scenario.step();
      expect(scenario.engine.hasWork).toBe(true);
      kill(scenario);
    }
    await expectSinksToFold(await scenario.readAll());
    const after = bytesOfSinks(scenario);
    for (const [name, bytes] of Object.entries(before)) expect(after[name].startsWith(bytes), name).toBe(true);
    expect(sinkWarnings(scenario)).toHaveLength(1);
  });

  test.for([[['3.json']], [Object.keys(LATER)]])(
    'withdraws the rows of %s, which are gone, except in append mode',
    async ([gone]) => {
      const scenario = await afterRestoring('state');
      for (const name of gone) scenario.remove(`drop/${name}`);
      await expectSinksToFold(await scenario.readAll(), ['keyed', 'keyless']);
      expect(scenario.lines('out/appended.ndjson')).toHaveLength(8);
      expect(sinkWarnings(scenario)).toContainEqual(expect.stringContaining('reading the input again did not give'));

      // After the backlog, nothing tells a row that is put back from a new one that is equal.
      await readEach(scenario, { '3.json': LATER['3.json'] });
      await expectSinksToFold(scenario, ['keyed', 'keyless']);
      for (const lines of Object.values(await linesOfSinks(scenario, 'appended'))) expect(lines).toHaveLength(10);
    },
  );

  test('writes a reject that equals one whose file is gone', async () => {
    const scenario = await afterRestoring('state');
    scenario.remove('drop/2.json');
    await scenario.readAll();
    await readEach(scenario, NEW);
    expect(scenario.rejects.map(({ file }) => file)).toEqual(['2.json', '5.json']);
  });

  test('waits for a source that is away', async () => {
    const scenario = await afterRestoring('state');
    const before = bytesOfSinks(scenario);
    scenario.move('drop', 'away');
    await scenario.readAll();
    expect(scenario.warnings).toContainEqual(expect.stringContaining('until the source events is back'));
    scenario.move('away', 'drop');
    expect(bytesOfSinks(await scenario.readAll())).toEqual(before);
  });

  test('starts a Parquet sink over that has a damaged part, and names the part', async () => {
    const scenario = await afterRestoring('state');
    const part = scenario.path('out/appended/part-0000000003.parquet');
    const bytes = readFileSync(part);
    writeFileSync(part, bytes.fill(0, 4, bytes.length - 8));
    await expectSinksToFold(await scenario.readAll());
    expect(sinkWarnings(scenario)).toContainEqual(expect.stringMatching(/part-0000000003.*damaged/s));
  });

  test('writes nothing twice to sinks that were begun anew with the same batch numbers', async () => {
    const scenario = new Scenario({ queries: QUERIES });
    await readEach(scenario, FIRST);
    await scenario.stop();
    scenario.move('state', 'backup');
    scenario.remove('out');
    await readEach(scenario, LATER);
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    scenario.flags = { maxFilesPerBatch: '1' };
    await expectSinksToFold(await scenario.readAll());
  });

  test('deletes nothing from sinks that have started over since', async () => {
    const scenario = new Scenario({ queries: QUERIES });
    await readEach(scenario, FIRST);
    await scenario.stop();
    copy(scenario, 'state', 'backup');
    await scenario.readAll();
    forgetSinks(scenario.engine.store, 'keyless');
    await scenario.stop();
    await readEach(scenario, LATER);
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    await expectSinksToFold(await scenario.readAll());
  });

  test('warns of a window that closes with other values than the sink has', async () => {
    const scenario = new Scenario({ queries: { windows: WINDOWS } });
    await readEach(scenario, { '1.json': at(10) });
    await scenario.stop();
    copy(scenario, 'state', 'backup');
    await readEach(scenario, { '2.json': at(28), '3.json': at(11) });
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    await scenario.readAll();
    expect(scenario.warnings.filter((it) => it.includes('other values than the result in 1 row'))).toHaveLength(3);
  });

  test('does not repeat the batch in its outbox in a sink that has been rotated since', async () => {
    const scenario = new Scenario();
    await readEach(scenario, FIRST);
    kill(scenario);
    copy(scenario, 'state', 'backup');
    await scenario.start();
    scenario.remove('out/all.ndjson');
    await readEach(scenario, { '4.json': LATER['4.json'] });
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    await scenario.readAll();
    expect(scenario.lines('out/all.ndjson').map(({ k }) => k)).toEqual(['c', 'd']);
  });

  test('can be restored a second time while it is still behind', async () => {
    const scenario = await afterRestoring('state');
    scenario.flags = { maxFilesPerBatch: '1' };
    await scenario.step();
    await scenario.stop();
    copy(scenario, 'state', 'backup');
    await readEach(scenario, NEW);
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    await expectSinksToFold(await scenario.readAll());
  });

  test('knows rows again that have quotes and newlines, or that are read with a wider type or a new column', async () => {
    const odd = JSON.stringify({ k: 'x,"y"\n,insert,9', v: 2 });
    const scenario = await afterRestoring('state', {
      queries: {
        rows: '-- @mode append\nFROM events',
        peaks: '-- @sink csv, ndjson\nSELECT k, max(v) FROM events GROUP BY k',
      },
      later: { '2.json': `${odd}\n`, '3.json': `${odd.replace('2', '3')}\n`, '4.json': '{"k":"a","v":1.5,"w":1}\n' },
    });
    const before = bytesOfSinks(scenario);
    expect(bytesOfSinks(await scenario.readAll())).toEqual(before);
  });

  test('does not repeat closed windows or late rows', async () => {
    const scenario = new Scenario({ queries: { windows: WINDOWS } });
    await readEach(scenario, { '1.json': at(10, 16, 22) });
    await scenario.stop();
    copy(scenario, 'state', 'backup');
    await readEach(scenario, { '2.json': at(11, 28), '3.json': at(34) });
    await scenario.stop();
    copy(scenario, 'backup', 'state');
    const before = bytesOfSinks(scenario);
    expect(scenario.lines('out/windows.late.ndjson')).toHaveLength(1);
    expect(bytesOfSinks(await scenario.readAll())).toEqual(before);
  });

  test('starts a sink over that has other columns by now', async () => {
    const scenario = await afterRestoring('state', { later: { '2.json': '{"k":"a","v":1,"w":2}\n' } });
    scenario.remove('drop/2.json');
    await expectSinksToFold(await scenario.readAll(), ['keyed']);
    const { csv, parquet } = await linesOfSinks(scenario, 'appended');
    for (const lines of [csv, parquet]) expectSameRows(fold(lines), await scenario.result('appended'));
  });
});

describe('a sink that is older than the state', () => {
  test('gets what it lacks, with a warning', async () => {
    const scenario = await afterRestoring('out');
    await expectSinksToFold(await scenario.readAll());
    expect(sinkWarnings(scenario)).toEqual(Array(9).fill(expect.stringContaining('is written again')));
  });

  test('says that rows which retain has dropped are not written again', async () => {
    const scenario = await afterRestoring('out', { queries: { keyed: TOTALS } });
    scenario.configure({ sources: { events: { path: 'drop', retain: 'none' } } });
    await scenario.readAll();
    expect(sinkWarnings(scenario)).toEqual([expect.stringContaining('"retain" has dropped')]);
  });

  const part = (batch) => `out/appended/part-000000000${batch}.parquet`;
  test.for([
    ['a part between two others is lost', (it) => it.remove(part(2))],
    ['the last part is replaced by one of its size', (it) => copy(it, part(2), part(3))],
  ])('is filled if %s', async ([, damage]) => {
    const scenario = new Scenario({ queries: { appended: QUERIES.appended } });
    await readEach(scenario, { '1.json': '{"v":1}\n', '2.json': '{"v":2}\n', '3.json': '{"v":3}\n' });
    await scenario.stop();
    damage(scenario);
    const { parquet } = await linesOfSinks(await scenario.readAll(), 'appended');
    expect(new Set(parquet.map(({ v }) => v))).toEqual(new Set([1, 2, 3]));
    expect(sinkWarnings(scenario)).toEqual([expect.stringContaining('is written again')]);
  });

  test('gets one warning if it has parts from before its first', async () => {
    const scenario = new Scenario({ queries: { appended: QUERIES.appended } });
    await readEach(scenario, FIRST);
    copy(scenario, part(1), part(0));
    for (let run = 0; run < 2; run++) {
      await scenario.stop();
      await scenario.readAll();
    }
    expect(sinkWarnings(scenario)).toEqual([expect.stringContaining('some rows twice')]);
  });

  test('is also filled while the engine runs', async () => {
    const scenario = new Scenario({ queries: QUERIES });
    await readEach(scenario, FIRST);
    copy(scenario, 'out', 'backup');
    await readEach(scenario, LATER);
    copy(scenario, 'backup', 'out');
    await readEach(scenario, NEW);
    await expectSinksToFold(scenario);
  });

  test('gets one warning if it has been rotated before, and starts afresh when it is reset', async () => {
    const scenario = new Scenario();
    await readEach(scenario, FIRST);
    scenario.remove('out/all.ndjson');
    await readEach(scenario, { '3.json': LATER['3.json'] });
    const older = scenario.read('out/all.ndjson');
    await readEach(scenario, { '4.json': LATER['4.json'] });
    scenario.write('out/all.ndjson', older);
    await readEach(scenario, NEW);
    await readEach(scenario, { '6.json': FIRST['1.json'] });
    expect(sinkWarnings(scenario)).toEqual([expect.stringContaining('"freshet reset all"')]);

    forgetSinks(scenario.engine.store, 'ALL');
    await scenario.stop();
    expectSameRows((await scenario.readAll()).folded(), await scenario.result());
    expect(scenario.lines('out/all.1.ndjson')).toHaveLength(6);
  });

  test.for([
    ['deleted', (scenario) => scenario.remove('out'), []],
    ['emptied', (scenario) => scenario.write('out/all.ndjson', ''), []],
    ['rid of its old parts', (scenario) => scenario.remove('out/all/part-0000000001.parquet'), [1, 2, 5, 1]],
    [
      'rid of its first lines',
      (it) => it.write('out/all.ndjson', `${it.read('out/all.ndjson').split('\n')[3]}\n`),
      [1],
    ],
  ])('is not what one is that was %s', async ([, rotate, kept]) => {
    const scenario = new Scenario({ queries: { all: `${ALL_SINKS}FROM events` } });
    await readEach(scenario, { ...FIRST, '3.json': LATER['3.json'] });
    await scenario.stop();
    rotate(scenario);
    await readEach(scenario, { '4.json': LATER['4.json'] });
    expect([scenario.warnings, scenario.lines('out/all.ndjson').map(({ v }) => v)]).toEqual([[], [...kept, 1, 4]]);
  });
});

describe('zeros after a power cut', () => {
  const zeroFrom = (scenario, name, offset) => {
    const { size } = statSync(scenario.path(name));
    truncateSync(scenario.path(name), offset < 0 ? size + offset : offset);
    truncateSync(scenario.path(name), size);
  };

  test('are overwritten from the outbox, at the end of a file and within it', async () => {
    const scenario = new Scenario({ queries: QUERIES });
    await readEach(scenario, { ...FIRST, ...NEW });
    kill(scenario);
    const before = bytesOfSinks(scenario);
    for (const name of ['keyed.csv', '_rejects.ndjson', 'appended/part-0000000002.parquet'])
      zeroFrom(scenario, `out/${name}`, -20);
    scenario.write('out/appended.ndjson', before['appended.ndjson'].replace('"k":"e"', '\0'.repeat(7)));
    expect(bytesOfSinks(await scenario.readAll())).toEqual(before);
    expect(sinkWarnings(scenario)).toEqual(Array(4).fill(expect.stringContaining('zeros')));
  });

  test('are replaced from the result if the outbox no longer has the lines', async () => {
    const scenario = new Scenario({ queries: QUERIES });
    await readEach(scenario, { ...FIRST, ...LATER });
    await scenario.stop();
    zeroFrom(scenario, 'out/appended.ndjson', 100);
    zeroFrom(scenario, 'out/keyed.csv', 0);
    zeroFrom(scenario, 'out/whole.ndjson', 5);
    await expectSinksToFold(await scenario.readAll());
  });
});

test.for([
  ['the state', { state: 'elsewhere/deep/state' }],
  ['the output folder', { out: 'elsewhere/out' }],
])('the sinks carry on when %s is moved', async ([, places]) => {
  const scenario = new Scenario({ queries: QUERIES });
  await readEach(scenario, FIRST);
  await scenario.stop();
  for (const [from, to] of Object.entries(places)) scenario.move(from, to);
  scenario.configure({ sources: { events: 'drop' }, ...places });
  await readEach(scenario, { '4.json': LATER['4.json'] });
  const files = Object.keys(bytesOfSinks(scenario, places.out));
  expect([scenario.warnings, files.filter((name) => name.includes('.1'))]).toEqual([[], []]);
  expect(scenario.lines(`${places.out ?? 'out'}/appended.ndjson`).map(({ _batch }) => _batch)).toEqual([1, 1, 2, 2]);
});

test('the sinks carry on when the project is moved, and start over in another output folder', async () => {
  const first = new Scenario();
  await readEach(first, FIRST);
  await first.stop();
  const moved = new Scenario();
  for (const name of ['state', 'out']) renameSync(first.path(name), moved.path(name));
  await readEach(moved, { '4.json': LATER['4.json'] });
  expect(moved.lines('out/all.ndjson').map(({ _batch }) => _batch)).toEqual([1, 1, 2, 2]);

  await moved.stop();
  moved.configure({ sources: { events: 'drop' }, out: 'other' });
  await moved.readAll();
  expect(moved.lines('other/all.ndjson').map(({ _batch }) => _batch)).toEqual([3, 3, 3, 3]);
});

import { statSync, symlinkSync, truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { freshet, start, watch } from '../support/command.js';
import { csv, Folder, ndjson, parseLines } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { fold } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';
import { readings } from '../support/sensors.js';

const SUM = 'SELECT sum(v) AS total FROM events';
const folded = (folder, name) => fold(folder.lines(`out/${name}.ndjson`));

describe('edits', () => {
  test('take effect in a running watcher, and a broken one leaves the last good version running', async () => {
    const folder = new Folder({
      'queries/total.sql': SUM,
      'drop/a.csv': 'k,v\na,1\nb,2\n',
      'freshet.yaml': 'sources: { events: drop }\n',
    });
    const watcher = await watch(folder);
    folder.remove('drop/a.csv');
    folder.write('queries/twice.sql', 'SELECT total * 2 AS twice FROM total');
    await expect.poll(() => folded(folder, 'twice')).toEqual([{ twice: 6 }]);
    folder.write('queries/total.sql', `${SUM} WHERE k = 'a'`);
    await expect.poll(() => folded(folder, 'twice')).toEqual([{ twice: 2 }]);

    for (const [broken, complaint] of [
      ['SELEC 1', 'Syntax error'],
      ['SELECT sum(pressure) AS total FROM events', '"pressure"'],
    ]) {
      folder.write('queries/total.sql', broken);
      await watcher.says(complaint);
    }
    folder.write('queries/count.sql', 'SELECT count(*) AS n FROM events');
    folder.drop('drop/b.csv', 'k,v\na,10\nb,ERR\n');
    await expect.poll(() => [folded(folder, 'total'), folded(folder, 'count')]).toEqual([[{ total: 11 }], [{ n: 3 }]]);
    expect(watcher.stderr.slice(watcher.stderr.indexOf('Syntax error'))).not.toContain('taken effect');

    folder.write('freshet.yaml', 'sources: { events: { path: drop, nuls: ERR } }\n');
    await watcher.says('"nuls"');
    folder.write('freshet.yaml', 'sources: { events: { path: drop, nulls: ERR } }\n');
    folder.remove('queries/twice.sql');
    await expect.poll(() => folded(folder, 'count')).toEqual([{ n: 4 }]);
    await expect.poll(async () => (await freshet(folder, 'show', 'twice')).code).toBe(2);
    expect(await watcher.stop()).toMatchObject({ code: 0 });
  });

  test('across a restart: a comment rebuilds nothing, a change sends the difference, and new columns begin a new file', async () => {
    const grouped = 'SELECT k, sum(v) AS total FROM events GROUP BY k';
    const scenario = new Scenario({ queries: { all: grouped }, files: { 'drop/a.csv': 'k,v\na,1\nb,2\n' } });
    const edit = async (sql) => {
      await scenario.stop();
      scenario.write('queries/all.sql', sql);
      return (await scenario.readAll()).record('all').build.id;
    };
    expect(await edit(grouped)).toBe(await edit(`-- why\n${grouped.replace(' FROM', '\n/* how */ from')}`));
    await edit(grouped.replace('sum(v)', 'sum(v * v)'));
    expect(scenario.lines('out/all.ndjson').slice(2)).toEqual([{ k: 'b', total: 4, _op: 'update', _batch: 2 }]);
    await edit('SELECT k FROM events');
    expect([scenario.lines('out/all.1.ndjson').length, scenario.folded()]).toEqual([3, [{ k: 'a' }, { k: 'b' }]]);
  });

  test('a query that leaves and returns carries on its sink', async () => {
    const scenario = new Scenario({
      queries: { all: 'FROM events', other: SUM },
      files: { 'drop/a.csv': 'k,v\na,1\n' },
    });
    for (const [from, to] of [
      ['queries/all.sql', 'away'],
      ['away', 'queries/all.sql'],
    ]) {
      await (await scenario.readAll()).stop();
      scenario.move(from, to);
      scenario.append('drop/a.csv', 'b,2\n');
    }
    await scenario.readAll();
    expect(scenario.lines('out/all.ndjson').map(({ _batch }) => _batch)).toEqual([1, 3, 3]);
  });
});

test('a query that fails on a row names its file, stops no other, and catches up when the file or the query is mended', async () => {
  const queries = {
    all: 'SELECT sum(code::INTEGER) AS total FROM events',
    after: 'FROM "all"',
    count: 'SELECT count(*) AS n FROM events',
  };
  const scenario = new Scenario({
    queries,
    source: { columns: { code: 'VARCHAR' } },
    files: { 'drop/a.json': '{"code":"1"}\n' },
  });
  await scenario.readAll();
  for (const [name, code] of [
    ['b', '2'],
    ['c', 'x'],
  ])
    scenario.write(`drop/${name}.json`, `{"code":"${code}"}\n`);
  expect(await scenario.rows('count')).toEqual([{ n: 3 }]);
  expect((await scenario.status()).queries).toMatchObject([
    { state: 'waiting' },
    { state: 'failed', error: { files: ['c.json'], message: expect.stringContaining("'x'") } },
    { state: 'ok' },
  ]);
  expect([scenario.engine.verdict.kind, (await scenario.ask({ command: 'verify' })).isWell]).toEqual([
    'runtime',
    false,
  ]);
  scenario.write('drop/c.json', '{"code":"4"}\n');
  expect(await scenario.rows('after')).toEqual([{ total: 7 }]);

  scenario.write('drop/d.json', '{"code":"y"}\n{"code":"8"}\n');
  await (await scenario.readAll()).stop();
  scenario.write('queries/all.sql', 'SELECT sum(TRY_CAST(code AS INTEGER)) AS total FROM events');
  await scenario.readAll();
  expect(scenario.folded('after')).toEqual([{ total: 15 }]);
});

describe('sinks', () => {
  test.skipIf(process.platform !== 'linux')(
    'a full disk stops a run, a watcher waits it out, and nothing is lost',
    async () => {
      const folder = new Folder({ 'queries/all.sql': 'FROM events', 'drop/a.json': '{"v":1}\n', 'out/': '' });
      symlinkSync('/dev/full', folder.path('out/all.ndjson'));
      expect(await freshet(folder, 'run', 'drop')).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/all\.ndjson: Cannot write.*no space/),
      });
      const watcher = start(folder, ['watch', 'drop']);
      await watcher.says('keeps trying');
      folder.drop('drop/b.json', '{"v":2}\n');
      folder.remove('out/all.ndjson');
      await expect.poll(() => folder.lines('out/all.ndjson').map(({ v }) => v)).toEqual([1, 2]);
      await watcher.says('resumed');
    },
  );

  test.for([
    ['deleted', (scenario) => scenario.remove('out/all.csv'), 'v,_op,_batch\n2,insert,2\n'],
    ['deleted with its folder', (scenario) => scenario.remove('out'), 'v,_op,_batch\n2,insert,2\n'],
    ['rotated', (scenario) => scenario.move('out/all.csv', 'out/all.csv.1'), 'v,_op,_batch\n2,insert,2\n'],
    ['emptied', (scenario) => truncateSync(scenario.path('out/all.csv')), 'v,_op,_batch\n2,insert,2\n'],
    ['cut in a line', (scenario) => truncateSync(scenario.path('out/all.csv'), 15), 'v,_op,_batch\n1,\n2,insert,2\n'],
  ])('one that was %s is carried on', async ([, tamper, expected]) => {
    const scenario = new Scenario({
      queries: { all: '-- @sink csv\nFROM events' },
      files: { 'drop/a.json': '{"v":1}\n' },
    });
    tamper(await scenario.readAll());
    scenario.write('drop/b.json', '{"v":2}\n');
    await scenario.readAll();
    expect(scenario.read('out/all.csv')).toBe(expected);
  });

  test('Parquet parts hold the changes, with every digit', async () => {
    const sql = '-- @sink parquet\nSELECT k, sum(v) AS total FROM events GROUP BY k';
    const scenario = new Scenario({
      queries: { all: sql, whole: `-- @mode complete\n${sql}` },
      files: { 'drop/a.csv': 'k,v\na,9007199254740993\nb,1\n' },
    });
    for (const line of ['', 'a,2\n', 'b,0\n']) {
      scenario.append('drop/a.csv', line);
      await scenario.readAll();
    }
    const oracle = await openOracle();
    const rows = async (name) =>
      (
        await oracle.rows(
          `SELECT concat_ws(' ', *COLUMNS(*)) AS line FROM '${scenario.path(`out/${name}/*.parquet`)}' ORDER BY 1`,
        )
      ).map(({ line }) => line);
    expect(await rows('all')).toEqual(['a 9007199254740993 insert 1', 'a 9007199254740995 update 2', 'b 1 insert 1']);
    expect(await rows('whole')).toEqual(['a 9007199254740995', 'b 1']);
  });

  test('a reader of standard output that stalls holds the engine back', async () => {
    const folder = new Folder({
      'queries/all.sql': 'FROM events',
      'drop/a.json': ndjson(readings(0, 8000)),
      'drop/b.json': ndjson(readings(8000, 1)),
    });
    const run = start(folder, ['run', 'drop', '--format', 'ndjson', '--max-files-per-batch', '1']);
    run.child.stdout.pause();
    await expect.poll(() => folder.lines('out/all.ndjson').length).toBe(8000);
    // Another process starting and ending is far more time than a batch of one row needs.
    await freshet(new Folder({ 'drop/a.json': '{"a":1}\n' }), 'run', 'drop', '-e', 'FROM events');
    expect(folder.lines('out/all.ndjson')).toHaveLength(8000);
    run.child.stdout.resume();
    expect(parseLines((await run.exited).stdout)).toHaveLength(8001);
  });
});

test('only its owner can reach a watcher’s socket', async () => {
  const folder = new Folder({ 'queries/total.sql': SUM, 'drop/': '' });
  await watch(folder, 'drop');
  expect(['control', 'control/socket'].map((name) => statSync(folder.path(`.freshet/${name}`)).mode & 0o777)).toEqual([
    0o700, 0o600,
  ]);
});

test('--trigger gathers what comes between two batches, and does not delay a stop', async () => {
  const folder = new Folder({ 'queries/total.sql': SUM, 'drop/a.json': '{"v":1}\n' });
  const watcher = await watch(folder, 'drop', '--trigger', '1h');
  folder.drop('drop/b.json', '{"v":2}\n');
  expect((await freshet(folder, 'show', 'total', '--format', 'csv')).stdout).toBe('total\n1\n');
  expect(await watcher.stop()).toMatchObject({ code: 0 });
});

test('@idle closes the last window of a real watcher', async () => {
  const sql =
    '-- @watermark 0 seconds\n-- @idle 100ms\n-- @mode append\nSELECT window_end, count(*) AS n FROM tumble(events, timestamp, INTERVAL 1 SECOND) GROUP BY ALL';
  const folder = new Folder({ 'queries/all.sql': sql, 'drop/a.json': ndjson(readings(0, 1)) });
  await watch(folder, 'drop');
  await expect.poll(() => folder.lines('out/all.ndjson')).toMatchObject([{ n: 1 }]);
});

test('a backlog is reported in plain lines, or with --log-format json as a record for each batch', async () => {
  const sql =
    '-- @watermark 1 minute\nSELECT window_end, count(*) AS n FROM tumble(events, timestamp, INTERVAL 1 MINUTE) GROUP BY ALL';
  const folder = new Folder({ 'drop/a.csv': csv(readings(0, 12)), 'drop/b.csv': csv(readings(12, 1)) });
  const flags = ['run', 'drop', `--execute=${sql}`, '--max-files-per-batch', '1'];
  expect((await freshet(folder, ...flags)).stderr).toMatch(/backlog: \d+% of .*rows\/s, about \d+ s left/);
  const records = parseLines((await freshet(folder, ...flags, '--log-format', 'json')).stderr).filter(
    ({ event }) => event === 'batch',
  );
  expect(records).toMatchObject([
    { batch: 1, rows_in: 12, rows_out: 2, total_ms: expect.any(Number), state_bytes: expect.any(Number) },
    { batch: 2, rows_in: 1, queries: { result: { rows_out: 1, watermark: '2026-01-15T10:01:00Z' } } },
  ]);
});

import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freshet, start } from '../support/command.js';
import { Folder, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows, fold } from '../support/rows.js';
import { readings, SENSOR_KEYS, SENSOR_QUERIES, SENSOR_TYPES } from '../support/sensors.js';
import { workbook } from '../support/workbook.js';
import { zip } from '../support/zip.js';
import { onSpark, statusOf } from './spark.js';

const CLUSTER = ['--master', 'local-cluster[2,1,1024]'];
const BY_MINUTE = 'SELECT window_start, count(*) AS n FROM tumble(events, timestamp, INTERVAL 1 MINUTE) GROUP BY ALL';

test('on separate executors, nothing is lost or doubled when the driver is killed in mid-stream', async () => {
  const folder = new Folder({
    'queries/all.sql': 'FROM events',
    'queries/sliding_10min.sql': SENSOR_QUERIES.sliding_10min,
  });
  const drop = (file) => folder.drop(`drop/${file}.json`, ndjson(readings(file * 50, 50)));
  const flags = ['drop', ...CLUSTER, '--max-files-per-batch', '1'];
  drop(0);
  const first = onSpark(folder, 'watch', ...flags);
  await first.finishesRound(1);
  for (const file of [1, 2]) drop(file);
  // The first query has then been given the new rows, and the second has not.
  await first.until(() => folder.lines('out/all.ndjson').length > 50);
  process.kill(-Number(folder.read('.freshet/spark/driver.pid')), 'SIGKILL');
  expect(await first.exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Spark has stopped: it was ended by SIGKILL'),
  });
  const seen = folder.read('out/all.ndjson');

  drop(3);
  expect(await onSpark(folder, 'run', ...flags).exited).toMatchObject({ code: 0 });
  const oracle = await openOracle();
  await oracle.load('events', SENSOR_TYPES, readings(0, 200));
  expect(folder.read('out/all.ndjson').startsWith(seen)).toBe(true);
  expectSameRows(fold(folder.lines('out/all.ndjson')), await oracle.rows('FROM events'));
  expectSameRows(
    fold(folder.lines('out/sliding_10min.ndjson'), SENSOR_KEYS.sliding_10min),
    await oracle.rows(SENSOR_QUERIES.sliding_10min),
  );
  expect((await statusOf(folder.path('.freshet'))).sources).toMatchObject([{ rows: 200 }]);
});

test('watermarks, Parquet, bad records, a failing query, a batch that Spark does again, and the other engine', async () => {
  const folder = new Folder({
    'drop/0.json': `${ndjson(readings(0, 20))}{"sensor_id": broken\n`,
    'queries/closed.sql': `-- @watermark 30 seconds\n-- @mode append\n${BY_MINUTE}`,
    'queries/sessions.sql':
      '-- @watermark 30 seconds\n-- @mode append\nSELECT sensor_id, window_start, window_end, count(*) AS n FROM session(events, timestamp, INTERVAL 30 SECONDS, partition_by := [sensor_id]) GROUP BY ALL',
    'queries/all.sql': 'FROM events',
    'queries/big.sql': '-- @sink parquet\nSELECT sensor_id, temperature FROM events',
    'queries/fails.sql': 'SELECT sensor_id::INTEGER AS number FROM events',
  });
  const embedded = () => freshet(folder, 'run', 'drop', '--state', 'state-2', '--out', 'out-2');
  const first = await onSpark(folder, 'run', 'drop').exited;
  expect(first.code).toBe(1);
  expect(first.stderr).toMatch(/fails has failed on Spark.*The value 'S\d' of the type "STRING" cannot be cast/);
  expect(first.stderr).not.toMatch(/\sat org\.|Traceback|INFO/);
  expect(folder.lines('out/_rejects.ndjson')).toMatchObject([
    { source: 'events', file: '0.json', raw: '{"sensor_id": broken' },
  ]);
  folder.remove('queries/fails.sql');
  await embedded();

  // As if the driver had died after handing the batch over, and before noting that.
  const checkpoints = '.freshet/spark/checkpoints';
  const [run] = readdirSync(folder.path(`${checkpoints}/queries/all`));
  for (const stream of [`queries/all/${run}`, 'sources/events/json'])
    for (const name of ['0', '.0.crc']) folder.remove(`${checkpoints}/${stream}/commits/${name}`);
  folder.drop('drop/1.json', ndjson([{ ...readings(0, 1)[0], sensor_id: 'S9' }, ...readings(40, 20)]));
  expect(await onSpark(folder, 'run', 'drop').exited).toMatchObject({ code: 0 });
  await embedded();
  for (const name of ['closed', 'sessions', 'all']) {
    const expected = fold(folder.lines(`out-2/${name}.ndjson`));
    expect(expected).not.toEqual([]);
    expectSameRows(fold(folder.lines(`out/${name}.ndjson`)), expected, { label: name });
  }
  const oracle = await openOracle();
  const partsIn = (out) =>
    oracle.rows(`SELECT sensor_id, temperature, _op FROM '${folder.path(out)}/big/**/*.parquet'`);
  expectSameRows(await partsIn('out'), await partsIn('out-2'));
  const { engine, sources, queries } = await statusOf(folder.path('.freshet'));
  expect([engine, sources]).toMatchObject(['spark', [{ rows: 41, rejected: 1 }]]);
  expect(queries.find(({ name }) => name === 'closed')).toMatchObject({ late: 1, watermark: '2026-01-15T10:09:20Z' });

  expect(await freshet(folder, 'run', 'drop')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('belongs to the spark engine'),
  });
  expect(await onSpark(folder, 'run', 'drop', '--state', 'state-2').exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('embedded'),
  });
});

test.for([
  ['SELECT\n  md5(sensor_id) FROM events', {}, /q\.sql:2:3: Cannot run on Spark: the function md5\(\)/],
  ["SELECT regexp_matches(sensor_id, '\\s') FROM events", {}, /q\.sql:1:8: .*this use of regexp_matches\(\)/],
  ['SELECT _file FROM events', {}, /q\.sql:1:8: .*_file/],
  ['SELECT now(), sensor_id FROM events', {}, /q\.sql:1:8: .*now\(\)/],
  ['SELECT temprature FROM events', {}, /q\.sql:1:8: .*temprature.*temperature/s],
  [`-- @watermark 1 minute\n-- @idle 1 minute\n${BY_MINUTE}`, {}, /q\.sql:2.*@idle/],
  ['FROM events', { 'freshet.yaml': 'timezone: Europe/Oslo' }, /"timezone" other than UTC/],
  [
    'FROM events',
    { 'drop/1.json': '[{"sensor_id": "S1"},\n{"sensor_id": "S2"}]' },
    /1\.json: .*not a record on each line/,
  ],
  ['FROM events', { 'drop/1.zip': zip({ 'a.json': ndjson(readings(3, 1)) }) }, /1\.zip: .*a zip archive/],
  ['FROM events', { 'drop/1.xlsx': workbook({ Log: [['temperature'], [20]] }) }, /1\.xlsx: .*a workbook/],
  ['FROM events', { 'drop/1.csv': 'sensor_id;temperature\nS1;20,5\n' }, /decimal commas/],
  ['FROM events', { 'drop/1.json.1': ndjson(readings(3, 1)) }, /1\.json\.1: .*would pass over/],
])('%s with %j is refused before launch', async ([sql, files, message]) => {
  const folder = new Folder({ 'drop/0.json': ndjson(readings(0, 3)), 'queries/q.sql': sql, ...files });
  expect(await onSpark(folder, 'run', 'drop').exited).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
  expect(folder.has('.freshet/spark/driver.pid')).toBe(false);
});

test('without Spark, the message says how to get it, and explain still works', async () => {
  const folder = new Folder({
    'drop/0.json': ndjson(readings(0, 3)),
    'queries/q.sql': BY_MINUTE,
    'queries/r.sql': 'SELECT DISTINCT sensor_id FROM events',
  });
  const without = (command) =>
    start(folder, [command, '--source', 'events=drop', '--engine', 'spark'], { env: { PATH: '', SPARK_HOME: '' } })
      .exited;
  expect(await without('run')).toMatchObject({ code: 2, stderr: expect.stringContaining('pip install pyspark') });
  expect((await without('explain')).stdout).toMatch(
    /-- q: a native stream in update mode\nSELECT .*window\(.*-- r: a batch job at each trigger, because it has DISTINCT/s,
  );
});

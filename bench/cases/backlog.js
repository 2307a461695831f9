// Whole processes, from their start to their exit, over files that are already there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { commandOf, runner, SENSOR_FILES } from '../contenders.js';
import { dataset, oneRowFiles, withDuckDB } from '../data.js';
import { atMost, FRESHET, fasterBy, figure, inRounds, median, spread, within } from '../measure.js';

const BACKLOG = { files: 50, rows: 100_000 };
const NAMES = { json: 'NDJSON', csv: 'CSV' };
const PEER_GOALS = { Spark: 5, Pathway: 5, script: 3 };

function checked(name, folder, format) {
  const command = commandOf(name, 'run', folder, format);
  return command ? { [name]: runner(name, command, { reference: name === 'DuckDB' ? undefined : 'DuckDB' }) } : {};
}

const floorAndFreshet = (folder, format) => ({
  ...checked('DuckDB', folder, format),
  ...checked('Freshet', folder, format),
});
const working = (results) => `${spread(results)}; ${figure(median(results, 'working'))} s without start-up`;
const single = (sql, ...args) =>
  runner('single', [...FRESHET, 'run', '--quiet', ...args], { files: { 'queries/all.sql': sql } });
const firstRow = (sql) => withDuckDB(async (db) => `${(await db.runAndReadAll(sql)).getRows()[0]}`);

export async function* backlog() {
  for (const format of ['json', 'csv']) {
    const folder = await dataset({ ...BACKLOG, format });
    const files = {
      ...SENSOR_FILES,
      'freshet.yaml': JSON.stringify({ sources: { events: { path: folder, retain: 'none' } } }),
    };
    const { DuckDB, Freshet, forgetful, ...peers } = await inRounds({
      ...floorAndFreshet(folder, format),
      forgetful: runner('forgetful', [...FRESHET, 'run'], { files, reference: 'DuckDB' }),
      ...Object.assign(
        {},
        ...Object.keys(PEER_GOALS)
          .filter(() => !process.env.BENCH_NO_PEERS)
          .map((name) => checked(name, folder, format)),
      ),
    });
    yield [
      `5 million rows in 50 files, ${NAMES[format]}`,
      spread(Freshet),
      atMost(median(Freshet) / median(DuckDB), 2, 'DuckDB'),
    ];
    yield ['· with `retain: none`', spread(forgetful), atMost(median(forgetful) / median(DuckDB), 1.2, 'DuckDB')];
    yield ['· peak memory', spread(Freshet, 'megabytes', 'MB'), within(median(Freshet, 'megabytes'), 400, ' MB')];
    yield ['· plain DuckDB', working(DuckDB), ''];
    for (const [name, results] of Object.entries(peers))
      yield [`· ${name}`, working(results), fasterBy(median(results) / median(Freshet), PEER_GOALS[name])];
  }
}

export async function* smallFiles() {
  for (const format of ['json', 'csv']) {
    const { DuckDB, Freshet } = await inRounds(
      floorAndFreshet(await dataset({ files: 5000, rows: 100, format }), format),
    );
    yield [
      `5,000 files of 100 rows, ${NAMES[format]}`,
      spread(Freshet),
      atMost(median(Freshet) / median(DuckDB), 3, `DuckDB’s ${figure(median(DuckDB))} s`),
    ];
  }
}

export async function* manyFiles() {
  const results = [];
  for (const files of [20_000, 200_000]) {
    const folder = await oneRowFiles(files);
    await checked('DuckDB', folder, 'json').DuckDB();
    results.push((await inRounds(checked('Freshet', folder, 'json'), 3)).Freshet);
  }
  const [few, many] = results;
  yield ['200,000 files of one row, NDJSON', spread(many), atMost(median(many) / median(few), 12, '20,000 files')];
  yield ['· peak memory', spread(many, 'megabytes', 'MB'), within(median(many, 'megabytes'), 600, ' MB')];
}

export async function* sliding() {
  const folder = await dataset({ ...BACKLOG, format: 'json' });
  const hop = (slide, size) =>
    single(
      `-- @sink none\nSELECT window_start, window_end, sensor_id, max(temperature), count(*) FROM hop(events, timestamp, INTERVAL ${slide} MINUTES, INTERVAL ${size} MINUTES) GROUP BY ALL`,
      folder,
    );
  const { short, long } = await inRounds({ short: hop(5, 10), long: hop(1, 60) });
  yield [
    'Windows of 1 hour, sliding by 1 minute',
    spread(long),
    atMost(median(long) / median(short), 2, `the ${figure(median(short))} s of 10 by 5`),
  ];
}

export async function* passThrough() {
  const folder = await dataset({ ...BACKLOG, format: 'json' });
  const { DuckDB, Freshet } = await inRounds({
    DuckDB: runner('DuckDB', commandOf('DuckDB', 'ndjson', folder, 'json')),
    Freshet: single('FROM events', folder),
  });
  const digest = ([{ folder: run }]) =>
    firstRow(`SELECT count(*), sum(hash(sensor_id, temperature, timestamp::TIMESTAMP)) FROM '${run}/out/all.ndjson'`);
  assert.equal(await digest(Freshet), await digest(DuckDB));
  yield [
    '5 million rows passed through to NDJSON',
    spread(Freshet),
    atMost(median(Freshet) / median(DuckDB), 2, `the ${figure(median(DuckDB))} s of COPY`),
  ];
}

export async function* guards() {
  for (const format of ['json', 'csv']) {
    const folder = await dataset({ ...BACKLOG, format });
    const { DuckDB, Freshet } = await inRounds({
      DuckDB: runner('DuckDB', commandOf('DuckDB', 'parquet', folder, format)),
      Freshet: single('SELECT count(*) FROM events', folder, '--log-format', 'json'),
    });
    const reading = Freshet.map(({ said }) => ({
      seconds: [...said.matchAll(/"read_ms":([\d.]+)/g)].reduce((sum, [, ms]) => sum + ms / 1000, 0),
    }));
    const plain = median(DuckDB, 'working');
    yield [
      `Reading clean ${NAMES[format]} into history`,
      spread(reading),
      atMost(median(reading) / plain, 1.15, `the ${figure(plain)} s with no checks`),
    ];
  }
}

export async function* scale() {
  const [small, large] = [
    await dataset({ ...BACKLOG, format: 'json' }),
    await dataset({ ...BACKLOG, files: 500, format: 'json' }),
  ];
  await checked('DuckDB', large, 'json').DuckDB();
  const { five, fifty } = await inRounds(
    { five: runner('five', commandOf('Freshet', 'run', small)), fifty: checked('Freshet', large).Freshet },
    3,
  );
  yield ['50 million rows, NDJSON', spread(fifty), atMost(median(fifty) / median(five), 11, '5 million')];
  yield [
    '· peak memory',
    spread(fifty, 'megabytes', 'MB'),
    atMost(median(fifty, 'megabytes') / median(five, 'megabytes'), 1.5, '5 million'),
  ];
}

function answerIn(folder, sql) {
  const [node, ...args] = FRESHET;
  const text = execFileSync(node, [...args, 'sql', sql, '--format', 'csv', '--state', join(folder, '.freshet')], {
    stdio: 'pipe',
  });
  return `${text}`.split(/\r?\n/)[1];
}

export async function* manyKeys() {
  const folder = await dataset({ files: 100, rows: 100_000, format: 'csv', sensors: 1e15 });
  const { keys } = await inRounds(
    {
      keys: single(
        'SELECT sensor_id, count(*) AS n, avg(temperature) AS mean FROM events GROUP BY ALL',
        folder,
        '--memory-limit',
        '500MB',
      ),
    },
    1,
  );
  assert.equal(
    answerIn(keys[0].folder, 'SELECT count(*), sum(n) FROM "all"'),
    await firstRow(`SELECT count(DISTINCT sensor_id), count(*) FROM '${folder}/*.csv'`),
  );
  yield [
    '10 million keys with `--memory-limit 500MB`',
    spread(keys),
    `finishes, at a peak of ${figure(keys[0].megabytes)} MB`,
  ];
}

export async function* largeFile() {
  const rows = 27_000_000;
  for (const [format, name] of [
    ['json', 'NDJSON'],
    ['array', 'one JSON array'],
  ]) {
    const { file } = await inRounds(
      { file: runner('large', commandOf('Freshet', 'run', await dataset({ files: 1, rows, format }))) },
      1,
    );
    assert.equal(answerIn(file[0].folder, 'SELECT sum(n) FROM per_sensor'), `${rows}`);
    yield [
      `One file of 2 GB, ${name}`,
      spread(file),
      `${figure(file[0].megabytes)} MB; ${within(file[0].megabytes, 500, ' MB')}`,
    ];
  }
}

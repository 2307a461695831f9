// What a batch of 100 readings costs for everyday sensor queries, at one length of history and at ten times that.
import { join } from 'node:path';
import { chosenNames } from '../chosen-names.js';
import { keptFolder, readingsSql, withDuckDB } from '../data.js';
import { atMost, figure, median } from '../measure.js';
import { tablesReadBy } from '../tpc.js';
import { withEngine } from '../with-engine.js';

const HISTORIES = [200_000, 2_000_000];
const WARM_UP = 2;
const TIMED = 5;
const BATCHES = WARM_UP + TIMED;
/** If a batch after the first takes longer than this, its time is the result and no more are run. */
const PATIENCE_MS = 2000;

const calibrated = (join) => `SELECT e.sensor_id, e.timestamp, e.temperature + c.correction AS temperature
  FROM events e ${join} calibrations c ON e.sensor_id = c.sensor_id AND e.timestamp >= c.valid_from`;
const averagesBy = (groups) => `SELECT sensor_id, hour, avg(temperature) AS mean, count(*) AS n
  FROM (SELECT *, date_trunc('hour', timestamp) AS hour FROM events) GROUP BY ${groups}`;
const hotMinutes = (operator) => `SELECT sensor_id, date_trunc('minute', timestamp) FROM events WHERE temperature > 89
  ${operator} SELECT sensor_id, date_trunc('minute', timestamp) FROM events WHERE humidity > 79`;
const bySensor = (calls) => `SELECT sensor_id, ${calls} FROM events GROUP BY sensor_id`;

/** In the queries whose names end in `_late`, each batch also brings a calibration from the middle of the history. */
const QUERIES = {
  asof: calibrated('ASOF JOIN'),
  asof_late: calibrated('ASOF JOIN'),
  asof_left: calibrated('ASOF LEFT JOIN'),
  asof_left_late: calibrated('ASOF LEFT JOIN'),
  in: 'FROM events WHERE sensor_id IN (SELECT sensor_id FROM events WHERE temperature > 89.5)',
  not_in: 'FROM events WHERE sensor_id NOT IN (SELECT sensor_id FROM sensors WHERE in_repair)',
  exists: 'FROM sensors s WHERE EXISTS (FROM events e WHERE e.sensor_id = s.sensor_id AND e.temperature > 85)',
  not_exists: `FROM events e WHERE temperature > 85 AND NOT EXISTS (
    FROM calibrations c WHERE c.sensor_id = e.sensor_id AND c.valid_from = date_trunc('minute', e.timestamp))`,
  scalar_max: 'FROM events WHERE temperature = (SELECT max(temperature) FROM events)',
  scalar_avg: 'FROM events WHERE temperature > (SELECT avg(temperature) + 15 FROM events)',
  correlated_max: 'FROM events e WHERE timestamp = (SELECT max(timestamp) FROM events WHERE sensor_id = e.sensor_id)',
  correlated_avg:
    'FROM events e WHERE temperature > (SELECT avg(temperature) + 15 FROM events WHERE sensor_id = e.sensor_id)',
  unpivot: 'UNPIVOT events ON temperature, humidity INTO NAME quantity VALUE reading',
  rollup: averagesBy('ROLLUP (sensor_id, hour)'),
  cube: averagesBy('CUBE (sensor_id, hour)'),
  grouping_sets: averagesBy('GROUPING SETS ((sensor_id), (hour))'),
  except: hotMinutes('EXCEPT'),
  intersect: hotMinutes('INTERSECT'),
  corr: bySensor('corr(temperature, humidity) AS r'),
  covar: bySensor('covar_samp(temperature, humidity) AS covariance'),
  regr: bySensor('regr_slope(temperature, epoch(timestamp)) AS trend, regr_r2(temperature, epoch(timestamp)) AS fit'),
  histogram: bySensor('histogram(round(temperature)) AS degrees'),
  mode: bySensor('mode(temperature) AS usual'),
  fill: 'SELECT sensor_id, timestamp, fill(humidity) OVER (PARTITION BY sensor_id ORDER BY timestamp) AS humidity FROM events',
};

const SOURCES = {
  events: { columns: { sensor_id: 'VARCHAR', temperature: 'DOUBLE', timestamp: 'TIMESTAMP', humidity: 'DOUBLE' } },
  calibrations: { columns: { sensor_id: 'VARCHAR', valid_from: 'TIMESTAMP', correction: 'DOUBLE' } },
  sensors: { columns: { sensor_id: 'VARCHAR', in_repair: 'BOOLEAN' } },
};

const SENSORS = `SELECT 'S' || lpad(n::VARCHAR, 3, '0') AS sensor_id, n % 20 = 0 AS in_repair FROM range(100) t(n)`;

/** One reading in ten lacks its humidity. */
const eventsSql = (from, count) => `SELECT * REPLACE (timestamp::TIMESTAMP AS timestamp),
  if(hash(sensor_id, timestamp) % 10 > 0, 30 + hash(temperature, timestamp) % 500 / 10, NULL) AS humidity
  FROM (${readingsSql(from, count)})`;

/** Every sensor is calibrated every ten minutes, from one second of the history up to another. */
const calibrationsSql = (from, to) => `SELECT sensor_id, TIMESTAMP '2026-01-15' + to_seconds(n) AS valid_from,
  hash(sensor_id, n) % 100 / 100 AS correction FROM (${SENSORS}), range(${from}, ${to}) t(n) WHERE n % 600 = 0`;

/** For each length of history, writes the files that bring the sources up to it, and the batches that follow. */
function writeFiles(folder) {
  return withDuckDB(async (db) => {
    const write = (file, select) => db.run(`COPY (${select}) TO '${join(folder, file)}'`);
    let written = 0;
    for (const rows of HISTORIES) {
      await write(`events-${rows}.parquet`, eventsSql(written, rows - written));
      await write(`calibrations-${rows}.parquet`, calibrationsSql(written / 100, rows / 100 + BATCHES));
      for (let batch = 0; batch < BATCHES; batch++) {
        await write(`events-${rows}-${batch}.json`, eventsSql(rows + batch * 100, 100));
        const halfway = Math.floor(rows / 200 / 600) * 600 + 300;
        await write(
          `late-${rows}-${batch}.json`,
          `SELECT 'S00${batch}' AS sensor_id, TIMESTAMP '2026-01-15' + to_seconds(${halfway}) AS valid_from, 2.5 AS correction`,
        );
      }
      written = rows + BATCHES * 100;
    }
    await write('sensors.parquet', SENSORS);
  });
}

/** Gives the median milliseconds of the small batches that follow a history of `rows` readings. */
async function timeBatches(feed, name, folder, rows) {
  const times = [];
  for (let batch = 0; batch < BATCHES; batch++) {
    const files = { events: join(folder, `events-${rows}-${batch}.json`) };
    if (name.endsWith('_late')) files.calibrations = join(folder, `late-${rows}-${batch}.json`);
    const ms = await feed(files);
    if (ms > PATIENCE_MS && batch > 0) return ms;
    times.push(ms);
  }
  return median(times.slice(WARM_UP));
}

function timeQuery(name, folder, histories) {
  const tables = tablesReadBy([QUERIES[name]], SOURCES);
  const sources = Object.fromEntries(tables.map((table) => [table, SOURCES[table]]));
  return withEngine(QUERIES[name], sources, async (feed) => {
    const medians = [];
    for (const rows of histories) {
      const history = { events: join(folder, `events-${rows}.parquet`) };
      if (sources.calibrations) history.calibrations = join(folder, `calibrations-${rows}.parquet`);
      if (sources.sensors && rows === HISTORIES[0]) history.sensors = join(folder, 'sensors.parquet');
      await feed(history);
      medians.push(await timeBatches(feed, name, folder, rows));
    }
    return { medians };
  });
}

export async function* everyday() {
  const names = chosenNames(Object.keys(QUERIES));
  const folder = await keptFolder('everyday', writeFiles);
  // Node is slow on code that it has not run yet, which would make the first query's short history look dear.
  await timeQuery(names[0], folder, HISTORIES.slice(0, 1));
  for (const name of names) {
    const { medians, isRecomputed } = await timeQuery(name, folder, HISTORIES);
    const [short, long] = medians;
    yield [
      `100 rows after 2 million: \`${name}\`${isRecomputed ? ', recomputed' : ''}`,
      `${figure(long)} ms`,
      atMost(long / short, 2, `the ${figure(short)} ms after 200,000`),
    ];
  }
}

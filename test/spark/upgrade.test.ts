import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { setEnv } from '../support/receiver.js';
import { readings, SENSOR_QUERIES } from '../support/sensors.js';
import { RELEASED } from '../upgrade/build.js';
import { queryFiles, Upgrade } from '../upgrade/upgrade.js';
import { JAVA_FOR_SHORT_RUNS } from './spark.js';

const FILES = {
  'freshet.yaml': 'sources:\n  events: drop\nspark:\n  master: local[1]\n',
  'drop/1.json': `${ndjson(readings(0, 20))}{"sensor_id": broken\n`,
  // The first two run as streams with checkpoints, and the last as a batch job over history.
  ...queryFiles({
    // The example's chart is one that release 1 does not know.
    per_sensor: SENSOR_QUERIES.per_sensor.replace(/^-- @chart .*\n/m, ''),
    closed: `-- @watermark 30 seconds\n-- @mode append
      SELECT window_start, count(*) AS n FROM tumble(events, timestamp, INTERVAL 1 MINUTE) GROUP BY ALL`,
    levels: 'SELECT DISTINCT sensor_id, temperature FROM events',
  }),
};

test.for(RELEASED)('a Spark state of $name goes on from its checkpoints', async (release) => {
  setEnv(JAVA_FOR_SHORT_RUNS);
  const upgrade = new Upgrade(release, FILES, { show: ['per_sensor'] });
  const first = await upgrade.run('--engine', 'spark');
  expect(first.code, first.stderr).toBe(0);

  await upgrade.switchBuilds();
  // From here on, the first rows exist only in the state. The first of the new rows is late.
  upgrade.remove('drop/1.json');
  upgrade.write({ 'drop/2.json': ndjson([...readings(0, 1), ...readings(20, 20)]) });
  expect(await upgrade.run('--engine', 'spark')).toMatchObject({ code: 0 });
  await upgrade.compareResults();

  expect(upgrade.status).toMatchObject({ engine: 'spark', sources: [{ rows: 41, rejected: 1 }] });
  expect(upgrade.query('closed')).toMatchObject({ late: 1, rows: 6 });
});

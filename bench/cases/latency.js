// A running watcher, seen from outside: from the moment that 100 rows appear until every sink has grown.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import {
  appendFileSync,
  copyFileSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  watch,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { checkSameResults, commandOf, runner, SENSOR_FILES } from '../contenders.js';
import { dataset, smallFile } from '../data.js';
import { atMost, FRESHET, fasterBy, figure, freshFolder, launch, median, quantile, within } from '../measure.js';

const WARM_UP = 20;
/** Long enough for several rescans, which come about once a minute in so large a folder. */
const IDLE_SECONDS = 240;

function prepare(name, files, history) {
  const folder = freshFolder(name, files);
  mkdirSync(join(folder, 'drop'));
  for (const file of history ? readdirSync(history) : []) linkSync(join(history, file), join(folder, 'drop', file));
  return folder;
}

/** Gives the milliseconds of each arrival. `after` is the number of rows there already; `grows` a file to add to. */
async function arrivals(folder, command, { count, after = 0, grows }) {
  const sinks = readdirSync(join(folder, 'queries')).map((name) =>
    join(folder, 'out', name.replace('.sql', '.ndjson')),
  );
  const sizes = () => sinks.map((path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0);
  const watcher = launch(command, folder);
  await watcher.says('Watching');
  const events = watch(join(folder, 'out'));
  const times = [];
  for (let index = -WARM_UP; index < count; index++) {
    const [before, text] = [sizes(), smallFile(after + (index + WARM_UP) * 100)];
    writeFileSync(join(folder, 'draft'), text);
    const began = performance.now();
    if (grows) appendFileSync(join(folder, 'drop', grows), text);
    else renameSync(join(folder, 'draft'), join(folder, `drop/new-${index + WARM_UP}.json`));
    while (sizes().some((size, sink) => size === before[sink]))
      await once(events, 'change', { signal: AbortSignal.timeout(120_000) });
    if (index >= 0) times.push(performance.now() - began);
    // Lets it finish the batch, and keeps the arrivals out of step with a poll.
    await setTimeout(Math.min(performance.now() - began, 500) + 40 + (((index + WARM_UP) * 37) % 50));
  }
  events.close();
  await watcher.stop();
  return times;
}

const described = (times) => `${figure(median(times))} ms; p99 ${figure(quantile(times, 0.99))} ms`;

async function caughtUp(folder, flags = ['drop']) {
  await launch([...FRESHET, 'run', '--quiet', ...flags], folder).ended;
  return folder;
}

async function sensors(name, folder, options) {
  const times = await arrivals(folder, commandOf(name, 'watch', 'drop', 'json'), options);
  await runner('DuckDB', commandOf('DuckDB', 'run', join(folder, 'drop'), 'json'))();
  checkSameResults(folder, join(folder, '../DuckDB'));
  return times;
}

export async function* latency() {
  const empty = await sensors('Freshet', prepare('live', SENSOR_FILES), { count: 300 });
  yield ['A file of 100 rows, until all three sinks have it', described(empty), within(median(empty), 25, ' ms')];
  const pasts = {
    'among 20,000 files': { files: 20_000, rows: 10 },
    'after 5 million rows': { files: 50, rows: 100_000 },
    'as lines added to a 1 GB file': { files: 1, rows: 13_500_000, grows: 'log.json' },
  };
  for (const [name, { files, rows, grows }] of Object.entries(pasts)) {
    const history = await dataset({ files, rows, format: 'json' });
    const folder = prepare('live', SENSOR_FILES, grows ? undefined : history);
    if (grows) copyFileSync(join(history, '00000.json'), join(folder, 'drop', grows));
    const times = await sensors('Freshet', await caughtUp(folder), { count: 200, after: files * rows, grows });
    yield [`· ${name}`, described(times), atMost(median(times) / median(empty), 1.5, 'the empty case')];
  }
  for (const [name, goal] of [['Spark', 20], ['Pathway']]) {
    if (process.env.BENCH_NO_PEERS || !commandOf(name)) continue;
    const times = await sensors(name, prepare('live', SENSOR_FILES), { count: 50 });
    yield [`· ${name}`, described(times), fasterBy(median(times) / median(empty), goal)];
  }
}

export async function* idle() {
  const folder = await caughtUp(
    prepare('live', SENSOR_FILES, await dataset({ files: 20_000, rows: 10, format: 'json' })),
  );
  writeFileSync(join(folder, 'drop/new.json'), smallFile(200_000));
  const events = watch(join(folder, 'out'));
  const [began, watcher] = [performance.now(), launch([...FRESHET, 'watch', 'drop'], folder)];
  await once(events, 'change');
  const seconds = (performance.now() - began) / 1000;
  events.close();
  assert.match(readFileSync(join(folder, 'out/per_sensor.ndjson'), 'utf8'), /"_op":"update"/);
  yield ['Restart on 20,000 files, until a new one is in a sink', `${figure(seconds)} s`, within(seconds, 2, ' s')];
  await watcher.says('Watching');
  await setTimeout(10_000);
  const before = await watcher.cpuMs();
  await setTimeout(IDLE_SECONDS * 1000);
  const percent = ((await watcher.cpuMs()) - before) / IDLE_SECONDS / 10;
  await watcher.stop();
  yield ['· then idle for four minutes', `${figure(percent)}% of a core`, within(percent, 1, '%')];
}

const STATEFUL = {
  'count(DISTINCT) by sensor': 'SELECT sensor_id, count(DISTINCT timestamp) AS n FROM events GROUP BY ALL',
  'lag by sensor':
    'SELECT *, lag(temperature) OVER (PARTITION BY sensor_id ORDER BY timestamp) AS previous FROM events',
  'the newest row by sensor':
    'FROM events QUALIFY row_number() OVER (PARTITION BY sensor_id ORDER BY timestamp DESC) = 1',
  'median by window':
    'SELECT window_start, median(temperature) AS middle, count(*) AS n FROM tumble(events, timestamp, INTERVAL 5 MINUTES) GROUP BY ALL',
  'a look-up join': 'FROM events JOIN rooms USING (sensor_id)',
  sessions:
    'SELECT sensor_id, window_start, window_end, count(*) AS n FROM session(events, timestamp, INTERVAL 5 SECONDS, partition_by := [sensor_id]) GROUP BY ALL',
};
const ROOMS = `sensor_id,room\n${Array.from({ length: 100 }, (_, n) => `S${`${n}`.padStart(3, '0')},room ${n % 7}\n`).join('')}`;

export async function* history() {
  const flags = ['drop', '--source', 'rooms=rooms.csv'];
  for (const [name, sql] of Object.entries(STATEFUL)) {
    const medians = [];
    for (const files of [2, 20]) {
      const folder = prepare(
        'live',
        { 'queries/q.sql': sql, 'rooms.csv': ROOMS },
        await dataset({ files, rows: 100_000, format: 'json' }),
      );
      medians.push(
        median(
          await arrivals(await caughtUp(folder, flags), [...FRESHET, 'watch', ...flags], {
            count: 40,
            after: files * 100_000,
          }),
        ),
      );
    }
    yield [
      `100 rows after 2 million: ${name}`,
      `${figure(medians[1])} ms`,
      atMost(medians[1] / medians[0], 2, 'that after 200,000'),
    ];
  }
}

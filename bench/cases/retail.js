// The retail example over a folder of day files, which RETAIL_DIR names.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pythonPeer } from '../contenders.js';
import { FRESHET, fasterBy, figure, freshFolder, launch, median, REPOSITORY } from '../measure.js';

const lastLine = (path) => JSON.parse(readFileSync(path, 'utf8').trim().split('\n').at(-1));

export async function* retail() {
  const days = process.env.RETAIL_DIR;
  if (!days) return console.error('Skipping retail: set RETAIL_DIR to a folder with a CSV file for each day.');
  const folder = freshFolder('retail');
  const flags = [
    '--source',
    `sales=${days}`,
    '-q',
    join(REPOSITORY, 'queries/retail'),
    '--max-files-per-batch',
    '1',
    '--log-format',
    'json',
  ];
  const { said } = await launch([...FRESHET, 'run', ...flags], folder).ended;
  const times = said
    .split('\n')
    .filter((line) => line.includes('"total_ms"'))
    .map((line) => JSON.parse(line).total_ms);
  assert.equal(times.length, readdirSync(days).length);
  yield [
    `The retail example, each of ${times.length} days as a batch`,
    `${figure(median(times))} ms; at most ${figure(Math.max(...times))} ms`,
    '',
  ];

  const spark = !process.env.BENCH_NO_PEERS && pythonPeer('pyspark', 'spark_retail.py');
  if (!spark) return;
  const marks = [0.1, 0.5, 1].map((share) => Math.ceil(share * times.length));
  const theirs = freshFolder('Spark');
  // The first three runs warm it up.
  const report = await launch([...spark, days, ...marks, ...marks], theirs).ended;
  for (const query of ['cleaning_counts', 'order_summary']) {
    const { _op, _batch, ...ours } = lastLine(join(folder, `out/${query}.ndjson`));
    const part = readdirSync(join(theirs, 'out', query)).find((name) => name.startsWith('part-'));
    assert.deepEqual(lastLine(join(theirs, 'out', query, part)), ours);
  }
  for (const [, day, seconds] of [...report.said.matchAll(/^day (\d+) seconds (.*)/gm)].slice(marks.length)) {
    const ours = median(times.slice(Math.max(0, day - 11), day));
    yield [
      `· Spark recomputing on day ${day}`,
      `${figure(Number(seconds))} s, against ${figure(ours)} ms`,
      fasterBy((seconds * 1000) / ours, 10),
    ];
  }
}

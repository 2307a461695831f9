// Freshet and its peers, each as a command that runs the three basic sensor queries into out/QUERY.ndjson.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FRESHET, freshFolder, launch, NODE, REPOSITORY } from './measure.js';

export const KEYS = {
  per_sensor: ['sensor_id'],
  tumbling_5min: ['window_start'],
  sliding_10min: ['window_start', 'sensor_id'],
};
export const SENSOR_FILES = Object.fromEntries(
  Object.keys(KEYS).map((name) => [
    `queries/${name}.sql`,
    readFileSync(join(REPOSITORY, `queries/sensors/${name}.sql`)),
  ]),
);
const PYTHON = [join(REPOSITORY, '.venv/bin/python')].find(existsSync) ?? 'python3';
const peer = (file) => join(REPOSITORY, 'bench/peers', file);

/** Undefined, and named on standard error, if its package is not installed. */
export function pythonPeer(module, file) {
  const probe = `import importlib.util, sys; sys.exit(importlib.util.find_spec('${module}') is None)`;
  if (spawnSync(PYTHON, ['-c', probe]).status === 0) return [PYTHON, peer(file)];
  console.error(`Skipping ${module}, which is not installed. Run: scripts/python-env.sh bench/requirements.txt`);
}

/** `mode` is run or watch. */
export function commandOf(name, mode, folder, format) {
  const command = {
    Freshet: () => FRESHET,
    DuckDB: () => [...NODE, peer('duckdb.js')],
    script: () => [...NODE, peer('script.js')],
    Spark: () => pythonPeer('pyspark', 'spark_sensors.py'),
    Pathway: () => pythonPeer('pathway', 'pathway_sensors.py'),
  }[name]();
  return command && [...command, mode, folder, ...(name === 'Freshet' ? [] : [format])];
}

/** Each key's last line, which is its row. Pathway also writes the rows that it takes back. */
function resultIn(folder, query) {
  const rows = new Map();
  for (const line of readFileSync(join(folder, `out/${query}.ndjson`), 'utf8')
    .split('\n')
    .slice(0, -1)) {
    const row = JSON.parse(line);
    row.window_start &&= Date.parse(`${row.window_start.slice(0, 19).replace(' ', 'T')}Z`);
    if (row.diff !== -1) rows.set(`${KEYS[query].map((name) => row[name])}`, row);
  }
  return rows;
}

export function checkSameResults(folder, reference) {
  for (const query of Object.keys(KEYS)) {
    const [actual, expected] = [resultIn(folder, query), resultIn(reference, query)];
    assert.ok(
      expected.size > 0 && actual.size === expected.size,
      `${query} in ${folder} has ${actual.size} rows, not ${expected.size}`,
    );
    for (const [key, row] of expected) {
      for (const column of ['n', 'avg_temp', 'min_temp', 'max_temp'].filter((it) => it in row))
        assert.ok(
          Math.abs(actual.get(key)?.[column] - row[column]) < 1e-6,
          `${column} of ${key} differs in ${query} of ${folder}`,
        );
    }
  }
}

/** Gives a function that runs a command from nothing. With a `reference` folder, the results must be the same as there. */
export function runner(name, command, { files = SENSOR_FILES, reference } = {}) {
  return async () => {
    const folder = freshFolder(name, files);
    const result = await launch(command, folder).ended;
    if (reference) checkSameResults(folder, join(folder, '..', reference));
    return { ...result, folder };
  };
}

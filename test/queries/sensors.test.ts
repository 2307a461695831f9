import fc from 'fast-check';
import { test } from 'vitest';
import { csv, ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows, fold } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';
import { SENSOR_KEYS, SENSOR_QUERIES, SENSOR_TYPES } from '../support/sensors.js';

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 4 });
const ROW = fc
  .record({
    sensor_id: maybe(fc.constantFrom('S1', 'S2', 'S3')),
    temperature: maybe(fc.integer({ min: -40, max: 400 }).map((quarters) => quarters / 4)),
    timestamp: maybe(
      fc.integer({ min: 0, max: 30 }).map((minutes) => new Date(1768471200e3 + minutes * 60e3).toISOString()),
    ),
  })
  .filter((row) => Object.values(row).some((value) => value !== null));
const FILE = fc.record({
  rows: fc.array(ROW, { minLength: 1, maxLength: 6 }),
  isCsv: fc.boolean(),
  next: fc.constantFrom('wait', 'read', 'restart'),
});

test('with inferred types, the sinks fold to the batch result for any rows, batches and restarts', async () => {
  const oracle = await openOracle();
  const property = fc.asyncProperty(fc.array(FILE, { minLength: 1, maxLength: 6 }), async (files) => {
    const scenario = new Scenario({ queries: SENSOR_QUERIES });
    for (const [index, { rows, isCsv, next }] of files.entries()) {
      scenario.write(`drop/${index}.${isCsv ? 'csv' : 'json'}`, isCsv ? csv(rows) : ndjson(rows));
      if (next !== 'wait') await scenario.readAll();
      if (next === 'restart') await scenario.stop();
    }
    await scenario.readAll();
    await oracle.load(
      'events',
      SENSOR_TYPES,
      files.flatMap(({ rows }) => rows),
    );
    for (const [name, sql] of Object.entries(SENSOR_QUERIES)) {
      const expected = await oracle.rows(sql);
      expectSameRows(await scenario.result(name), expected, { ordered: true });
      expectSameRows(fold(scenario.lines(`out/${name}.ndjson`), SENSOR_KEYS[name]), expected);
    }
    await scenario.stop();
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 12),
    endOnFailure: true,
  });
});

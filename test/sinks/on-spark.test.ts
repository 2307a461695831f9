import { expect, test } from 'vitest';
import { loadProject } from '../../src/project/load-project.js';
import { explainOnSpark, runOnSpark } from '../../src/spark/run.js';
import { variable } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

const ignore = async () => undefined;

function projectWith(all) {
  const sinks = { hook: { type: 'webhook', url: variable('NO_SUCH_URL') } };
  const config = { sinks, spark: { conf: { 'spark.key': variable('NO_SUCH_KEY') } } };
  const files = { 'drop/a.json': '{"ts":"2026-01-15T10:00:00Z","room":"a"}\n' };
  return loadProject({ config: new Scenario({ queries: { all }, config, files }).path('freshet.yaml') });
}

test.each([
  ['-- @mode alert\nFROM events', '@mode alert.'],
  ['-- @mode alert\n-- @for 1 minute\nFROM events', '@mode alert and @for'],
  ['-- @refresh 1 minute\nFROM events', '@refresh'],
  ['-- @watermark 1 minute by room\nFROM events', '@watermark … by'],
  ['FROM events WHERE ts > now() - INTERVAL 1 HOUR', 'now()'],
  ['FROM events WHERE ts > ago(INTERVAL 1 HOUR)', 'ago()'],
  ['FROM events WHERE ts >= current_date', 'current_date'],
  ['SELECT room FROM events GROUP BY room HAVING max(ts) < current_date', 'current_date'],
])('Spark refuses %j by name', async (sql, name) => {
  const explaining = explainOnSpark(await projectWith(sql), undefined, { write: ignore }, ignore);
  await expect(explaining).rejects.toThrow(`Cannot run on Spark: ${name}`);
});

test('on Spark, explain needs no secrets, and a run names the one that is missing', async () => {
  const project = await projectWith('-- @sink hook\nFROM events');
  await expect(explainOnSpark(project, undefined, { write: ignore }, ignore)).resolves.toBeUndefined();
  await expect(runOnSpark(project, { live: false, notify: ignore })).rejects.toThrow('NO_SUCH_KEY, which is not set');
});

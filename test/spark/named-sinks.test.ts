import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Folder } from '../support/folder.js';
import { Receiver, setEnv, variable } from '../support/receiver.js';
import { onSpark } from './spark.js';

test('named sinks get Spark’s results, and spark.conf reaches Spark but not the process list or the log', async () => {
  const receiver = await Receiver.start();
  receiver.answer = () => (receiver.requests.length === 1 ? 503 : 200);
  setEnv({ HOOK: receiver.url, LABEL: 'hush4711 \\ü' });
  const sinks = {
    hook: { type: 'webhook', url: variable('HOOK') },
    excel: { type: 'csv', delimiter: ';', decimal: ',' },
  };
  // With spark.logConf, Spark writes all its settings to its log.
  const conf = { 'spark.label': variable('LABEL'), 'spark.logConf': true, 'spark.driver.memory': '700m' };
  const folder = new Folder({
    'freshet.yaml': stringify({ sources: { events: 'drop' }, sinks, spark: { conf } }),
    'queries/all.sql': '-- @sink hook, excel\nFROM events',
    'drop/a.json': '{"t":1.5}\n',
  });
  const running = onSpark(folder, 'run');
  await running.until(() => running.stderr.includes('Spark has read'));
  const driver = folder.read('.freshet/spark/driver.pid').trim();
  const commandLine = execFileSync('ps', ['-ww', '-o', 'args=', '-p', driver], { encoding: 'utf8' });
  expect(await running.exited).toMatchObject({ code: 0 });

  expect(receiver.changes).toEqual([{ op: 'insert', row: { t: 1.5 } }]);
  expect(folder.read('out/all.excel.csv')).toBe('t;_op;_batch\n1,5;insert;1\n');
  expect(commandLine).toContain('-Xmx700m');
  const log = folder.read('.freshet/spark/spark.log');
  expect(log).toContain('spark.label=***');
  expect(commandLine + log + running.stderr).not.toContain('hush4711');
});

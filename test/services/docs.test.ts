// The how-to pages that need a broker, a database or systemd's tools. test/docs.test.ts follows the others.

import { symlinkSync } from 'node:fs';
import { parseEnv } from 'node:util';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { FRESHET } from '../support/command.js';
import { markedBlocksOf, textOf } from '../support/manual.js';
import { PageReader, patternOf } from '../support/page-reader.js';
import { freePort } from './free-port.js';
import { startPostgres } from './postgres-server.js';

test('the page on MQTT works with a real broker', async () => {
  const page = 'docs/how-to/mqtt.md';
  // A client with no address would go to the default port, and not to this test's broker.
  for (const { code } of markedBlocksOf(page))
    expect(code).not.toMatch(/mosquitto_[ps]ub(?! -h 127\.0\.0\.1 -p 1883 )/);

  const reader = await PageReader.start({ hasServices: true });
  const port = await freePort();
  reader.replacements.push([/\b1883\b/g, port]);
  reader.folder.write('mosquitto.conf', `listener ${port} 127.0.0.1\nallow_anonymous true\nlog_type all\n`);
  // Debian keeps the broker in /usr/sbin, which is not on every user's PATH.
  const broker = reader.spawn('mosquitto', ['-c', reader.folder.path('mosquitto.conf')], {
    PATH: `${process.env.PATH}:/usr/sbin`,
  });
  await expect.poll(() => broker.stderr).toMatch(/mosquitto version \S+ running/);

  const subscriptions = () => broker.stderr.split('Sending SUBACK').length;
  let subscriber;
  reader.actions.background = async (block) => {
    subscriber = block;
    const before = subscriptions();
    await reader.startInBackground(block);
    await expect.poll(subscriptions).toBeGreaterThan(before);
  };
  await reader.follow(page);

  // The page says that the command which writes the file can be restarted without a gap.
  await reader.stopBackground();
  const message = `-h 127.0.0.1 -p ${port} -q 1 -t rooms/fish/temperature -m 0.7`;
  expect(await reader.spawn('mosquitto_pub', message.split(' ')).exited).toBe(0);
  await reader.startInBackground(subscriber);
  await reader.run({ language: 'sh', code: 'cat drop/*.ndjson', flags: ['eventually'] });
  await reader.expectOutput({ code: '"payload":"0.7"' });
  await reader.expectNoSurprises();
});

test("the page on Grafana fills a table in PostgreSQL, and its panel's query reads it", async () => {
  const server = await startPostgres();
  const client = new pg.Client(server.adminUrl('postgres'));
  onTestFinished(async () => {
    await client.end();
    await server.remove();
  });
  await client.connect();
  // The page leaves the schema and the roles to the page on PostgreSQL.
  await client.query(/^CREATE ROLE freshet.*?(?=^```)/ms.exec(textOf('docs/how-to/postgres.md'))[0]);

  const reader = await PageReader.start({ hasServices: true });
  reader.replacements.push([/@[^@']+(?=')/g, `@127.0.0.1:${server.port}/postgres`]);
  let panel;
  reader.actions.panel = ({ code }) => {
    // Grafana expands its macro in this way.
    panel = code.replace(/\$__timeFilter\((\w+)\)/, "$1 BETWEEN '2026-01-15T08:30:00Z' AND '2026-01-16T00:00:00Z'");
  };
  await reader.follow('docs/how-to/grafana.md');
  await client.query('SET ROLE grafana');
  await expect
    .poll(async () => (await client.query(panel)).rows)
    .toEqual([{ time: new Date('2026-01-15T09:00:00Z'), room: 'Dairy', temperature: 4.4 }]);
  await reader.expectNoSurprises();
});

test('the unit on the page on services is valid, and its command behaves as the unit expects', async () => {
  const reader = await PageReader.start({ hasServices: true });
  const { folder } = reader;
  reader.replacements.push(['/srv/sensors', folder.path('project')]);
  folder.write('project/node_modules/.bin/', '');
  symlinkSync(FRESHET, folder.path('project/node_modules/.bin/freshet'));

  const setting = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(reader.read('freshet.service'))[1];
  const startUnit = () => {
    const [program, ...args] = setting('ExecStart').split(' ');
    return reader.spawn(program, args, parseEnv(reader.read('secrets.env')));
  };
  let service;
  reader.actions['starts-unit'] = () => {
    service = startUnit();
  };
  reader.actions.logs = ({ code }) => expect.poll(() => service.stderr).toMatch(patternOf(code));
  await reader.follow('docs/how-to/service.md');
  expect(setting('WorkingDirectory')).toBe(folder.path('project'));
  expect(setting('EnvironmentFile')).toBe(folder.path('project/secrets.env'));

  // A misspelt key is only reported, and does not change the exit code.
  const check = reader.spawn('systemd-analyze', ['verify', folder.path('project/freshet.service')]);
  expect(await check.exited, check.stderr).toBe(0);
  expect(check.stderr).not.toContain('freshet.service');

  expect(await service.stop('SIGTERM')).toBe(0);
  expect(service.stdout).toBe('');
  await reader.expectNoSurprises();

  folder.write('project/queries/peaks.sql', 'SELEC 1');
  expect(await startUnit().exited).toBe(Number(setting('RestartPreventExitStatus')));
});

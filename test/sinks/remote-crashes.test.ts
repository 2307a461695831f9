import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freshet, REPOSITORY, start } from '../support/command.js';
import { Receiver, runAndSend, setEnv, variable } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

const queries = { all: '-- @sink hook, ndjson\nFROM events' };

test('after a kill at any step of delivery nothing is lost or out of order, and at most one request repeats', {
  timeout: 300_000,
}, async () => {
  const receiver = await Receiver.start();
  const config = { sinks: { hook: { type: 'webhook', url: receiver.url, body: '{n}' } } };
  // The first batch waits in the journal, and the second in the outbox's table.
  receiver.answer = () => 410;
  const base = await new Scenario({ queries, config, files: { 'drop/a.json': '{"n":1}\n' } }).readAll();
  base.write('drop/b.json', '{"n":2}\n{"n":3}\n');
  await base.readAll();
  await base.stop();
  receiver.answer = ({ body }) => (body === '2' ? 400 : 200);

  const attempt = async (crashAt) => {
    receiver.requests = [];
    const folder = new Scenario({ queries });
    cpSync(base.root, folder.root, { recursive: true, preserveTimestamps: true });
    const node = ['--import', `${REPOSITORY}test/support/crash-in-delivery.js`];
    return { folder, ...(await start(folder, ['run', '--quiet'], { node, env: { CRASH_AT: crashAt } }).exited) };
  };
  const sent = () => receiver.requests.map(({ headers, body }) => `${headers['webhook-id']} ${body}`);
  const clean = await attempt(0);
  const expected = sent();
  expect([clean.code, expected.map((it) => it.at(-1))]).toEqual([0, ['1', '2', '3']]);
  const steps = Number(/steps: (\d+)/.exec(clean.stderr)[1]);
  expect(steps).toBeGreaterThan(8);
  for (let step = 1; step <= steps; step++) {
    const { folder, code } = await attempt(step);
    await runAndSend(folder);
    await folder.stop();
    const withoutRepeats = sent().filter((it, index, all) => it !== all[index - 1]);
    expect([step, code, withoutRepeats]).toEqual([step, 'SIGKILL', expected]);
    expect(sent().length).toBeLessThanOrEqual(expected.length + 1);
    expect(folder.lines('out/_refused.ndjson').at(-1).changes).toEqual([{ op: 'insert', row: { n: 2 } }]);
  }
});

test('a receiver that never answers holds up neither batches nor Ctrl-C, and only sending needs the secret', async () => {
  const receiver = await Receiver.start();
  receiver.answer = () => undefined;
  const config = { sinks: { hook: { type: 'webhook', url: variable('HOOK_URL'), timeout: '1 hour' } } };
  const folder = new Scenario({ queries, config, files: { 'drop/a.json': '{"n":1}\n' } });
  const env = { HOOK_URL: receiver.url };
  const watcher = start(folder, ['watch'], { env });
  await expect.poll(() => receiver.requests).toHaveLength(1);
  folder.drop('drop/b.json', '{"n":2}\n');
  await expect.poll(() => folder.lines('out/all.ndjson')).toHaveLength(2);
  expect(await watcher.stop()).toMatchObject({ code: 0 });
  expect((await freshet(folder, 'status')).stdout).toContain('The hook sink of all is 2 batches behind');
  expect(await freshet(folder, 'explain')).toMatchObject({ code: 0 });

  receiver.answer = (_, response) => void response.writeHead(429, { 'retry-after': '600' }).end();
  expect(await start(folder, ['run'], { env }).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is 2 batches behind: the receiver answered 429'),
  });
  receiver.answer = () => 200;
  setEnv(env);
  await runAndSend(folder);
  expect(receiver.changes.map(({ row }) => row.n)).toEqual([1, 2]);
});

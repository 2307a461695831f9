import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { start } from '../support/command.js';
import { fold } from '../support/rows.js';
import { BucketScenario, numbersOf, range, table, useS3Server } from './bucket-scenario.js';

const s3 = useS3Server();
const isDownload = (exchange) => !exchange.isListing;
const numbersIn = async (stream, query = 'all') => numbersOf(await stream.result(query));

test('idle() waits for what is in the bucket now, although the next poll is far off', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
  const stream = await it.watch({ source: { poll: '1 hour' } });
  await stream.idle();
  await it.put('b.csv', table(2));
  await stream.idle();
  expect(await numbersIn(stream)).toEqual([1, 2]);
  expect(it.proxy.listings).toBe(3);
});

test('a poll finds new objects, and an idle one writes nothing', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'denied.csv': table(9) } });
  it.proxy.on(
    ({ name }) => name === 'denied.csv',
    (exchange) => exchange.fail(403, 'AccessDenied'),
  );
  const stream = await it.watch();
  await it.put('a.csv', table(1));
  await expect.poll(() => it.lines('out/all.ndjson')).toHaveLength(1);
  await stream.idle();
  await it.polls();
  const stamps = () => ['state.duckdb', 'state.duckdb.wal'].map((name) => statSync(it.path(`state/${name}`)).mtimeMs);
  const before = stamps();
  await it.polls();
  expect(stamps()).toEqual(before);
  expect(it.warnings).toHaveLength(1);
  it.proxy.mend();
  await expect.poll(() => numbersIn(stream)).toEqual([1, 9]);
});

test('an object that has failed and then turns out to be a copy is no fault any more', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1), 'a.csv.1': table(1) } });
  it.proxy.on(
    ({ name }) => name === 'a.csv.1',
    (exchange) => exchange.fail(403, 'AccessDenied'),
    1,
  );
  const stream = await it.watch();
  await expect.poll(() => it.warnings.at(-1)).toContain('it is a copy of a.csv');
  await stream.idle();
  expect((await stream.status()).faults).toEqual([]);
});

test('a bucket that hangs holds up neither a folder, nor an alert, nor closing', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
  it.proxy.on(isDownload, (exchange) => exchange.stall());
  const stream = await it.watch({
    sources: { local: it.path('drop') },
    queries: {
      all: 'FROM local',
      overdue: '-- @mode alert\nSELECT n FROM local WHERE due < now()',
      remote: 'SELECT n FROM events',
    },
  });
  it.drop('drop/a.csv', `n,due\n7,${new Date(Date.now() + 500).toISOString()}\n`);
  await expect.poll(() => it.lines('out/overdue.ndjson')).toMatchObject([{ n: 7 }]);
  await stream.close();
  // All of that has happened while the download was still being tried, since giving it up brings a warning.
  expect(it.proxy.downloads).toContain('a.csv');
  expect(it.warnings).toEqual([]);
});

test('an outage in the middle of a backlog makes no row late', async () => {
  const at = (hour) => `ts,v\n2026-01-15 ${hour}:00:00,1\n`;
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': at(20), 'b.csv': at(10) } });
  it.proxy.on(
    ({ name }) => name === 'b.csv',
    (exchange) => exchange.stall(),
  );
  const all = `-- @watermark 1 minute
    SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ALL`;
  const stream = await it.watch({ queries: { all } });
  await expect.poll(() => it.lines('out/all.ndjson')).toHaveLength(1);
  it.proxy.handle = (exchange) => exchange.fail(404, 'NoSuchBucket');
  await expect.poll(() => it.warnings).toHaveLength(1);
  await it.polls();
  it.proxy.mend();
  await stream.idle();
  expect(await numbersIn(stream)).toEqual([1, 1]);
});

test('a watcher reads its objects again under new settings, and never shows an empty result meanwhile', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1, -999) } });
  await it.readAll();
  await it.stop();
  const stream = await it.watch({ source: { nulls: [-999] } });
  await stream.idle();
  expect(await numbersIn(stream)).toEqual([null, 1]);
  expect(new Set(it.lines('out/all.ndjson').map(({ _batch }) => _batch)).size).toBe(2);
});

test('Ctrl-C ends a run that is waiting for the server', async () => {
  const it = await BucketScenario.create(s3);
  it.proxy.handle = (exchange) => exchange.stall();
  const run = start(it, ['run']);
  await expect.poll(() => it.proxy.listings).toBe(1);
  expect((await run.stop()).stderr).not.toMatch(/error/i);
  expect(it.proxy.listings).toBe(1);
});

test('a bucket that has lost everything is believed after "settle"', async () => {
  const it = await BucketScenario.create(s3, { objects: { 'a.csv': table(1) } });
  const stream = await it.watch({ source: { on_delete: 'retract', settle: '300ms' } });
  await stream.idle();
  await it.delete('a.csv');
  await expect.poll(() => numbersIn(stream)).toEqual([]);
  expect(it.said('note')).toContainEqual(expect.stringContaining('Objects of events are missing'));
});

test('kills in mid-stream lose and repeat nothing, and Ctrl-C does not wait for the server', async () => {
  const it = await BucketScenario.create(s3, { source: { on_rewrite: 'append' } });
  const expected = [];
  const upload = async (round) => {
    const added = range(round * 100, 4);
    for (const n of added) await it.put(`${n}.csv`, table(n));
    await it.put('log.csv', table(...range(1000, round + 1)));
    expected.push(...added, 1000 + round);
  };
  const sink = () => it.lines('out/all.ndjson');
  const watch = () => start(it, ['watch', '--max-files-per-batch', '1']);

  await upload(0);
  let watcher = watch();
  await expect.poll(() => sink().length, { interval: 1 }).toBeGreaterThan(0);
  await watcher.stop('SIGKILL');

  await upload(1);
  it.proxy.on(
    ({ name }) => name === '102.csv',
    (exchange) => exchange.forward({ bytes: 9, stalls: true }),
  );
  watcher = watch();
  await expect.poll(() => numbersOf(sink())).toContain(101);
  await watcher.stop('SIGKILL');
  expect(it.scratchFiles).not.toEqual([]);

  await upload(2);
  it.proxy.mend();
  watcher = watch();
  await expect.poll(() => numbersOf(fold(sink()))).toEqual(expected.sort((a, b) => a - b));
  const held = [];
  it.proxy.handle = (exchange) => held.push(exchange);
  await expect.poll(() => held).toHaveLength(1);
  expect(await watcher.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining(`Watching ${it.url},`) });
  expect(held).toHaveLength(1);
  expect(sink()).toHaveLength(expected.length);
});

test('a watcher survives a restart of the server, says so once, and withdraws nothing while it is filled again', async () => {
  const objects = { 'a.csv': table(1), 'b.csv': table(2) };
  const it = await BucketScenario.create(s3, { source: { on_delete: 'retract', settle: '1 hour' }, objects });
  const watcher = start(it, ['watch', '--ui', '0']);
  await watcher.says('Watching');
  const healthz = async () => {
    const reply = await fetch(`${/http:\S+\//.exec(watcher.stderr)[0]}healthz`);
    return `${reply.status} ${await reply.text()}`;
  };
  await expect.poll(() => it.lines('out/all.ndjson')).toHaveLength(2);

  await s3.server.crash();
  await watcher.says('does not answer');
  await expect.poll(healthz).toContain(`503 The source events is out of reach. Cannot list ${it.url}`);
  const [status] = await Promise.all([start(it, ['status']).exited, s3.server.resume()]);
  expect(status.stdout).toContain('The source events is out of reach.');
  await watcher.says('has no such bucket');
  await it.polls();
  await s3.server.createBucket(it.bucket);
  await watcher.says('can be listed again');
  for (const [name, content] of Object.entries({ ...objects, 'c.csv': table(3) })) {
    await it.polls();
    await it.put(name, content);
  }
  await expect.poll(() => it.lines('out/all.ndjson')).toMatchObject([{ n: 1 }, { n: 2 }, { n: 3 }]);
  expect(await healthz()).toMatch(/^200/);
  const { stderr } = await watcher.stop();
  expect(stderr.match(/does not answer|has no such bucket/g)).toEqual(['does not answer', 'has no such bucket']);
});

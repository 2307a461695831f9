import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { resetQuery } from '../../src/runtime/reset-query.js';
import { retryAfterMs } from '../../src/sinks/remote/http-outcome.js';
import { ndjson } from '../support/folder.js';
import { Receiver, runAndSend, setEnv, variable } from '../support/receiver.js';
import { Scenario } from '../support/scenario.js';

const ALL = '-- @sink hook, ndjson\nFROM events';
const numbered = (from, to, more = {}) =>
  ndjson(Array.from({ length: to - from }, (_, i) => ({ n: from + i, ...more })));
const numbersAt = (receiver) => receiver.changes.map(({ row }) => row.n);
const idsOf = (requests) => requests.map(({ headers }) => headers['webhook-id']);

async function setUp(settings = {}, { query = ALL, config = {} } = {}) {
  const receiver = await Receiver.start();
  const hook = { type: 'webhook', url: receiver.url, ...settings };
  const scenario = new Scenario({ queries: { all: query }, config: { sinks: { hook }, ...config } });
  const setSinks = async (sinks) => {
    await scenario.stop();
    scenario.configure({ sources: { events: 'drop' }, sinks, ...config });
  };
  return { receiver, scenario, hook, setSinks };
}

/** The records of the sinks that are behind, once the senders' news has been taken in. */
async function behind(scenario) {
  await scenario.step();
  return (await scenario.status()).sinks_behind;
}

test('each batch is one POST, which the reference library verifies', async () => {
  const secret = `whsec_${Buffer.from('a key of more than twenty-four bytes').toString('base64')}`;
  setEnv({ HOOK_SECRET: secret });
  const query = '-- @sink hook\nSELECT room, sum(n) AS total FROM events GROUP BY room';
  const { receiver, scenario } = await setUp({ secret: variable('HOOK_SECRET'), headers: { 'X-Site': 7 } }, { query });
  scenario.write('drop/a.json', '{"room":"Küche","n":9007199254740993}\n');
  await runAndSend(scenario);
  scenario.write('drop/b.json', '{"room":"Küche","n":2}\n');
  await runAndSend(scenario);
  await scenario.stop();
  await runAndSend(scenario);
  expect(receiver.requests.map(({ body }) => body)).toEqual([
    '{"query":"all","batch":1,"changes":[{"op":"insert","row":{"room":"Küche","total":9007199254740993}}]}',
    '{"query":"all","batch":2,"changes":[{"op":"update","row":{"room":"Küche","total":9007199254740995}}]}',
  ]);
  for (const { body, headers } of receiver.requests) {
    expect(new Webhook(secret).verify(body, headers)).toMatchObject({ query: 'all' });
    expect(() => new Webhook(secret).verify(`${body} `, headers)).toThrow();
    expect(headers).toMatchObject({ 'content-type': 'application/json', 'x-site': '7' });
  }
});

test('an outage holds up nothing, shows in status, and is made up for in order after a restart', async () => {
  const { receiver, scenario } = await setUp();
  receiver.goDown();
  for (let n = 0; n < 4; n++) {
    scenario.write(`drop/${n}.json`, numbered(n, n + 1));
    await scenario.readAll();
  }
  expect(scenario.lines('out/all.ndjson')).toHaveLength(4);
  const reason = 'the connection was refused (ECONNREFUSED)';
  await expect.poll(() => behind(scenario)).toEqual([{ query: 'all', sink: 'hook', batches: 4, reason }]);
  expect(scenario.warnings).toHaveLength(1);
  await scenario.stop();
  await receiver.comeUp();
  await runAndSend(scenario);
  expect(numbersAt(receiver)).toEqual([0, 1, 2, 3]);
  expect(await behind(scenario)).toEqual([]);
  expect(readdirSync(scenario.path('state/outbox'))).toEqual([]);
});

test('a request that times out, or meets a status that may pass, is repeated with the same id', async () => {
  const { receiver, scenario } = await setUp({ body: '{n}', timeout: '300ms' });
  const firstAnswers = { 0: undefined, 1: 404, 2: 302, 3: 503 };
  receiver.answer = ({ body }, response) => {
    response.setHeader('location', '/elsewhere');
    return receiver.requests.filter((it) => it.body === body).length === 1 ? firstAnswers[body] : 200;
  };
  scenario.write('drop/a.json', numbered(0, 4));
  await runAndSend(scenario);
  expect(receiver.accepted.map(({ body }) => body)).toEqual(['0', '1', '2', '3']);
  expect([...new Set(idsOf(receiver.requests))]).toEqual(idsOf(receiver.accepted));
  expect(receiver.requests.every(({ path }) => path === '/hook')).toBe(true);
  expect(scenario.warnings).toEqual([
    expect.stringContaining('no reply came within 0.3 s'),
    expect.stringContaining('caught up'),
  ]);
});

test.each([
  [429, 'It is getting more requests'],
  [410, 'It wants no more requests'],
])('after %i with a long Retry-After, a run gives up and keeps its place in a split batch', async (status, cure) => {
  const { receiver, scenario } = await setUp();
  receiver.answer = (_, response) => {
    response.setHeader('retry-after', '600');
    return receiver.requests.length === 3 ? status : 200;
  };
  scenario.write('drop/a.json', numbered(0, 300, { text: 'é'.repeat(500) }));
  await runAndSend(scenario);
  expect(receiver.requests).toHaveLength(3);
  expect(scenario.engine.verdict.problem.hint).toContain(cure);
  await scenario.stop();
  await runAndSend(scenario);
  expect(numbersAt(receiver)).toEqual([...Array(300).keys()]);
  expect(idsOf(receiver.requests)[3]).toBe(idsOf(receiver.requests)[2]);
  expect(receiver.requests.every(({ body }) => Buffer.byteLength(body) < 100_000)).toBe(true);
  expect(scenario.engine.verdict).toBeUndefined();
});

test('Retry-After is read as seconds and as each kind of HTTP date', () => {
  const date = 'Sun, 06 Nov 1994 08:49:37 GMT';
  const waits = {
    7: 7000,
    'Sun, 06 Nov 1994 08:49:47 GMT': 10_000,
    'Sunday, 06-Nov-94 08:49:47 GMT': 10_000,
    'Sun Nov  6 08:49:47 1994': 10_000,
    'Sun, 06 Nov 1994 08:00:00 GMT': 0,
    99999999999: 3_600_000,
    '-1': undefined,
    soon: undefined,
  };
  for (const [after, ms] of Object.entries(waits))
    expect([after, retryAfterMs({ 'retry-after': after, date })]).toEqual([after, ms]);
});

test('a refused request is written down, the rest goes on, and an endless reply is cut off', async () => {
  const { receiver, scenario } = await setUp({ body: '{n}' });
  receiver.answer = ({ body }, response) => {
    if (body !== '1') return 200;
    response.writeHead(400).write('no good '.repeat(10_000));
  };
  scenario.write('drop/a.json', numbered(0, 3));
  await runAndSend(scenario);
  expect(receiver.requests.map(({ body }) => body)).toEqual(['0', '1', '2']);
  expect(scenario.lines('out/_refused.ndjson')).toMatchObject([
    {
      sink: 'hook',
      query: 'all',
      batch: 1,
      id: idsOf(receiver.requests)[1],
      changes: [{ op: 'insert', row: { n: 1 } }],
    },
  ]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/answered 400 \(no good.{0,200}…\).*_refused.ndjson/)]);
  expect(scenario.engine.verdict).toBeUndefined();
});

test('text from a file stays text in a body, and times are local', async () => {
  setEnv({ TOPIC: '{room}"', OTHER: 'must not be sent' });
  const text = '{Room} at {ts}: {_alert} {_op} {_query} {gap}{{x}} {list}';
  const body = { topic: variable('TOPIC'), cards: [{ text, wrap: true }] };
  const { receiver, scenario, hook, setSinks } = await setUp({ body }, { config: { timezone: 'Europe/Berlin' } });
  const room = `","x":"{ts} ${variable('OTHER')} $& \\ \n`;
  scenario.write('drop/a.json', ndjson([{ room, ts: '2026-01-15T10:00:00Z', gap: null, list: [{ a: '}' }] }]));
  await runAndSend(scenario);
  expect(JSON.parse(receiver.requests[0].body)).toEqual({
    topic: '{room}"',
    cards: [{ text: `${room} at 2026-01-15 11:00:00: firing insert all {x} [{"a":"}"}]`, wrap: true }],
  });

  const sinks = { hook: { ...hook, body: '{room}|{ts}', times: 'utc' }, json: { ...hook, body: '{"text": "{room}"}' } };
  await setSinks(sinks);
  scenario.write('queries/all.sql', '-- @sink json\nFROM events');
  scenario.write('queries/b.sql', '-- @sink hook\nFROM events');
  await runAndSend(scenario);
  const sent = receiver.requests.slice(1).map(({ headers, body }) => [headers['content-type'], body]);
  expect(sent.sort()).toEqual([
    ['application/json', JSON.stringify({ text: room })],
    ['text/plain; charset=utf-8', `${room}|2026-01-15T10:00:00Z`],
  ]);
});

test('a mistake in the settings is an error at the start, which shows no value', async () => {
  const { scenario, hook, setSinks } = await setUp();
  scenario.write('drop/a.json', numbered(0, 1, { room: 'a' }));
  const mistakes = [
    [{ body: { text: '{rom}' } }, 'has {rom}, but the query all has no such column'],
    [{ url: variable('NOT_SET_ANYWHERE') }, 'NOT_SET_ANYWHERE, which is not set'],
    [{ url: 'hunter2' }, '"sinks.hook.url" is not a web address.'],
    [{ secret: 'hunter2!' }, 'is not a Standard Webhooks secret'],
    [{ headers: { a: 'hunter2\nb: c' } }, 'HTTP does not allow'],
    [{ headers: { 'Webhook-Id': 'hunter2' } }, 'Freshet sets itself'],
    [{ bdy: 'x' }, 'Unknown setting "bdy"'],
    [{ type: 'mail' }, '"sinks.hook.type" is missing or not valid'],
  ];
  for (const [settings, message] of mistakes) {
    await setSinks({ hook: { ...hook, ...settings } });
    const error = await scenario.readAll().catch((thrown) => thrown);
    expect([error.kind, error.message]).toEqual(['usage', expect.stringContaining(message)]);
    expect(JSON.stringify(error.problem)).not.toContain('hunter2');
  }
});

test('no secret reaches a message or a file, even if the receiver echoes it', async () => {
  const { receiver, scenario, hook, setSinks } = await setUp();
  setEnv({
    URL: `${receiver.url.replace('//', '//me:SECRETpass@')}/SECRETpath?k=SECRETquery`,
    A: 'SECRETa',
    B: 'SECRETb',
  });
  const body = { key: variable('B'), n: '{n}' };
  await setSinks({ hook: { ...hook, url: variable('URL'), headers: { 'x-key': `Key ${variable('A')}` }, body } });
  receiver.answer = (request, response) => {
    request.reply = [
      encodeURIComponent(request.path),
      request.headers['x-key'],
      request.headers.authorization,
      request.body,
    ].join(' ');
    response.setHeader('retry-after', '600');
    return receiver.requests.length === 1 ? 400 : 401;
  };
  scenario.write('drop/a.json', numbered(0, 2));
  await runAndSend(scenario);
  const said = JSON.stringify([
    scenario.notices,
    await scenario.status(),
    scenario.engine.verdict.problem,
    scenario.engine.project,
  ]);
  await scenario.stop();
  const files = readdirSync(scenario.root, { recursive: true, withFileTypes: true }).filter((it) => it.isFile());
  const written = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join();
  expect(said).toContain('answered 401 (');
  expect(written).toContain('answered 400 (');
  for (const secret of ['SECRET', btoa('me:SECRETpass')]) expect((said + written).includes(secret)).toBe(false);
});

test('what is owed follows an edited URL, and is written down if its sink is renamed', async () => {
  const { receiver, scenario, hook, setSinks } = await setUp();
  receiver.answer = ({ path }) => (path === '/hook' ? 410 : 200);
  scenario.write('drop/a.json', numbered(0, 1));
  await runAndSend(scenario);
  const mended = { ...hook, url: `${hook.url}/new` };
  await setSinks({ hook: mended });
  await runAndSend(scenario);
  expect(numbersAt(receiver)).toEqual([0]);

  await setSinks({ hook });
  scenario.write('drop/b.json', numbered(1, 2));
  await runAndSend(scenario);
  await setSinks({ renamed: mended });
  scenario.write('queries/all.sql', '-- @sink renamed\nFROM events');
  await runAndSend(scenario);
  expect(numbersAt(receiver)).toEqual([0, 0, 1]);
  expect(scenario.lines('out/_refused.ndjson')).toMatchObject([{ sink: 'hook', changes: [{ row: { n: 1 } }] }]);
  expect(await behind(scenario)).toEqual([]);
});

test('an edit sends only the difference, and a reset the whole result under new ids', async () => {
  const { receiver, scenario } = await setUp();
  scenario.write('drop/a.json', numbered(0, 2));
  await runAndSend(scenario);
  await scenario.stop();
  scenario.write('queries/all.sql', `${ALL} WHERE n > 0`);
  await runAndSend(scenario);
  const { store } = scenario.engine;
  expect(await resetQuery(store, 'all', { isConfirmed: false, notify: () => undefined })).toBe('built');
  await scenario.stop();
  await runAndSend(scenario);
  expect(receiver.changes.map(({ op, row }) => `${op} ${row.n}`)).toEqual([
    'insert 0',
    'insert 1',
    'delete 0',
    'insert 1',
  ]);
  expect(new Set(idsOf(receiver.requests)).size).toBe(3);
});

test('the library sends in the background, beside a sink that never answers', async () => {
  const [quick, stuck] = [await Receiver.start(), await Receiver.start()];
  stuck.answer = () => undefined;
  quick.answer = () => (quick.requests.length === 1 ? 500 : 200);
  const warnings = [];
  const stream = await open({
    sources: { events: { rows: [{ n: 1 }] } },
    queries: { all: '-- @sink stuck, quick\nFROM events' },
    sinks: { stuck: { type: 'webhook', url: stuck.url }, quick: { type: 'webhook', url: quick.url } },
    onNotice: ({ message }) => warnings.push(message),
  });
  await expect.poll(() => warnings).toContain('The quick sink of all has caught up.');
  await stream.close();
  expect(numbersAt(quick)).toEqual([1]);
  expect(warnings.at(-1)).toBe('The stuck sink of all has not been sent 1 batch, and no state is kept.');
});

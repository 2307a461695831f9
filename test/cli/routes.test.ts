import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { parseAddress } from '../../src/ui/address.js';
import { freshet, start } from '../support/command.js';
import { Folder } from '../support/folder.js';

const TOKEN = 'c0ffee+/made=up';

async function serve(folder, env = {}) {
  const watcher = start(folder, ['watch', 'drop', '--ui', '127.0.0.1:0'], { env });
  await watcher.says('Watching');
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(watcher.stderr);
  return { watcher, url, get: (path, headers) => fetch(url + path, { headers, redirect: 'manual' }) };
}

test('/results gives the whole result as JSON and CSV, and an error when there is no right one', async () => {
  const rows = Array.from({ length: 5000 }, (_, n) => ({ n, room: `Kühl ${'❄'.repeat(n % 40)}\n"${n}"` }));
  const folder = new Folder({
    'drop/a.ndjson': rows.map((row) => `${JSON.stringify(row)}\n`).join(''),
    'queries/all rooms.sql': '-- @sink ndjson\nFROM events ORDER BY n',
    'queries/long.sql': 'SELECT max(n) + 9007199254740000 AS n FROM events',
    'queries/empty.sql': 'FROM events WHERE n < -1',
    'queries/frail.sql': "SELECT min(if(n < 0, error('below zero'), n)) AS n FROM events",
    'queries/over.sql': 'FROM frail',
  });
  const { get } = await serve(folder);
  expect(await (await get('/results/all%20rooms.json')).json()).toEqual(rows);
  expect(await (await get('/results/LONG.json')).text()).toBe('[{"n":9007199254744999}]\n');
  expect(await (await get('/results/empty.json')).json()).toEqual([]);
  const shown = await freshet(folder, 'show', 'all rooms', '--format', 'csv');
  expect(await (await get('/results/all%20rooms.csv')).text()).toBe(shown.stdout);

  const misspelt = await get('/results/lonk.json');
  expect([misspelt.status, await misspelt.text()]).toEqual([404, 'There is no query "lonk". Did you mean "long"?\n']);
  for (const path of ['/results/long', '/results/%E0.json']) expect((await get(path)).status).toBe(404);

  folder.write('drop/b.ndjson', '{"n":-1}\n');
  await expect.poll(async () => (await get('/results/frail.json')).text()).toContain('The query frail has failed');
  for (const path of ['/results/frail.csv', '/results/over.json']) expect((await get(path)).status, path).toBe(503);
});

test('clients that hang up on /results neither end the watcher nor leave files behind', async () => {
  const folder = new Folder({
    'drop/a.json': '{"a":1}\n',
    'queries/all.sql': '-- @sink none\nSELECT unnest(range(20000)) AS n FROM events',
  });
  const { watcher, url, get } = await serve(folder);
  for (const format of ['json', 'csv', 'json', 'csv']) {
    const asking = `GET /results/all.${format} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
    await once(connect(new URL(url).port, '127.0.0.1').end(asking).resume(), 'close');
  }
  expect(await (await get('/results/all.json')).json()).toHaveLength(20000);
  await expect.poll(() => readdirSync(folder.path('.freshet/scratch'))).toEqual([]);
  expect(await watcher.stop()).toMatchObject({ code: 0 });
});

test('with a token, every route but /healthz wants it, and it is in no output', async () => {
  const folder = new Folder({ 'drop/a.json': '{"a":1}\n', 'queries/all.sql': 'FROM events' });
  const { watcher, url, get } = await serve(folder, { FRESHET_UI_TOKEN: TOKEN });
  const statusOf = async (path, headers) => {
    const response = await get(path, headers);
    await response.body.cancel();
    return response.status;
  };
  const routes = ['/', '/style.css', '/metrics', '/results/all.json', '/results/all.csv', '/api/events'];
  for (const path of [...routes, '/unknown']) {
    expect(await statusOf(path), path).toBe(401);
    expect(await statusOf(`${path}?token=`, { authorization: `Bearer ${TOKEN}x` }), path).toBe(401);
  }
  expect(await statusOf('/healthz')).toBe(200);
  expect(await statusOf(`/results/all.csv?token=${TOKEN}`)).toBe(200);

  const first = await get(`/?wall&token=${encodeURIComponent(TOKEN)}`, { authorization: 'Basic cHJveHk6' });
  expect([first.status, first.headers.get('location')]).toEqual([303, './?wall']);
  const [cookie, ...attributes] = first.headers.get('set-cookie').split('; ');
  expect(attributes).toContain('HttpOnly');
  expect(cookie).not.toContain('c0ffee');
  for (const path of routes) {
    expect(await statusOf(path, { cookie: `other=1; ${cookie}` }), path).toBe(200);
    expect(await statusOf(path, { authorization: `Bearer ${TOKEN}` }), path).toBe(200);
  }

  const withToken = (options) =>
    new Promise((resolve) => {
      const headers = { authorization: `Bearer ${TOKEN}`, host: 'plant.test' };
      request(url, { ...options, headers }, (response) => resolve(response.resume().statusCode)).end();
    });
  expect([await withToken({}), await withToken({ method: 'POST' })]).toEqual([200, 405]);

  folder.move('drop', 'away');
  await expect.poll(async () => (await get('/healthz')).text()).toBe('not healthy\n');
  expect(await (await get('/healthz', { cookie })).text()).toContain('events');
  expect(JSON.stringify(await watcher.stop())).not.toContain('c0ffee');
});

test('a host that is not loopback needs a token', async () => {
  for (const flag of ['0.0.0.0:4141', '[::]:4141', 'plant.test:80', '127.plant.test:80']) {
    expect(() => parseAddress(flag, { FRESHET_UI_TOKEN: ' ' }), flag).toThrow('needs a token');
    expect(parseAddress(flag, { FRESHET_UI_TOKEN: TOKEN }).token).toBe(TOKEN);
  }
  expect(['4141', 'localhost:0', '[::1]:80'].map((flag) => parseAddress(flag, {}))).toEqual([
    { host: '127.0.0.1', port: 4141, token: undefined },
    { host: 'localhost', port: 0, token: undefined },
    { host: '::1', port: 80, token: undefined },
  ]);
  for (const flag of ['70000', 'localhost', ':80', '::1:80'])
    expect(() => parseAddress(flag, {})).toThrow('is not a port');
});

import { readdirSync } from 'node:fs';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { freshet, watch } from '../support/command.js';
import { Folder, parseLines } from '../support/folder.js';

const show = async (folder, query) => parseLines((await freshet(folder, 'show', query, '--format', 'ndjson')).stdout);

test.for([
  [
    'odd names',
    'Date;Time;Room name;order;Temp (°C)\n13/01/2026;10:00;Hall;1;20,5\n13/01/2026;10:07;Hall;2;21,5\n13/01/2026;10:07;Lab;3;4\n',
    { 'Room name': 'Hall', avg_temp_c: 21, n_rows: 2 },
    3,
  ],
  [
    'epoch times',
    'ts,device_id,v\n1768471200000,7,1\n1768471201000,7,3\n1768478400000,8,5\n',
    { device_id: 7, avg_v: 2 },
    2,
  ],
])(
  'init finds the time, the key and the measures, with %s, and its queries run at once',
  async ([, data, summary, windows]) => {
    const folder = new Folder({ 'my data/a.csv': data });
    expect(await freshet(folder, 'init', 'my data')).toMatchObject({ code: 0, stderr: '' });
    expect(await freshet(folder, 'run', '--quiet')).toEqual({ code: 0, stdout: '', stderr: '' });
    expect((await show(folder, 'summary'))[0]).toMatchObject(summary);
    expect([(await show(folder, 'over_time')).length, (await show(folder, 'latest')).length]).toEqual([windows, 2]);
  },
);

test('init overwrites nothing, and with no data its queries fit what simulate drops', async () => {
  const folder = new Folder({ 'queries/latest.sql': 'SELECT count(*) AS mine FROM events' });
  expect((await freshet(folder, 'init')).stdout).toMatch(/kept +queries.latest\.sql/);
  await freshet(folder, 'simulate', 'drop', '--files', '4', '--rate', '1000', '--format', 'mixed');
  expect(await freshet(folder, 'run', '--quiet')).toMatchObject({ code: 0, stderr: '' });
  expect([await show(folder, 'latest'), (await show(folder, 'summary')).length]).toEqual([[{ mine: 80 }], 5]);
});

test('simulate repeats itself with a seed, and is late and broken on request', async () => {
  const folder = new Folder();
  for (const [name, seed] of [
    ['a', '5'],
    ['b', '5'],
    ['c', '6'],
  ])
    await freshet(
      folder,
      'simulate',
      name,
      '--seed',
      seed,
      '--files',
      '10',
      '--rate',
      '1000',
      '--late',
      '10%',
      '--broken',
      '0.1',
    );
  const [a, b, c] = ['a', 'b', 'c'].map((name) =>
    readdirSync(folder.path(name)).map((file) => folder.read(`${name}/${file}`)),
  );
  expect([a.length, a]).toEqual([10, b]);
  expect(a).not.toEqual(c);
  const { stdout } = await freshet(
    folder,
    'run',
    'a',
    '-e',
    `SELECT count(*) AS n, count(*) FILTER (timestamp < '2026-01-15 08:00') AS late FROM events`,
    '--format',
    'ndjson',
    '--out',
    'out',
  );
  const [{ n, late }] = parseLines(stdout);
  expect([n + folder.lines('out/_rejects.ndjson').length, n < 195, late > 5]).toEqual([200, true, true]);
});

test('every command’s help has examples', async () => {
  const commands = [...(await freshet(new Folder(), '--help')).stdout.matchAll(/^ {2}(?!help|freshet)([a-z]+) /gm)].map(
    ([, name]) => name,
  );
  expect(commands).toHaveLength(11);
  for (const name of commands)
    expect((await freshet(new Folder(), name, '--help')).stdout).toContain(`Examples:\n  freshet ${name}`);
});

test('--ui answers on loopback with metrics and health, read-only, and refuses a foreign Host', async () => {
  const folder = new Folder({ 'queries/all.sql': 'FROM events', 'drop/a.json': '{"a":1}\nbroken\n' });
  const url = /http:\/\/127\.0\.0\.1:\d+\//.exec((await watch(folder, 'drop', '--ui', '0')).stderr)[0];
  const metrics = await (await fetch(`${url}metrics`)).text();
  expect(metrics).toContain('freshet_rows_total{source="events"} 1\n');
  expect(metrics).toContain('freshet_rejected_records{source="events"} 1\n');
  expect(metrics.split('\n').filter((line) => !/^(# (HELP|TYPE) )?freshet_\w+(\{.*\})? \S.*$/.test(line))).toEqual([
    '',
  ]);
  const status = (path, options) =>
    new Promise((resolve) => request(url + path, options, (response) => resolve(response.resume().statusCode)).end());
  expect([
    await status('healthz'),
    await status('', { method: 'POST' }),
    await status('', { headers: { host: 'example.test' } }),
    await status('api/rows?query=none'),
  ]).toEqual([200, 405, 403, 404]);
  expect(
    await freshet(new Folder({ 'drop/': '' }), 'watch', 'drop', '-e', 'FROM events', '--ui', new URL(url).port),
  ).toMatchObject({ code: 2, stderr: expect.stringContaining('in use') });
});

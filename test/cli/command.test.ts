import { execFileSync } from 'node:child_process';
import { DuckDBInstance } from '@duckdb/node-api';
import { describe, expect, test } from 'vitest';
import { FRESHET, freshet, start, watch } from '../support/command.js';
import { copyExample, EXAMPLES } from '../support/examples.js';
import { csv, Folder, ndjson, parseLines } from '../support/folder.js';
import { fold } from '../support/rows.js';
import { readings, SENSOR_FILES } from '../support/sensors.js';

const COUNT = { 'queries/total.sql': 'SELECT count(*) AS n FROM events' };
const totalIn = (folder) => fold(folder.lines('out/total.ndjson'))[0]?.n;

async function tamper(folder, sql) {
  const instance = await DuckDBInstance.create(folder.path('.freshet/state.duckdb'));
  const connection = await instance.connect();
  await connection.run(sql);
  connection.closeSync();
  instance.closeSync();
}

describe('watch', () => {
  test.for(['SIGINT', 'SIGTERM'])(
    'waits on an empty folder, follows it, exits 0 on %s, and then reads nothing twice',
    async (signal) => {
      const folder = new Folder({ ...COUNT, 'drop/': '' });
      const watcher = await watch(folder, 'drop');
      folder.drop('drop/a.json', ndjson(readings(0, 3)));
      folder.drop('drop/deep/er/b.csv', csv(readings(3, 2)));
      await expect.poll(() => totalIn(folder)).toBe(5);
      expect(await watcher.stop(signal)).toMatchObject({ code: 0, stdout: expect.stringContaining('total · batch 1') });
      folder.append('drop/a.json', ndjson(readings(5, 1)));
      await freshet(folder, 'run', 'drop');
      expect(totalIn(folder)).toBe(6);
    },
  );

  test('reads 2,000 files that are copied into new folders at once', async () => {
    const folder = new Folder({ ...COUNT, 'drop/': '' });
    await watch(folder, 'drop');
    for (let n = 0; n < 2000; n++) folder.write(`drop/${n % 7}/${n % 13}/${n}.csv`, csv(readings(n, 2)));
    await expect.poll(() => totalIn(folder)).toBe(4000);
  });

  test('with poll, needs no events', async () => {
    const folder = new Folder({
      ...COUNT,
      'drop/': '',
      'freshet.yaml': 'sources:\n  events: { path: drop, poll: 50ms }\n',
    });
    await watch(folder);
    folder.drop('drop/a.json', ndjson(readings(0, 3)));
    await expect.poll(() => totalIn(folder)).toBe(3);
  });

  test('goes on when its folder is taken away and put back', async () => {
    const folder = new Folder({ ...COUNT, 'drop/a.json': ndjson(readings(0, 1)) });
    const watcher = await watch(folder, 'drop');
    folder.move('drop', 'away');
    await watcher.says('The folder is not there');
    folder.write('away/b.json', ndjson(readings(1, 1)));
    folder.move('away', 'drop');
    await expect.poll(() => totalIn(folder)).toBe(2);
  });

  test('goes on past a file that it cannot read, and waits for a column', async () => {
    const folder = new Folder({
      'queries/total.sql': 'SELECT count(humidity) AS n FROM events',
      'drop/a.json': '{"t":1}\n',
    });
    const watcher = await watch(folder, 'drop');
    await watcher.says('total is waiting');
    folder.drop('drop/b.csv', Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 1]));
    folder.drop('drop/c.json', '{"humidity":40}\n');
    await expect.poll(() => totalIn(folder)).toBe(1);
    await watcher.says('b.csv: Not read');
  });

  test('refuses a second watcher, and answers the other commands, however deep its state', async () => {
    const folder = new Folder({ ...COUNT, 'drop/a.json': ndjson(readings(0, 3)) });
    const state = ['--state', `${'deep/'.repeat(25)}state`];
    const watcher = await watch(folder, 'drop', ...state);
    expect(await freshet(folder, 'watch', 'drop', ...state)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Another Freshet (process ${watcher.child.pid})`),
    });
    expect(await freshet(folder, 'show', 'total', '--format', 'csv', ...state)).toMatchObject({
      code: 0,
      stdout: 'n\n3\n',
    });
    expect(
      await freshet(
        folder,
        'sql',
        'SELECT max(_seq) + n AS x FROM events, total GROUP BY n',
        '--format',
        'ndjson',
        ...state,
      ),
    ).toMatchObject({ stdout: '{"x":6}\n' });
    expect(await freshet(folder, 'sql', 'SELECT nope FROM events', ...state)).toMatchObject({ code: 2 });
    expect(await freshet(folder, 'verify', ...state)).toMatchObject({ code: 0, stdout: 'total: ok, 1 row\n' });
    expect(JSON.parse((await freshet(folder, 'status', '--json', ...state)).stdout).sources).toMatchObject([
      { files: 1, rows: 3 },
    ]);
  });

  test('stops quietly when its reader goes', async () => {
    const folder = new Folder({ 'drop/a.json': ndjson(readings(0, 20_000)) });
    const script = `set -o pipefail; "$0" "$1" watch drop -e 'FROM events' --format ndjson 2>errors | head -1`;
    const line = execFileSync('bash', ['-c', script, process.execPath, FRESHET], {
      cwd: folder.root,
      encoding: 'utf8',
    });
    expect(JSON.parse(line)).toMatchObject({ sensor_id: 'S0', _op: 'insert', _batch: 1, _query: 'result' });
    expect(folder.read('errors')).not.toMatch(/error/i);
  });
});

describe('run', () => {
  test('with -e keeps and writes nothing, and ignores the machine’s zone', async () => {
    const folder = new Folder({ 'drop/a.csv': 'at,n\n2026-01-15 10:00,1\n' });
    const { stdout } = await start(folder, ['run', 'drop', '-e', 'FROM events', '--format', 'csv'], {
      env: { TZ: 'Asia/Tokyo' },
    }).exited;
    expect(stdout).toBe('at,n,_op,_batch\n2026-01-15T10:00:00Z,1,insert,1\n');
    expect([folder.has('out'), folder.has('.freshet')]).toEqual([false, false]);
  });

  test('does not read its own files, and caps a batch', async () => {
    const folder = new Folder({ ...COUNT, 'a.json': '{"a":1}\n', 'b.json': '{"a":1}\n' });
    for (const _ of [1, 2])
      expect(await freshet(folder, 'run', '.', '--quiet', '--max-files-per-batch', '1')).toEqual({
        code: 0,
        stdout: '',
        stderr: '',
      });
    expect(folder.lines('out/total.ndjson').at(-1)).toEqual({ n: 2, _op: 'insert', _batch: 2 });
  });

  test.for(EXAMPLES)('runs the %s example on its sample, with no warning', async (example) => {
    const folder = new Folder();
    const flags = ['-c', copyExample(folder, example), '--state', 'state', '--out', 'out'];
    expect(await freshet(folder, 'run', '--quiet', ...flags)).toEqual({ code: 0, stdout: '', stderr: '' });
    const { code, stdout } = await freshet(folder, 'verify', ...flags);
    expect([code, stdout.match(/^(?!.*: ok, [1-9]).+$/gm)]).toEqual([0, null]);
  });
});

describe('a mistake gets exit 2, a place and a hint', () => {
  test.for([
    [
      { 'queries/q.sql': '-- größe\nSELECT sensor_id,\n  avg(temprature)\nFROM events GROUP BY ALL' },
      /q\.sql:3:7: There is no column "temprature".\n {2}hint: Did you mean "temperature"\?/,
    ],
    [
      { 'queries/q.sql': 'SELECT count(*)\nFROM tumble(events, timestmp, INTERVAL 1 HOUR)' },
      /q\.sql:2:21: .*\n.*"timestamp"/,
    ],
    [{ 'queries/q.sql': "SELECT 'é',\nFROM events WHERE AND" }, /q\.sql:2:19: Syntax error/],
    [{ 'queries/q.sql': 'SELECT 1,\n  sensor_id, count(*) FROM events' }, /q\.sql:2:3: .*GROUP BY/],
    [{ 'queries/q.sql': 'SELECT 1,\n  sum(sensor_id) FROM events' }, /q\.sql:2:3: No function matches/],
    [{ 'queries/q.sql': 'FROM evnts' }, /q\.sql:1:6: .*\n.*"events"/],
    [{ 'queries/q.sql': 'SELECT avrg(temperature) FROM events' }, /q\.sql:1:8: .*\n.*"avg"/],
    [{ 'queries/q.sql': 'FROM hop(events, timestamp, INTERVAL 10 MINUTES, INTERVAL 5 MINUTES)' }, /swapped/],
    [{ 'queries/q.sql': 'DELETE FROM events' }, /q\.sql:1:1: .*not a SELECT/],
    [{ 'queries/q.sql': '-- @mode complet\nFROM events' }, /q\.sql:1:4: .*\n.*"complete"/],
    [{ 'queries/a.sql': 'FROM b', 'queries/b.sql': 'FROM a' }, /cycle: a reads b reads a/],
    [
      { ...COUNT, 'freshet.yaml': 'sources:\n  events:\n    path: drop\n    on_delet: keep\n' },
      /freshet\.yaml:4:5: .*\n.*"on_delete"/,
    ],
    [
      { ...COUNT, 'freshet.yaml': 'sources:\n  events:\n    path: drop\n    columns: { a: DUBBLE }\n' },
      /freshet\.yaml:4:16: "DUBBLE" is not a type/,
    ],
  ])('%j', async ([files, message]) => {
    const { code, stdout, stderr } = await freshet(
      new Folder({ ...files, 'drop/a.json': ndjson(readings(0, 2)) }),
      'run',
      'drop',
    );
    expect({ code, stdout, stderr }).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
    expect(stderr).toMatch(/^error: .*\n {2}hint: .*\n$/);
    expect(stderr).not.toMatch(/MATERIALIZED|__|freshet_/);
  });

  test.for([
    ['run', 'drop', '--trigger', 'soon'],
    ['run', 'drop', '--fromat', 'csv'],
    ['run', 'nowhere'],
    ['show', 'total'],
    ['walk'],
  ])('freshet %s', async (args) => {
    expect(await freshet(new Folder({ ...COUNT, 'drop/': '' }), ...args)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^error: .*hint: /s),
    });
  });
});

describe('a state', () => {
  async function afterRun() {
    const folder = new Folder({ ...SENSOR_FILES, 'drop/a.json': ndjson(readings(0, 40)) });
    await freshet(folder, 'run', 'drop');
    return folder;
  }

  test('is explained, shown in order and queried, with no project at hand', async () => {
    const folder = await afterRun();
    folder.remove('queries');
    expect((await freshet(folder, 'explain', 'per_sensor')).stdout).toMatch(
      /merge +1 +sensor_id +a row for each group/,
    );
    expect(
      parseLines((await freshet(folder, 'show', 'per_sensor', '--format', 'ndjson')).stdout).map(
        ({ sensor_id }) => sensor_id,
      ),
    ).toEqual(['S0', 'S1', 'S2']);
    expect(
      (await freshet(folder, 'sql', 'PIVOT per_sensor ON sensor_id USING sum(n) GROUP BY max_temp', '--format', 'csv'))
        .stdout,
    ).toBe('max_temp,S0,S1,S2\n30.25,14,13,13\n');
    expect(await freshet(folder, 'sql', 'DROP TABLE events')).toMatchObject({ code: 2 });
  });

  test('that has been damaged fails verify', async () => {
    const folder = await afterRun();
    await tamper(folder, 'UPDATE history_1_0 SET temperature = temperature + 0.001 WHERE _seq = 1');
    expect(await freshet(folder, 'verify')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('per_sensor: DIFFERS in 1 row'),
    });
  });

  test('of a newer format is refused', async () => {
    const folder = await afterRun();
    await tamper(folder, 'UPDATE freshet_format SET version = version + 1');
    for (const args of [['run', 'drop'], ['status']])
      expect(await freshet(folder, ...args)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('newer Freshet'),
      });
  });
});

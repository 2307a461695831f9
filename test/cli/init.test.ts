import { existsSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { starterQueries } from '../../src/cli/init/starter-queries.js';
import { survey } from '../../src/cli/init/survey.js';
import { loadProject } from '../../src/project/load-project.js';
import { start } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';
import { zip } from '../support/zip.js';

const freshet = (folder, args, TZ = 'UTC') => start(folder, args, { env: { TZ } }).exited;
const csv = (text) => `${text.replaceAll(' | ', '\n')}\n`;
const readings = (a, b) => `time,temp | 2025-06-07 09:00:00,${a} | 2025-06-07 09:00:30,${b}`;
const NINE = '2025-06-07T09:00:00Z';

/** Runs what `init` has written, which must give no warning, and returns the first window's rows. */
async function firstWindow(folder) {
  expect(await freshet(folder, ['run', '--quiet'])).toEqual({ code: 0, stdout: '', stderr: '' });
  return inFirstWindow(folder.lines('out/over_time.ndjson'));
}

function inFirstWindow(windows) {
  const [first] = windows.map((row) => row.window_start).sort();
  return windows.filter((row) => row.window_start === first).map(({ _op, _batch, n_rows, ...row }) => row);
}

test.for([
  [
    'subfolders',
    { '2025/attic/log.csv': csv(readings(1, 3)), '2025/shed/log.csv': csv(readings(5, 7)) },
    [
      { folder: 'attic', avg_temp: 2 },
      { folder: 'shed', avg_temp: 6 },
    ],
  ],
  [
    'two levels of subfolders',
    {
      'east/attic/log.csv': csv(readings(1, 3)),
      'east/shed/log.csv': csv(readings(5, 7)),
      'west/shed/log.csv': csv(readings(8, 8)),
    },
    [
      { folder: 'east/attic', avg_temp: 2 },
      { folder: 'east/shed', avg_temp: 6 },
      { folder: 'west/shed', avg_temp: 8 },
    ],
  ],
  [
    'archives with dates',
    {
      'export_20250607_0901.zip': zip({ 'attic.csv': csv(readings(1, 3)), 'shed.csv': csv(readings(5, 7)) }),
      'export_20250607_0906.zip': zip({ 'attic.csv': csv(readings(9, 9).replaceAll('09:00', '09:05')) }),
    },
    [
      { file: 'attic', avg_temp: 2 },
      { file: 'shed', avg_temp: 6 },
    ],
  ],
  [
    'file names with dates',
    {
      'attic_2025-06-07.csv': csv(readings(1, 3)),
      'attic_2025-06-08.csv': csv(readings(2, 2)),
      'shed_20250607_0900.csv': csv(readings(5, 7)),
    },
    [
      { file: 'attic', avg_temp: 2 },
      { file: 'shed', avg_temp: 6 },
    ],
  ],
  [
    'the numbered files of one logger',
    { 'log_1.csv': csv(readings(1, 3)), 'log_2.csv': csv(readings(5, 7).replaceAll('09:00', '09:05')) },
    [{ avg_temp: 2 }],
  ],
  [
    'a preamble',
    {
      '1.csv': csv(`Serial number: A7 | Interval: 30 s | ${readings(1, 3)}`),
      '2.csv': csv(`Serial number: B2 | Interval: 30 s | ${readings(5, 7)}`),
    },
    [
      { serial_number: 'A7', avg_temp: 2 },
      { serial_number: 'B2', avg_temp: 6 },
    ],
  ],
  [
    'nested fields',
    {
      'a.json': csv(
        [1, 3]
          .map((t) => JSON.stringify({ at: `2025-06-07T09:00:0${t}Z`, device: { id: 7 }, env: { t }, gps: { lat: t } }))
          .join(' | '),
      ),
    },
    [{ device_id: 7, avg_t: 2 }],
  ],
  [
    'a list of readings',
    {
      'a.ndjson': csv(
        [1, 3]
          .map((temp) => JSON.stringify({ ts: 1749286800 + temp, room: 'shed', samples: [{ temp }, { temp: 4 }] }))
          .join(' | '),
      ),
    },
    [{ room: 'shed', avg_temp: 3 }],
  ],
  [
    'numbers that are not measures',
    {
      'a.csv': csv(
        'RECORD,STN,YYYYMMDD,HH,Latitude,LoggerTime,temp | 1,260,20250607,9,52.1,500,4 | 2,260,20250607,10,52.2,900,6',
      ),
    },
    [{ STN: 260, avg_temp: 4 }],
  ],
  [
    'a time in parts, and a mark for no value',
    { 'a.csv': csv('Year,Month,Day,Hour,temp | 2025,6,7,9,4 | 2025,6,7,9,-9999 | 2025,6,7,10,6') },
    [{ avg_temp: 4 }],
  ],
  [
    'a time in parts with leading zeros',
    { 'a.csv': csv('YY,MM,DD,hh,temp | 25,06,07,09,4 | 25,06,07,10,6') },
    [{ avg_temp: 4 }],
  ],
  ['a measure named like a part of a time', { 'a.csv': csv(readings(1, 3).replace('temp', 'mm')) }, [{ avg_mm: 2 }]],
  ['a spreadsheet’s day numbers', { 'a.csv': csv('Date,temp | 45815.375,4 | 45815.5,6') }, [{ avg_temp: 4 }]],
])('init writes queries that suit %s', async ([, files, expected]) => {
  const scenario = new Scenario({ queries: {} });
  for (const [name, text] of Object.entries(files)) scenario.write(`drop/${name}`, text);
  const { outline } = await survey(await loadProject({ config: scenario.path('freshet.yaml'), execute: 'SELECT 1' }));
  for (const [name, sql] of Object.entries(starterQueries(outline))) scenario.write(`queries/${name}.sql`, sql);
  const windows = await scenario.rows('over_time');
  expect(scenario.warnings).toEqual([]);
  expect(inFirstWindow(windows)).toEqual(expected.map((row) => ({ window_start: NINE, ...row })));
  expect(await scenario.result('latest')).toHaveLength(expected.length);
});

test('init takes a time whose column has two offsets in its name as one', async () => {
  const scenario = new Scenario({ queries: {} });
  scenario.write('drop/log_1.csv', csv('"Time, GMT-04:00",temp | 2025-06-07 05:00:00,1 | 2025-06-07 05:00:30,3'));
  scenario.write('drop/log_2.csv', csv('"Time, GMT-05:00",temp | 2025-06-07 04:01:00,5 | 2025-06-07 04:01:30,7'));
  const { outline } = await survey(await loadProject({ config: scenario.path('freshet.yaml'), execute: 'SELECT 1' }));
  for (const [name, sql] of Object.entries(starterQueries(outline))) scenario.write(`queries/${name}.sql`, sql);
  expect(await scenario.rows('over_time')).toMatchObject([
    { window_start: NINE, avg_temp: 2 },
    { window_start: '2025-06-07T09:01:00Z', avg_temp: 6 },
  ]);
});

test('init offers this machine’s time zone, unless a state has another', async () => {
  const fresh = new Folder({ 'drop/a.csv': csv(readings(1, 3)) });
  expect((await freshet(fresh, ['init'], 'Asia/Tokyo')).stdout).toContain('taken as Asia/Tokyo');
  expect(await firstWindow(fresh)).toMatchObject([{ window_start: '2025-06-07T00:00:00Z' }]);

  const inUtc = new Folder({ 'drop/a.csv': csv('Date,Time (UTC),temp | 2025-06-07,09:00:00,1') });
  await freshet(inUtc, ['init'], 'Asia/Tokyo');
  expect(await firstWindow(inUtc)).toMatchObject([{ window_start: NINE }]);

  const used = new Folder({ 'drop/a.csv': csv(readings(1, 3)) });
  await freshet(used, ['run', 'drop', '-e', 'FROM events', '--state', '.freshet']);
  await freshet(used, ['init'], 'Asia/Tokyo');
  expect(used.read('freshet.yaml')).toContain('\ntimezone: UTC\n');
  expect((await freshet(used, ['run', '--quiet'])).code).toBe(0);

  used.write('freshet.yaml', used.read('freshet.yaml').replace('timezone: UTC', 'timezone: Asia/Tokyo'));
  expect((await freshet(used, ['run'])).stderr).toContain('Or run "freshet reset"');
  await freshet(used, ['reset']);
  expect(await firstWindow(used)).toMatchObject([{ window_start: '2025-06-07T00:00:00Z' }]);
});

test('init says that freshet.yaml reads another folder, and starts over once its advice is followed', async () => {
  const folder = new Folder({ 'loggers/attic.csv': csv(readings(1, 3)), 'loggers/shed.csv': csv(readings(5, 7)) });
  await freshet(folder, ['init']);
  // This leaves a state in UTC that has read nothing.
  await freshet(folder, ['run']);
  const { stdout } = await freshet(folder, ['init', 'loggers']);
  expect(stdout).toContain('Freshet will not read loggers yet');
  expect(stdout).not.toMatch(/The queries group|freshet watch/);

  for (const [, path] of stdout.matchAll(/^ {2}kept +(.*)/gm)) rmSync(folder.path(path));
  expect((await freshet(folder, ['init', 'loggers'], 'Asia/Tokyo')).stdout).toContain('taken as Asia/Tokyo');
  expect(await firstWindow(folder)).toMatchObject([{ avg_temp: 2 }, { avg_temp: 6 }]);
});

test('init counts the readings that overlapping exports repeat, but not equal readings of two sensors', async () => {
  const folder = new Folder({
    'drop/attic_2025-06-07.csv': csv(readings(1, 3)),
    'drop/attic_2025-06-08.csv': csv('time,temp | 2025-06-07 09:00:30,3 | 2025-06-07 09:01:00,4'),
    'drop/shed_2025-06-07.csv': csv(readings(1, 3)),
  });
  expect((await freshet(folder, ['init'])).stdout).toContain('\n1 row repeats a reading of another file');
});

test('init says why files are held, offers no simulate, and writes the queries once its hint is followed', async () => {
  const folder = new Folder({ 'drop/a.csv': csv('time,temp | 07/06/2025 09:00,1 | 07/06/2025 09:01,3') });
  const { stdout, stderr } = await freshet(folder, ['init']);
  expect(stderr).toContain('The file is held.');
  expect(stdout).not.toContain('simulate');
  expect(existsSync(folder.path('queries'))).toBe(false);

  const [setting] = /"time": \{.*?\}/.exec(stderr);
  folder.write('freshet.yaml', folder.read('freshet.yaml').replace('columns:\n', `columns:\n      ${setting}\n`));
  expect(await freshet(folder, ['init', 'drop'])).toMatchObject({ code: 0, stderr: '' });
  expect(await firstWindow(folder)).toEqual([{ window_start: NINE, avg_temp: 1 }]);
});

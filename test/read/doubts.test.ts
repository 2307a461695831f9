import { describe, expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { read } from './read-files.js';

const time = (n) => `2026-05-02 06:${`${n}`.padStart(2, '0')}:00`;
const lines = (count, write) => Array.from({ length: count }, (_, n) => `${write(n)}\n`).join('');
const series = (count) => Array.from({ length: count }, (_, n) => ({ at: time(n), level: n }));
const READINGS = `at,kwh\n${lines(4, (n) => `${time(n)},${n + 1}`)}`;

describe('a row of totals', () => {
  test('that stands apart and adds up is skipped', async () => {
    const scenario = await read({ 'a.csv': `${READINGS},\n,10\n` });
    expect((await scenario.rows()).map(({ kwh }) => kwh)).toEqual([1, 2, 3, 4]);
    expect(scenario.warnings).toEqual([]);
  });

  test('that stands apart and does not add up is rejected', async () => {
    const scenario = await read({ 'a.csv': `${READINGS}\n,11\n` });
    expect(await scenario.rows()).toHaveLength(4);
    expect(scenario.rejects.map(({ raw }) => raw)).toEqual([',11']);
  });

  test('is no row on the bulk path either', async () => {
    const rows = `${time(1)},1\n`.repeat(200);
    const scenario = new Scenario({ sizes: { byRecordBytes: 300, bulkFromBytes: 400, bulkBytes: 1e6 } });
    scenario.write('drop/a.csv', `at,kwh\n${rows}\n,200\n${rows}\n,400\n`);
    expect(await scenario.rows()).toHaveLength(400);
  });

  test.for([
    `${READINGS},10\n`,
    'room,kwh\nhall,4\nattic,6\nTotal,10\n',
    `at,kwh\n${time(0)},1\n${time(1)},5\n,6\n${lines(4, (n) => `${time(n + 2)},1`)}`,
    `room,kwh\nhall,1\nhall,5\nSubtotal,6\n${'shed,1\n'.repeat(4)}`,
    `room,kwh\nhall,1\nhall,5\nhall Total,6\n${'shed,1\n'.repeat(4)}shed Total,4\nGrand Total,10\n`,
  ])('that is kept has a filter that works', async (text) => {
    const scenario = await read({ 'a.csv': text });
    const [, filter] = /(WHERE .*), or/.exec(scenario.warnings[0]);
    expect(await scenario.sql(`SELECT sum(kwh)::INT AS kwh FROM events ${filter}`)).toEqual([{ kwh: 10 }]);
  });

  test('gets its warning in the middle of a large file too', async () => {
    const rows = 'hall,1\n'.repeat(200);
    const scenario = new Scenario({ sizes: { byRecordBytes: 300, bulkFromBytes: 400, bulkBytes: 1e6 } });
    scenario.write('drop/a.csv', `room,kwh\n${rows}Subtotal,200\n${rows}`);
    await scenario.readAll();
    expect(scenario.warnings).toEqual([expect.stringContaining('row of totals')]);
  });

  test('is not suspected in a meter that is only named like one', async () => {
    expect((await read({ 'a.csv': 'meter,kwh\nhall,1\nshed,2\nTotal power,7\nhall,1\n' })).warnings).toEqual([]);
  });

  test('is not suspected in a reading that only lacks its time', async () => {
    expect((await read({ 'a.csv': `${READINGS},5\n` })).warnings).toEqual([]);
  });
});

test('a header that cannot be matched gets a warning, and both cures work', async () => {
  const files = { 'a.txt': `step air temp wind\n${lines(4, (n) => `${n} 20.5 3`)}` };
  const [warning] = (await read(files)).warnings;
  expect(warning).toContain('set header: false and skip: 1');
  const named = await read(files, { columns: { step: 'INT', temp: 'DOUBLE', wind: 'INT' } });
  expect((await named.rows())[0]).toEqual({ step: 0, temp: 20.5, wind: 3 });
  const numbered = await read(files, { header: false, skip: 1 });
  expect(await numbered.rows()).toHaveLength(4);
  expect([...named.warnings, ...numbered.warnings]).toEqual([]);
});

test('a summary above a long series is skipped with a warning, which "skip" settles', async () => {
  const summary = `kind,from,mean\n${lines(5, (n) => `day,${time(n)},1.5`)}`;
  const files = { 'a.csv': `${summary}\nat,level\n${lines(40, (n) => `${time(n)},${n}`)}` };
  const scenario = await read(files);
  expect(await scenario.rows()).toHaveLength(40);
  const cured = await read(files, { skip: Number(/set skip: (\d+)/.exec(scenario.warnings[0])[1]) });
  expect(await cured.rows()).toEqual(await scenario.rows());
  expect(cured.warnings).toEqual([]);
});

test('a footer that looks like a table gets one warning for all files', async () => {
  const table = `at,a,b,c\n${lines(4, (n) => `${time(n)},1,2,3`)}\nhall,1\nattic,2\nshed,3\n`;
  const scenario = await read({ 'a.csv': table, 'b.csv': table.replace('hall', 'barn') });
  expect(scenario.warnings).toEqual([expect.stringMatching(/another table.*1 other file/)]);
});

test.for([
  ['is one record', { time: time(0), gain: 2.5, trace: series(30) }, 'trace', 30],
  ['has two series', { hourly: series(30), daily: series(6) }, 'daily', 6],
])('a document that %s gets a warning with the setting for its series', async ([, document, records, count]) => {
  const files = { 'a.json': JSON.stringify(document) };
  expect((await read(files)).warnings).toEqual([expect.stringContaining(`records: "${records}"`)]);
  const cured = await read(files, { records });
  expect(await cured.rows()).toHaveLength(count);
  expect(cured.warnings).toEqual([]);
});

test('flagged numbers cost no row, and the warning says how to get the numbers', async () => {
  const scenario = await read({
    'a.csv': `n,rain,ozone\n${lines(12, (n) => `${n},${n % 2 ? 'NR' : 1.5},2.5${n % 4 ? '' : '#'}`)}`,
  });
  const [number] = /TRY_CAST\(.*?\)/.exec(scenario.warnings[0]);
  const sums = await scenario.sql(`SELECT count(*)::INT AS n, sum(rain) AS rain, sum(${number}) AS ozone FROM events`);
  expect(sums).toEqual([{ n: 12, rain: 9, ozone: 22.5 }]);
});

test('a list of names and values of several kinds costs no record', async () => {
  const tags = ['12', 'river', '35', '49'].map((value, n) => ({ name: `t${n}`, value }));
  const scenario = await read({ 'a.ndjson': lines(3, (n) => JSON.stringify({ n, tags })) });
  expect((await scenario.rows()).map((row) => row.tags)).toEqual([tags, tags, tags]);
});

test('last fields that most rows leave out get no warning, unless no row has them', async () => {
  const short = `n,temp,battery\n${lines(4, (n) => `${n},20.5`)}`;
  expect((await read({ 'a.csv': `${short}4,20.5,3.6\n` })).warnings).toEqual([]);
  expect((await read({ 'a.csv': short })).warnings).toEqual([expect.stringContaining('fewer fields')]);
});

test('the rows of a second table are rejected until the first header comes again', async () => {
  const rows = `time,temp,rh\n${lines(3, (n) => `${time(n)},20,40`)}`;
  const scenario = await read({ 'a.csv': `${rows}\nAlarms\ntime,limit,span\n${time(9)},99,5\n\n${rows}` });
  expect((await scenario.rows()).map(({ temp }) => temp)).toEqual(Array(6).fill(20));
  expect(scenario.rejects.map(({ raw }) => raw)).toEqual([`${time(9)},99,5`]);
  expect(scenario.warnings).toEqual([expect.stringContaining('a file of their own')]);
});

test('a row that stops inside its time is rejected', async () => {
  const scenario = await read({ 'a.csv': `${READINGS}2026-05-1\n2026-05-12 06:1\n${time(9)},5\n` });
  expect(scenario.rejects.map(({ raw }) => raw)).toEqual(['2026-05-1', '2026-05-12 06:1']);
});

test('values that stand under their names win over a chance match of their number', async () => {
  const rows = ['Living room   20.5   41', 'Hall                 44', 'Hall          21.5', 'Hall         -21.5  100'];
  const text = `Time stamp            Room          Temp   RH\n${lines(4, (n) => `${time(n)}   ${rows[n]}`)}`;
  expect((await (await read({ 'a.txt': text })).rows()).map(({ Temp }) => Temp)).toEqual([20.5, null, 21.5, -21.5]);
});

test('a second serial number in a file gets a warning, and a repeat of the first does not', async () => {
  const joined = (serial) => read({ 'a.csv': `Serial: 17\n${READINGS}Serial: ${serial}\n${READINGS}` });
  expect((await joined(18)).warnings).toEqual([expect.stringContaining('"Serial" another value')]);
  expect((await joined(17)).warnings).toEqual([]);
});

test('dots that may mark thousands get a warning, which "decimal" settles', async () => {
  const files = { 'a.csv': 'n;kwh\n1;998\n2;1.002\n' };
  expect((await read(files)).warnings).toEqual([expect.stringContaining('decimal: ","')]);
  const cured = await read(files, { decimal: ',' });
  expect((await cured.rows()).map(({ kwh }) => kwh)).toEqual([998, 1002]);
  expect(cured.warnings).toEqual([]);
});

test('copies are known by the end of their names', async () => {
  const scenario = await read(
    Object.fromEntries(['a.csv', 'a.csv_old', 'a.csv.!sync', 'a.sav'].map((name) => [name, READINGS])),
  );
  expect(await scenario.rows()).toHaveLength(4);
});

describe('times', () => {
  const BERLIN = { timezone: 'Europe/Berlin' };
  const day = (date, ...clocks) => ({
    'a.csv': `at,v\n${lines(clocks.length, (n) => `${date} ${clocks[n]}:00,${n}`)}`,
  });
  const clocksOf = async (scenario) => (await scenario.rows()).map(({ at }) => at.slice(11, 16));

  test.for([
    [
      'two columns',
      { 'a.csv': 'at GMT-04:00,v\n2026-10-30 10:00,1\n', 'b.csv': 'at GMT-05:00,v\n2026-11-30 09:00,2\n' },
      {},
    ],
    ['a date and a time of day', { 'a.csv': 'day,clock\n2026-01-15,09:00\n' }, { timezone: 'America/New_York' }],
  ])('in %s get a warning with SQL that works', async ([, files, source]) => {
    const scenario = await read(files, source);
    const [, sql] = /take (.*) as the time/.exec(scenario.warnings[0]);
    expect(await scenario.sql(`SELECT DISTINCT hour(${sql})::INT AS utc FROM events`)).toEqual([{ utc: 14 }]);
  });

  test('that begin in the repeated hour and leave it are in its second turn', async () => {
    const scenario = await read(day('2026-10-25', '02:00', '02:30', '03:00'), BERLIN);
    expect(await clocksOf(scenario)).toEqual(['01:00', '01:30', '02:00']);
    expect(scenario.warnings).toEqual([]);
  });

  test('that stay in the repeated hour get a warning', async () => {
    const scenario = await read(day('2026-10-25', '02:00', '02:30'), BERLIN);
    expect(scenario.warnings).toEqual([expect.stringContaining('in which turn')]);
  });

  test('that do not exist get a warning with a zone that works, also on the bulk path', async () => {
    const files = day('2026-03-29', ...Array(100).fill('01:30'), '02:30', '03:30');
    const scenario = new Scenario({
      source: BERLIN,
      sizes: { byRecordBytes: 300, bulkFromBytes: 400, bulkBytes: 1e6 },
    });
    scenario.write('drop/a.csv', files['a.csv']);
    await scenario.readAll();
    const [, timezone] = /set timezone: (\S+)/.exec(scenario.warnings[0]);
    expect((await clocksOf(await read(files, { timezone }))).slice(-3)).toEqual(['00:30', '01:30', '02:30']);
  });
});

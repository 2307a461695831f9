import { describe, expect, test } from 'vitest';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';

describe('times', () => {
  test.for([
    [
      [
        '2026-01-15T10:00:00Z',
        '2026-01-15 10:00',
        '2026-01-15T12:00:00+02:00',
        '20260115T100000Z',
        '2026-01-15T05:00:00.000-0500',
      ],
    ],
    [['2026/01/15 10:00', '2026.01.15 10:00:00']],
    [['15/01/2026 10:00', '15.01.2026 10:00:00']],
    [['1/15/2026 10:00 AM', '01/15/26 10:00:00 am']],
    [['15 Jan 2026 10:00', 'January 15, 2026 10:00', '15-Jan-26 10:00', 'Thu, 15 Jan 2026 10:00:00 GMT']],
  ])('%j are all one instant', async ([written]) => {
    const scenario = await read({ 'a.csv': `at,n\n${written.map((time) => `"${time}",1\n`).join('')}` });
    expect((await scenario.result()).map(({ at }) => at)).toEqual(written.map(() => '2026-01-15T10:00:00Z'));
  });

  test('one with no offset is in the project’s zone', async () => {
    const scenario = await read(
      { 'a.csv': 'at,n\n2026-07-01 12:00,1\n2026-07-01T12:00Z,2\n' },
      {},
      { timezone: 'Europe/Berlin' },
    );
    expect((await scenario.result()).map(({ at }) => at)).toEqual(['2026-07-01T10:00:00Z', '2026-07-01T12:00:00Z']);
  });

  test('a file whose day and month cannot be told apart is held until another settles them', async () => {
    const scenario = await read({ 'a.csv': 'at,n\n01/02/2026 10:00,1\n' });
    expect(scenario.warnings.join()).toMatch(/a\.csv.*held.*"at".*format: "%d\/%m\/%Y %H:%M"/);
    expect((await scenario.status()).sources[0]).toMatchObject({ rows: 0, held: 1 });
    scenario.write('drop/b.csv', 'at,n\n13/02/2026 10:00,2\n');
    await scenario.readAll();
    await scenario.stop();
    scenario.write('drop/c.csv', 'at,n\n03/04/2026 10:00,3\n');
    expect((await scenario.rows()).map(({ at }) => at.slice(0, 10))).toEqual([
      '2026-02-13',
      '2026-02-01',
      '2026-04-03',
    ]);
  });

  test('a held file is read once its format is set', async () => {
    const scenario = await read({ 'a.csv': 'at,n\n01/02/2026 10:00,1\n' });
    await scenario.setSource({ columns: { at: { type: 'TIMESTAMP', format: '%m/%d/%Y %H:%M' } } });
    expect(await scenario.rows()).toEqual([{ at: '2026-01-02T10:00:00Z', n: 1 }]);
  });

  test('a date far down a long file settles those above it', async () => {
    const scenario = new Scenario({ sizes: { byRecordBytes: 200, bulkFromBytes: 1e9, bulkBytes: 1e9 } });
    scenario.write('drop/a.csv', `at,n\n${'01/02/2026,1\n'.repeat(100)}02/13/2026,2\n`);
    expect((await scenario.rows())[0].at).toBe('2026-01-02');
  });

  test('epoch numbers of any unit fall in the same window', async () => {
    const scenario = new Scenario({
      queries: { all: 'SELECT window_start, count(*) AS n FROM tumble(events, t, INTERVAL 1 HOUR) GROUP BY ALL' },
    });
    scenario.write('drop/a.csv', 't,x\n1768471260,1\n1768471260000,1\n1768471260000000,1\n1768471260000000000,1\n,1\n');
    expect(await scenario.rows()).toEqual([{ window_start: '2026-01-15T10:00:00Z', n: 4 }]);
    expect((await scenario.status()).queries[0].untimed).toBe(1);
  });
});

import { describe, expect, test } from 'vitest';
import { zoneGuesses, zoneOfColumn } from '../../../src/read/schema/column-zone.js';
import { BLANK_SCHEMA } from '../../../src/read/schema/schema.js';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';

const BULK = { byRecordBytes: 300, bulkFromBytes: 400, bulkBytes: 1e6 };
const BERLIN = { timezone: 'Europe/Berlin' };
const pathsOf = (scenario) =>
  scenario.batches.flatMap(({ sourceBatches }) => sourceBatches.flatMap(({ staged }) => staged?.kind ?? []));

describe.for([
  ['record by record', 1, 'table'],
  ['in bulk', 30, 'part'],
])('%s', ([, copies, path]) => {
  test.for(['UTC', 'Asia/Tokyo'])(
    'a value’s zone wins over the name’s, and that over the source’s, in %s',
    async (timezone) => {
      const row = {
        plain: '2025-07-01 06:00:00',
        'at, GMT+02:00': '2025-07-01 12:00',
        own_utc: '2025-07-01T13:00:00+03:00',
        declared: '01|07|2025 06:00',
        inner: { local: '2025-07-01 06:00', utc: ['2025-07-01 10:00'] },
      };
      const scenario = new Scenario({
        sizes: BULK,
        config: { timezone },
        source: {
          timezone: 'America/New_York',
          columns: { declared: { type: 'TIMESTAMP', format: '%d|%m|%Y %H:%M' } },
        },
        files: { 'drop/a.json': `${JSON.stringify(row)}\n`.repeat(copies) },
      });
      const at = '2025-07-01T10:00:00Z';
      const expected = { plain: at, 'at, GMT+02:00': at, own_utc: at, declared: at, inner: { local: at, utc: [at] } };
      expect(await scenario.rows()).toEqual(Array(copies).fill(expected));
      expect(pathsOf(scenario)).toEqual([path]);
      expect(scenario.said('note').join()).toContain('are in UTC+02:00, as its name says');
    },
  );
});

test('a source from before names counted goes on as it began, and says so', () => {
  const fields = [{ name: 'at (UTC+1)', shape: { kind: 'moment', precision: 'micro' } }];
  const old = { ...BLANK_SCHEMA, fields, usesZonesInNames: undefined };
  const settings = { options: {}, declared: [], timezone: 'UTC' };
  expect(zoneOfColumn('at (UTC+1)', old, settings)).toBe('UTC');
  expect(zoneGuesses(old, settings)).toEqual([expect.stringMatching(/still in UTC.*says UTC\+01:00.*timezone: UTC/)]);
});

describe('when the clocks go back', () => {
  /** A row for each sensor every so many minutes, from 22:00 to 04:00 in UTC. Each row has its true time too. */
  function night(minutes, sensors = ['a']) {
    const local = new Intl.DateTimeFormat('sv', { timeZone: 'Europe/Berlin', dateStyle: 'short', timeStyle: 'medium' });
    return Array.from({ length: 360 / minutes + 1 }, (_, step) => Date.UTC(2024, 9, 26, 22, step * minutes)).flatMap(
      (round) =>
        sensors.map((sensor, index) => {
          const time = round + ((index * 7) % 3) * 1000;
          return `${sensor},${local.format(time)},${time}\n`;
        }),
    );
  }
  const HEADER = 'sensor,at,truth\n';
  const wrongRows = (rows) => rows.filter(({ at, truth }) => Date.parse(at) !== truth);
  const files = {
    'every 20 minutes': night(20),
    hourly: night(60),
    interleaved: night(30, ['a', 'b', 'c']),
    'interleaved and hourly': night(60, ['a', 'b', 'c']),
    'hourly with a row missing': night(60, ['a', 'b']).toSpliced(5, 1),
    'one sensor after another': [...night(30, ['a']), ...night(60, ['b'])],
    'newest first': night(15, ['a', 'b']).reverse(),
    'newest first and hourly': night(60).reverse(),
    'hourly from the repeated hour on': night(60).slice(2),
    'one turn only, for each sensor': ['a', 'b'].flatMap((sensor) => night(15, [sensor]).slice(8, 12)),
  };

  test.for([
    ['the project’s', {}, BERLIN],
    ['the source’s', BERLIN, {}],
  ])('the order of rows tells the two hours apart, in %s zone', async ([, source, config]) => {
    const contents = Object.entries(files).map(([name, lines]) => [`${name}.csv`, HEADER + lines.join('')]);
    const scenario = await read(Object.fromEntries(contents), source, config);
    const rows = await scenario.result();
    expect(rows).toHaveLength(Object.values(files).flat().length);
    expect(wrongRows(rows)).toEqual([]);
    expect(scenario.said('note').join()).toContain('clocks went back');
  });

  test('a file that grows is followed across restarts', async () => {
    const scenario = new Scenario({ config: BERLIN, files: { 'drop/a.csv': HEADER, 'drop/b.csv': HEADER } });
    const hourly = night(60);
    const halfHourly = night(30).slice(2);
    for (const [step, line] of hourly.entries()) {
      scenario.append('drop/a.csv', line);
      scenario.append('drop/b.csv', halfHourly[step]);
      await scenario.readAll();
      if (step === 2 || step === 3) await scenario.stop();
    }
    const rows = await scenario.rows();
    expect(rows).toHaveLength(14);
    expect(wrongRows(rows)).toEqual([]);
  });

  test('the bulk path leaves that hour to be read record by record', async () => {
    const lines = night(2);
    const scenario = new Scenario({ sizes: BULK, source: BERLIN, files: { 'drop/a.csv': HEADER + lines.join('') } });
    const rows = await scenario.rows();
    expect(rows).toHaveLength(lines.length);
    expect(wrongRows(rows)).toEqual([]);
    expect(new Set(pathsOf(scenario))).toEqual(new Set(['part', 'table']));
  });
});

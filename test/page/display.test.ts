// The parts of the page that need no browser.

import { expect, test } from 'vitest';
import { cellFormats } from '../../src/ui/page/format.js';
import { paginate } from '../../src/ui/page/paginate.js';
import { assignColors } from '../../src/ui/page/series-colors.js';
import { situationOf } from '../../src/ui/page/situation.js';
import { timeTicks } from '../../src/ui/page/time-ticks.js';
import { Zone } from '../../src/ui/page/zone.js';

test.each([
  ['amount', ['69.69999999999999', '4.0'], ['69.7', '4.0']],
  ['amount', ['1234567.891', '2.5'], ['1,234,567.89', '2.50']],
  ['amount', ['1.01325'], ['1.013']],
  ['amount', ['500.5', '0.00004', '5.551115123125783e-17'], ['500.5', '0.00004', '0.0']],
  ['amount', ['9007199254740993', null], ['9,007,199,254,740,993', 'NULL']],
  ['amount', ['NaN', '-Infinity', '1e+30'], ['NaN', '-Infinity', '1.00e+30']],
  ['amount', ['4.1', '9.9e+37'], ['4.1', '9.90e+37']],
  ['code', ['2026', '17850.0', '52.520008'], ['2026', '17850', '52.520008']],
  ['time', ['2026-01-15 08:00:00', '2026-01-15'], ['2026-01-15 08:00', '2026-01-15']],
  ['time', ['2026-01-15 08:00:00', '2026-01-15 08:00:07.25'], ['2026-01-15 08:00:00', '2026-01-15 08:00:07']],
])('a column of the format %s writes %j as %j', (format, texts, wanted) => {
  const [write] = cellFormats(
    [{ name: 'x', format }],
    texts.map((text) => [text]),
  );
  expect(texts.map(write)).toEqual(wanted);
});

test('ticks fall on round times of the zone, also when its clocks change', () => {
  const ticks = (zone, from, to, mostTicks) =>
    timeTicks({ min: Date.parse(from), max: Date.parse(to), mostTicks, isDaily: false }, new Zone(zone)).map(
      ({ value, label }) => `${new Date(value).toISOString().slice(5, 16)} ${label}`,
    );
  expect(ticks('Europe/Berlin', '2026-03-28T20:00Z', '2026-03-29T11:00Z', 3)).toEqual([
    '03-28T23:00 29 Mar',
    '03-29T04:00 06:00',
    '03-29T10:00 12:00',
  ]);
  expect(ticks('Asia/Kathmandu', '2026-01-15T00:00Z', '2026-01-15T02:00Z', 2)).toEqual([
    '01-15T00:15 06:00',
    '01-15T01:15 07:00',
  ]);
  expect(ticks('America/New_York', '2025-12-15T00:00Z', '2026-05-01T00:00Z', 3)).toEqual([
    '01-01T05:00 Jan 2026',
    '04-01T04:00 Apr 2026',
  ]);
});

test('a series keeps its colour as others appear, and the list of names does not grow for ever', () => {
  const first = assignColors(new Map(), ['Fish', 'Meat']);
  const names = [...'ABCDEFGH', 'Fish', 'Meat'];
  let colors = assignColors(first, names);
  expect([colors.get('Fish'), colors.get('Meat')]).toEqual([first.get('Fish'), first.get('Meat')]);
  expect(new Set(colors.values()).size).toBe(10);
  for (let n = 0; n < 600; n++) colors = assignColors(colors, ['Fish', `batch ${n}`]);
  expect([colors.size, colors.get('Fish')]).toEqual([500, first.get('Fish')]);
});

test('the wall shares its pages evenly, and gives a large view room', () => {
  const pages = (items) =>
    paginate([...items], 4, (item) => (item === 'L' ? 2 : Infinity)).map((page) => page.join(''));
  expect(['', 'abcd', 'abcde', 'abLcdefg'].map(pages)).toEqual([[''], ['abcd'], ['abc', 'de'], ['ab', 'Lc', 'defg']]);
});

test('it is all clear only if nothing is wrong and nothing is unknown', () => {
  const alert = { firing: 0, pending: 0, isJudged: true, rows: [] };
  const summary = ({ query, loss, ...changes }) => {
    const queries = [{ name: 'warm', state: 'ok', alert, ...query }];
    const overview = { queries, sources: [{ rows: 1 }], faults: [], warnings: [], bytesLeft: 0, ...changes };
    return situationOf({ overview, now: 60_000, zone: new Zone('UTC'), loss }).summary;
  };
  const cases = [
    [{}, 'All clear'],
    [{ notRunningSince: 59_000 }, 'All clear'],
    [{ notRunningSince: 0 }, '1 fault'],
    [{ query: { state: 'failed' }, faults: ['The source is missing.'] }, '2 faults'],
    [{ query: { state: 'waiting' } }, '1 waiting for input'],
    [{ query: { alert: { ...alert, firing: 2, pending: 1 } } }, '2 alerts firing · 1 pending'],
    [{ query: { alert: { ...alert, isJudged: false } }, bytesLeft: 5 }, 'Catching up'],
    [{ bytesLeft: 5 }, 'Catching up'],
    [{ sources: [{ rows: 0 }] }, 'No input yet'],
    [{ sources: [], queries: [], notRunningSince: 0 }, 'Starting'],
    [{ loss: 'silent' }, 'Not up to date'],
  ];
  expect(cases.map(([changes]) => [changes, summary(changes)])).toEqual(cases);
});

import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';
import { DATA, dataFile } from './shared.js';

// The figures were worked out with Python's csv and json modules.
test.for([
  [
    'air-quality.csv',
    `count(*), round(sum("CO(GT)"), 2), round(sum(AH), 4), min(Date), max(Date), max(Time)`,
    [9357, -320079.8, -63979.4573, '2004-03-10', '2005-04-04', '23:00:00'],
  ],
  [
    'beijing-pm25.csv',
    'count(*), count("pm2.5"), sum("pm2.5"), round(sum(TEMP), 2)',
    [43_824, 41_757, 4_117_792, 545_544],
  ],
  [
    'hobo.csv',
    `count(*), count(COLUMNS('LBL: 5\\)')), round(sum(COLUMNS('LBL: 5\\)')), 3), max("Date Time, GMT+00:00")`,
    [2640, 2635, 21316.036, '2024-09-13T18:00:54Z'],
  ],
  [
    'occupancy.txt',
    'count(*), round(sum(Temperature), 2), sum(Occupancy), max(date)',
    [2665, 57121.28, 972, '2015-02-04T10:43:00Z'],
  ],
  ['rtl_433.json', 'count(*), count(DISTINCT events), count(humidity), sum(humidity)', [1109, 468, 978, 63_785]],
  [
    'govee',
    `count(*), count(*) FILTER (_file LIKE '%office%'), round(sum(Temperature_Fahrenheit), 2)`,
    [28_559, 12_675, 1789764.76],
  ],
  [
    'sensor-community',
    'count(*), count(temperature), round(sum(temperature), 2), round(sum(P1), 2), round(sum(pressure), 2)',
    [1711, 1132, 12510.08, 65320.64, 55093379.36],
  ],
])('%s is read with no settings', async ([name, figures, expected]) => {
  const scenario = new Scenario({
    queries: { all: `SELECT ${figures} FROM events` },
    source: { path: `${DATA}/loggers/${name}` },
  });
  expect((await scenario.rows()).map(Object.values)).toEqual([expected]);
  expect(scenario.warnings.filter((warning) => !warning.includes('LICENSE'))).toEqual([]);
});

test('air-quality.csv with -200 among the nulls', async () => {
  const source = { path: `${DATA}/loggers/air-quality.csv`, nulls: [-200] };
  const scenario = new Scenario({
    queries: { all: 'SELECT count("CO(GT)") AS co, count("C6H6(GT)") AS benzene FROM events' },
    source,
  });
  expect(await scenario.rows()).toEqual([{ co: 7674, benzene: 8991 }]);
});

test.for(readdirSync(`${DATA}/csv-spectrum/csvs`))('csv-spectrum: %s', async (name) => {
  const scenario = new Scenario({ source: { path: `${DATA}/csv-spectrum/csvs/${name}` } });
  // Its answers are all text, with an empty field as the empty string.
  const asText = (row) => Object.fromEntries(Object.entries(row).map(([key, value]) => [key, `${value ?? ''}`]));
  expect((await scenario.rows()).map(asText)).toEqual(
    JSON.parse(dataFile(`csv-spectrum/json/${name.replace(/csv$/, 'json')}`)),
  );
  expect(scenario.warnings).toEqual([]);
});

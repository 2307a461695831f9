import { expect, test } from 'vitest';
import { freshet, watch } from '../support/command.js';
import { csv, Folder } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows, fold } from '../support/rows.js';
import { SENSOR_FILES, SENSOR_KEYS, SENSOR_QUERIES } from '../support/sensors.js';
import { DATA, dataFile, dataLines, example, inPieces } from './shared.js';

async function feedInPieces(scenario, source, extension, lines, count, header = '') {
  for (const [index, piece] of inPieces(lines, count).entries()) {
    scenario.write(`${source}/${index}.${extension}`, header + piece.join(''));
    await scenario.readAll();
    if (index === count >> 1) await scenario.stop();
  }
  expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
  expect(scenario.warnings).toEqual([]);
}

test('sensors, dropped on a live watcher in ten pieces, some as CSV, with a restart', async () => {
  const folder = new Folder({ ...SENSOR_FILES, 'drop/': '' });
  const folded = (name) => fold(folder.lines(`out/${name}.ndjson`), SENSOR_KEYS[name]);
  let watcher = await watch(folder, 'drop');
  for (const [index, piece] of inPieces(dataLines('inputs/sensors.json'), 10).entries()) {
    if (index % 3 === 1) folder.drop(`drop/${index}.csv`, csv(piece.map((line) => JSON.parse(line))));
    else folder.drop(`drop/${index}.json`, piece.join(''));
    await expect.poll(() => folded('per_sensor').reduce((sum, { n }) => sum + n, 0)).toBe(1000 * (index + 1));
    if (index !== 4) continue;
    expect(await watcher.stop()).toMatchObject({ code: 0 });
    watcher = await watch(folder, 'drop');
  }
  await watcher.stop();
  const oracle = await openOracle();
  await oracle.run(`CREATE TABLE events AS FROM '${DATA}/inputs/sensors.json'`);
  for (const [name, sql] of Object.entries(SENSOR_QUERIES)) expectSameRows(folded(name), await oracle.rows(sql));
  expect(await freshet(folder, 'verify')).toMatchObject({ code: 0 });
});

test('sensors: jumps, moving average and gaps', async () => {
  const scenario = example('sensors', ['events']);
  await feedInPieces(scenario, 'events', 'json', dataLines('inputs/sensors.json'), 25);
  const bySensor = new Map();
  for (const row of dataLines('inputs/sensors.json').map((line) => JSON.parse(line)))
    bySensor.set(row.sensor_id, [...(bySensor.get(row.sensor_id) ?? []), row]);
  const pairs = [...bySensor.values()].flatMap((rows) =>
    rows
      .sort((a, b) => a.timestamp.localeCompare(b.timestamp) || a.temperature - b.temperature)
      .slice(1)
      .map((row, index) => [rows[index], row]),
  );
  const apart = ([a, b]) => Date.parse(`${b.timestamp}Z`) - Date.parse(`${a.timestamp}Z`);
  expect(await scenario.result('jumps')).toHaveLength(
    pairs.filter(([a, b]) => Math.round(Math.abs(a.temperature - b.temperature) * 100) > 1500).length,
  );
  expect(await scenario.result('gaps')).toHaveLength(pairs.filter((pair) => apart(pair) > 600_000).length);
  expect(scenario.folded('moving_average')).toHaveLength(10_000);
});

test('orders', async () => {
  const scenario = example('orders', ['orders']);
  const lines = dataLines('inputs/orders.json');
  scenario.write('orders/first.json', lines.shift());
  await scenario.readAll();
  await feedInPieces(scenario, 'orders', 'json', lines, 20);
  const oracle = await openOracle();
  expectSameRows(
    await scenario.result('product_statistics'),
    await oracle.rows(`FROM '${DATA}/published/orders-products.csv'`),
    { ordered: true },
  );
  expect(scenario.read('out/customer_products.csv').trim()).toBe(
    dataFile('published/orders-pivot.csv').toString().replaceAll('\r', '').trim(),
  );
});

test('words', async () => {
  const scenario = example('words', ['books', 'songs']);
  await feedInPieces(scenario, 'books', 'txt', dataLines('inputs/republic.txt'), 12);
  const published = [
    ...dataFile('published/republic-words.txt')
      .toString()
      .matchAll(/^([\w ]+): ([\d.]+)/gm),
  ].map(([, name, value]) => [name, Number(value)]);
  const [totals] = await scenario.result('totals');
  expect([
    ...(await scenario.result('top_20')).map(({ word, n }) => [word, n]),
    ...(await scenario.result('lengths')).map(({ letters, words }) => [`length_${letters}`, words]),
    ['Total words', totals.total_words],
    ['Unique words', totals.unique_words],
    ['Average word length', totals.average_length],
  ]).toEqual(published);
  expect((await scenario.result('top_20_with_stop_words'))[0].word).toBe('the');
});

test('diner', async () => {
  const scenario = example('diner', ['sales', 'menu', 'members']);
  for (const table of ['menu', 'members'])
    scenario.write(`${table}/${table}.csv`, dataFile(`inputs/diner/${table}.csv`));
  const [header, ...sales] = dataLines('inputs/diner/sales.csv');
  await feedInPieces(scenario, 'sales', 'csv', sales, sales.length, header);
  const published = JSON.parse(dataFile('published/diner.json'));
  const names = (await scenario.status()).queries.map(({ name }) => name).filter((name) => /^q\d/.test(name));
  expect(names).toHaveLength(10);
  for (const [index, name] of names.entries()) {
    let rows = (await scenario.result(name)).map(({ items: _, ...row }) => Object.values(row));
    // The published answer 3 picks one side of a tie, and answer 5 also has the rank.
    if (index === 2) rows = rows.filter((row) => `${row}` !== 'A,2021-01-01,curry');
    const expected = published[`Q${index + 1}`].rows.map((row) => (index === 4 ? row.slice(0, 3) : row));
    expectSameRows(rows, expected, { label: name });
  }
});

import { expect, test } from 'vitest';
import { freshet } from '../support/command.js';
import { copyExample } from '../support/examples.js';
import { Folder } from '../support/folder.js';
import { expectSameRows, fold } from '../support/rows.js';
import { onSpark, resultsOf, statusOf } from './spark.js';

// Each example as it is shipped, and a file that arrives while it runs.
const ARRIVALS = {
  sensors: [
    'sensors/late.csv',
    'sensor_id,temperature,timestamp\nS003,20.5,2026-01-15T10:11:00Z\nS001,,2026-01-15T11:00:00Z\n',
  ],
  retail: [
    'retail/2026-01-12.csv',
    'InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID,Country\n700901,41001,"MUG, 4"" BLUE",7,2026-01-12 09:15:00,3.25,20011,France\n',
  ],
  orders: [
    'orders/week-04.json',
    '{"order_id":"X1","customer_name":"Corner Shop","products":[{"product_id":"P900","name":"Kettle","price":19.99,"quantity":3}]}\n',
  ],
  words: ['words/stop-words.csv', 'word\nthe\nriver\n'],
  diner: ['diner/sales-more.csv', 'customer_id,order_date,product_id\nC,2021-01-20,1\nD,2021-01-21,2\n'],
};

test.for(Object.keys(ARRIVALS))('%s gives the same results on both engines', async (name) => {
  const folder = new Folder();
  const config = copyExample(folder, name);
  const flags = (engine) => ['-c', config, '--state', engine, '--out', `${engine}-out`];

  const spark = onSpark(folder, 'watch', ...flags('spark'));
  await spark.finishesRound(1);
  folder.drop(`watch-dir-example/${ARRIVALS[name][0]}`, ARRIVALS[name][1]);
  await spark.finishesRound(2);
  expect(await spark.stop()).toMatchObject({ code: 0, stderr: expect.not.stringMatching(/failed|rejected/) });
  expect(await freshet(folder, 'run', '--quiet', ...flags('embedded'))).toMatchObject({ code: 0 });

  const { queries } = await statusOf(folder.path('embedded'));
  const withSinks = queries
    .map((query) => query.name)
    .filter((query) => !folder.read(`queries/${name}/${query}.sql`).includes('@sink none'));
  expect(withSinks.length).toBeGreaterThan(1);
  const embedded = await resultsOf(folder.path('embedded'), withSinks);
  for (const [query, { rows, key }] of Object.entries(await resultsOf(folder.path('spark'), withSinks))) {
    const expected = embedded[query].rows;
    expect(expected, query).not.toEqual([]);
    expectSameRows(rows, expected, { ordered: true, label: query });
    if (!folder.has(`embedded-out/${query}.ndjson`)) {
      expect(folder.read(`spark-out/${query}.csv`), query).toBe(folder.read(`embedded-out/${query}.csv`));
      continue;
    }
    const lines = folder.lines(`spark-out/${query}.ndjson`);
    expectSameRows(lines[0]._op ? fold(lines, key) : lines, expected, {
      label: `the sink of ${query}`,
    });
  }
});

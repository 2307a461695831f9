import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openOracle } from '../support/oracle.js';
import { DATA, example } from './shared.js';

test('retail, one day at a time, with no settings', { timeout: 1_800_000 }, async () => {
  const scenario = example('retail', ['sales']);
  execFileSync('tar', ['-xf', `${DATA}/retail-by-day.tar.xz`], { cwd: scenario.root });
  for (const [index, day] of readdirSync(scenario.path('by-day')).sort().entries()) {
    scenario.move(`by-day/${day}`, `sales/${day}`);
    await scenario.readAll();
    if (index % 100 === 50) await scenario.stop();
  }
  expect(scenario.batches).toHaveLength(305);
  expect(scenario.warnings).toEqual([]);
  expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });

  expect(await scenario.result('cleaning_counts')).toEqual([
    {
      rows_before: 541_909,
      no_customer: 135_080,
      bad_quantity: 10_624,
      bad_price: 2517,
      cancelled: 9288,
      rows_after: 397_884,
      without_duplicates: 392_692,
    },
  ]);
  const tokens = await scenario.sql(
    `SELECT tokens FROM tokens_per_day WHERE day BETWEEN '2011-01-04' AND '2011-01-06' ORDER BY day`,
  );
  expect(tokens).toEqual([{ tokens: 5469 }, { tokens: 8051 }, { tokens: 8408 }]);

  const oracle = await openOracle();
  const published = await oracle.rows(`FROM '${DATA}/published/retail-customers.csv' ORDER BY CustomerID`);
  const customers = scenario.folded('customers').sort((a, b) => a.CustomerID - b.CustomerID);
  const products = await scenario.sql(
    'SELECT CustomerID, StockCode, count(DISTINCT InvoiceNo) AS n, sum(TotalPrice) AS spent FROM clean GROUP BY ALL',
  );
  const standing = new Map(
    products.map(({ CustomerID, StockCode, n, spent }) => [`${CustomerID} ${StockCode}`, `${n} ${spent}`]),
  );
  // Rounding may differ by a cent, and any tied product is right.
  const agrees = (ours, theirs) =>
    ours.CustomerID === theirs.CustomerID &&
    ours.num_orders === theirs.num_orders &&
    ['total_spent', 'avg_order_value'].every((name) => Math.abs(ours[name] - theirs[name]) < 0.011) &&
    standing.get(`${ours.CustomerID} ${ours.top_product}`) === standing.get(`${ours.CustomerID} ${theirs.top_product}`);
  expect(customers).toHaveLength(published.length);
  expect(customers.filter((ours, index) => !agrees(ours, published[index]))).toEqual([]);

  const orders = published.reduce((sum, { num_orders }) => sum + num_orders, 0);
  const withOrders = (least) => published.filter(({ num_orders }) => num_orders >= least).length;
  expect(await scenario.result('order_summary')).toMatchObject([
    { orders, customers: published.length, returning_customers: withOrders(2) },
  ]);
  expect((await scenario.result('order_sizes')).reduce((sum, size) => sum + size.orders, 0)).toBe(orders);
  expect(scenario.folded('frequent_inner')).toHaveLength(withOrders(5));
  expect(scenario.folded('frequent_left').filter(({ is_frequent }) => !is_frequent)).toHaveLength(
    published.length - withOrders(5),
  );
});

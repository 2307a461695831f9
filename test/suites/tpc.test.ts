import { expect, test } from 'vitest';
import { chosenQueries, TPC_DS, TPC_H } from '../../bench/tpc.js';
import { checkSuite } from './check-suite.js';

// Some queries select nothing from so little data. `mostEmpty` keeps their number from growing unnoticed.
const CASES = [
  { suite: TPC_H, scale: 0.02, mostEmpty: 0, leastIncremental: 22 },
  { suite: TPC_DS, scale: 0.1, mostEmpty: 26, leastIncremental: 85 },
];

for (const { suite, scale, mostEmpty, leastIncremental } of CASES) {
  const names = chosenQueries(suite);
  test.runIf(names.length > 0)(`${suite.title} equals plain DuckDB after every batch`, async () => {
    const { empty, recomputed } = await checkSuite(suite, names, scale);
    expect(recomputed.length, `recomputed: ${recomputed}`).toBeLessThanOrEqual(suite.size - leastIncremental);
    if (!process.env.SCALE) expect(empty.length, `empty: ${empty}`).toBeLessThanOrEqual(mostEmpty);
  });
}

import { expect, test } from 'vitest';
import { checkAgainstOracle } from '../support/corpus.js';
import { FIXTURES } from '../support/fixtures.js';

const SEED = Number(process.env.SEED ?? 1);

/** A step's way as the fixtures name it. They tell two kinds of keyed step apart from the rest. */
function wayOf({ way, does, cost }) {
  if (cost === 'whole partitions') return 'partition';
  if (does.includes('keeps the first')) return 'top';
  return way;
}

test.for(FIXTURES)('$file equals plain DuckDB after every batch, by the ways it names', async ({ cases, prelude }) => {
  const scenario = await checkAgainstOracle(cases, { seed: SEED, steps: 9, prelude });
  const waysOf = (name) =>
    scenario
      .record(name)
      .build.explanation.map(wayOf)
      .filter((way) => !['read', 'stateless', 'keep'].includes(way))
      .join(' ');
  expect(cases.map(({ name }) => `${name}: ${waysOf(name) || 'stateless'}`)).toEqual(
    cases.map(({ name, ways }) => `${name}: ${ways}`),
  );
});

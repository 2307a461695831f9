import { expect, test } from 'vitest';
import { checkAgainstOracle } from '../support/corpus.js';
import { FIXTURES } from '../support/fixtures.js';

const SEED = Number(process.env.SEED ?? 1);

test.for(FIXTURES)('$file equals plain DuckDB after every batch, by the ways it names', async ({ cases, prelude }) => {
  const scenario = await checkAgainstOracle(cases, { seed: SEED, steps: 9, prelude });
  const waysOf = (name) =>
    scenario
      .record(name)
      .build.explanation.map(({ way, does }) =>
        does.includes('whole of each') ? 'partition' : does.includes('keeps the first') ? 'top' : way,
      )
      .filter((way) => !['read', 'stateless', 'keep'].includes(way))
      .join(' ');
  expect(cases.map(({ name }) => `${name}: ${waysOf(name) || 'stateless'}`)).toEqual(
    cases.map(({ name, ways }) => `${name}: ${ways}`),
  );
});

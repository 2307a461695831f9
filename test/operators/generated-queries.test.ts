import { test } from 'vitest';
import { checkAgainstOracle } from '../support/corpus.js';
import { nestedQueries, queriesOfEveryType } from '../support/random-queries.js';

const FIRST_SEED = Number(process.env.SEED ?? 1);

const named = (queries) => queries.map((sql, index) => ({ name: `generated_${index}_`, sql }));

test.for([FIRST_SEED, FIRST_SEED + 1])('nested queries equal plain DuckDB after every batch, seed %i', async (seed) => {
  await checkAgainstOracle(named(nestedQueries(seed, 12)), { seed, steps: 8 });
});

test('keys and arguments of every type give what plain DuckDB gives after every batch', async () => {
  await checkAgainstOracle(named(queriesOfEveryType(FIRST_SEED)), { seed: FIRST_SEED, steps: 6 });
});

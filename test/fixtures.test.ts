import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkAgainstOracle } from './support/corpus.js';

// Each fixture is headed `-- name: ways`, which lists its stateful steps in order. `!` after the name compares the order too.
const FOLDER = new URL('fixtures/', import.meta.url);
const SEED = Number(process.env.SEED ?? 1);

const groups = readdirSync(FOLDER).map((file) => {
  const [prelude, ...rest] = readFileSync(new URL(file, FOLDER), 'utf8').split(/^-- (?=\w+!?:)/m);
  const cases = rest.map((text) => {
    const [, name, ordered, ways, sql] = /^(\w+)(!?):(.*?)\n(.*)$/s.exec(text);
    return { name, ordered: ordered === '!', ways: ways.trim(), sql: sql.trim() };
  });
  return { file, prelude: /^CREATE/m.test(prelude) ? prelude : '', cases };
});

test.for(groups)('$file equals plain DuckDB after every batch, by the ways it names', async ({ cases, prelude }) => {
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

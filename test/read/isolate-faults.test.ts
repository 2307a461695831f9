import { expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

/** No known record gets past the reader's checks, so DuckDB's limit on expressions is lowered until some do. */
async function readWithLowLimit(files) {
  const scenario = await new Scenario({
    queries: { all: 'SELECT id FROM events' },
    files: { 'drop/0.json': '{"id":0}\n' },
  }).readAll();
  await scenario.engine.store.db.run('SET max_expression_depth = 40');
  for (const [name, content] of Object.entries(files)) scenario.write(`drop/${name}`, content);
  return scenario.readAll();
}

const DEEP = `{"id":9,"o":${'{"a":'.repeat(60)}1${'}'.repeat(60)}}\n`;

test('a record that DuckDB refuses is rejected, and the rest is read', async () => {
  const scenario = await readWithLowLimit({ 'a.json': `{"id":1}\n${DEEP}{"id":2}\n`, 'b.json': '{"id":3}\n' });
  expect((await scenario.result()).map(({ id }) => id)).toEqual([0, 1, 2, 3]);
  expect(scenario.rejects).toMatchObject([{ file: 'a.json', line: 2, reason: expect.stringContaining('be stored') }]);
});

test('a file with many such records is held and named', async () => {
  const scenario = await readWithLowLimit({ 'a.json': DEEP.repeat(5), 'b.json': '{"id":3}\n' });
  expect((await scenario.result()).map(({ id }) => id)).toEqual([0, 3]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/a\.json The file is held.*cannot be stored/)]);
});

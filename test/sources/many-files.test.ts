import { expect, test } from 'vitest';
import { MAX_FILES_PER_BATCH } from '../../src/read/limits.js';
import { Scenario } from '../support/scenario.js';

test.for([
  ['json', (id) => `{"id":${id}}\n`],
  ['csv', (id) => `id,tag\n${id},x\n`],
])('a backlog of small %s files is read in bounded batches, also after a change of settings', async ([end, textOf]) => {
  const count = MAX_FILES_PER_BATCH + 50;
  const scenario = new Scenario({ queries: { all: 'SELECT count(*) AS n, count(id) AS ids FROM events' } });
  for (let id = 0; id < count; id++) scenario.write(`drop/${id}.${end}`, textOf(id));
  expect(await scenario.rows()).toEqual([{ n: count, ids: count }]);
  const batches = scenario.batches.map(({ sourceBatches: [it] }) => [it.files.length, it.bytesLeft > 0]);
  expect(batches).toEqual([
    [MAX_FILES_PER_BATCH, true],
    [50, false],
  ]);
  await scenario.setSource({ nulls: ['7'] });
  expect(await scenario.rows()).toEqual([{ n: count, ids: count - 1 }]);
});

import { expect, test } from 'vitest';
import { MAX_SAVED_AT_ONCE } from '../../src/sources/folder/file-index.js';
import { Scenario } from '../support/scenario.js';

test('a large backlog is read once across a restart, also after a change of settings', async () => {
  const count = MAX_SAVED_AT_ONCE + 1;
  const scenario = new Scenario({ queries: { all: 'SELECT count(*) AS n, count(DISTINCT id) AS ids FROM events' } });
  for (let id = 0; id < count; id++) scenario.write(`drop/${id}.json`, `{"id":${id}}\n`);
  for (const source of [{}, { nulls: ['ERR'] }]) {
    await scenario.setSource(source);
    await scenario.step();
    expect(scenario.engine.hasWork).toBe(true);
    await scenario.stop();
    expect(await scenario.rows()).toEqual([{ n: count, ids: count }]);
  }
});

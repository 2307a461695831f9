import { utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const queries = { all: 'SELECT _file FROM events ORDER BY _seq' };

/** Writes files of one row each, given as their names and their modification times in seconds. */
function writeFiles(scenario, modifiedByName) {
  for (const [name, modified] of Object.entries(modifiedByName)) {
    scenario.write(`drop/${name}`, 'id,tag\n1,x\n');
    utimesSync(scenario.path(`drop/${name}`), modified, modified);
  }
}

const filesInOrderRead = async (scenario) => (await scenario.rows()).map(({ _file }) => _file);

describe.for([
  { how: 'in one batch', flags: {}, batches: 1 },
  { how: 'across batches', flags: { maxFilesPerBatch: '2' }, batches: 2 },
])('$how', ({ flags, batches }) => {
  test('files are read oldest first, whatever their names', async () => {
    const scenario = new Scenario({ queries, flags });
    writeFiles(scenario, { 'a.csv': 3000, 'b.csv': 1000, 'c.csv': 4000, 'd.csv': 2000 });
    expect(await filesInOrderRead(scenario)).toEqual(['b.csv', 'd.csv', 'a.csv', 'c.csv']);
    expect(scenario.batches).toHaveLength(batches);
  });

  test('files of the same age are read in the natural order of their names', async () => {
    const scenario = new Scenario({ queries, flags });
    writeFiles(scenario, { 'log-10.csv': 1000, 'log-2.csv': 1000, 'log-100.csv': 1000, 'log-9.csv': 1000 });
    expect(await filesInOrderRead(scenario)).toEqual(['log-2.csv', 'log-9.csv', 'log-10.csv', 'log-100.csv']);
    expect(scenario.batches).toHaveLength(batches);
  });
});

test('an older file that comes late goes before the files that are still waiting', async () => {
  const scenario = new Scenario({ queries, flags: { maxFilesPerBatch: '1' } });
  writeFiles(scenario, { 'a.csv': 2000, 'b.csv': 3000 });
  await scenario.step();
  writeFiles(scenario, { 'c.csv': 1000 });
  expect(await filesInOrderRead(scenario)).toEqual(['a.csv', 'c.csv', 'b.csv']);
});

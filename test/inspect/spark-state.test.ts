import { expect, test } from 'vitest';
import { backup } from '../../src/inspect/backup.js';
import { loadProject } from '../../src/project/load-project.js';
import { ExternalResults } from '../../src/spark/external-results.js';
import { Scenario } from '../support/scenario.js';
import { askState, sqlOn } from './watcher.js';

test('sql reads the results of Spark while it runs, and a backup waits until it has stopped', async () => {
  const scenario = new Scenario({
    queries: { total: 'SELECT count(*) AS n FROM events' },
    files: { 'batch.lines': '{"c0":7}\n' },
  });
  const project = await loadProject({ config: scenario.path('freshet.yaml') });
  const results = await ExternalResults.open(project, scenario.options.notify, undefined);
  const state = scenario.path('state');
  const backUp = () => backup(state, scenario.path('copy'), scenario.options.notify);
  try {
    const columns = [{ name: 'n', type: 'BIGINT' }];
    const [{ name, settings }] = project.queries;
    const [id] = await results.declare([
      {
        name,
        settings,
        columns,
        version: '1',
        identity: '1',
        way: '',
        comesBack: true,
        hidden: [],
        order: [],
        key: [],
      },
    ]);
    await results.applyRows({ name, id, run: 'a', batch: 0 }, 'replace', scenario.path('batch.lines'));
    scenario.write('state/spark/checkpoints/offsets', '0');
    expect(await sqlOn(state, 'FROM total')).toEqual([{ n: 7 }]);
    await expect(askState(state, { command: 'verify' })).rejects.toThrow('belongs to Spark');
    await expect(backUp()).rejects.toThrow('while Spark runs');
  } finally {
    await results.close({ live: false });
  }
  await backUp();
  expect(await sqlOn(scenario.path('copy'), 'FROM total')).toEqual([{ n: 7 }]);
  expect(scenario.read('copy/spark/checkpoints/offsets')).toBe('0');
});

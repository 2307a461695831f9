import { cpSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { explainForgottenSource } from '../../src/cli/remembered-sources.js';
import { usageError } from '../../src/errors.js';
import { resetState } from '../../src/runtime/reset-state.js';
import { Scenario } from '../support/scenario.js';

const FILES = {
  'drop/a.csv': 'n\n1\n',
  'drop/same.csv': 'n\n2\n',
  'other/b.csv': 'n\n3\n',
  'other/same.csv': 'n\n4\n',
};

async function afterFirstRun(options = {}) {
  const scenario = new Scenario({ queries: { all: 'SELECT n FROM events ORDER BY n' }, files: FILES, ...options });
  await (await scenario.readAll()).stop();
  return scenario;
}

const numbers = async (scenario) => (await scenario.rows()).map(({ n }) => n);

test('another folder is announced once, before its rows are read, and a reset undoes the mix', async () => {
  const scenario = await afterFirstRun();
  await scenario.setSource({ path: 'other' });
  await scenario.start();
  expect(scenario.warnings).toEqual([
    expect.stringMatching(/from \S*drop, .* from \S*other\. .* will stay .* same name/),
  ]);
  // A run that is stopped at the warning has changed nothing, so the next one is warned too.
  await scenario.stop();
  expect(await numbers(scenario)).toEqual([1, 3, 4]);
  for (const path of ['other', 'drop', 'other']) {
    await scenario.setSource({ path });
    await scenario.readAll();
  }
  expect(scenario.warnings.filter((it) => it.includes('this run reads'))).toHaveLength(2);
  await scenario.stop();
  await resetState(scenario.path('state'), { isConfirmed: true });
  expect(await numbers(scenario)).toEqual([3, 4]);
});

test('with on_delete: retract, the warning says that the old rows go', async () => {
  const scenario = await afterFirstRun({ source: { on_delete: 'retract' } });
  await scenario.setSource({ path: 'other', on_delete: 'retract' });
  await expect.poll(() => numbers(scenario)).toEqual([3, 4]);
  expect(scenario.warnings[0]).toContain('will be withdrawn');
});

test('a link, a renamed folder and a copy of the whole project are no other folder', async () => {
  const scenario = await afterFirstRun();
  symlinkSync(scenario.path('drop'), scenario.path('link'), 'junction');
  await scenario.setSource({ path: 'link/' });
  await scenario.readAll();
  scenario.move('drop', 'renamed');
  await scenario.setSource({ path: 'renamed' });
  await (await scenario.readAll()).stop();
  for (const name of ['state', 'queries', 'out', 'freshet.yaml'])
    cpSync(scenario.path(name), scenario.path(`copy/${name}`), { recursive: true });
  scenario.write('copy/renamed/new.csv', 'n\n5\n');
  scenario.flags = { config: scenario.path('copy/freshet.yaml') };
  expect(await numbers(scenario)).toEqual([1, 2, 5]);
  expect(scenario.warnings).toEqual([]);
});

test('a state that has no places on record opens in silence', async () => {
  const scenario = await afterFirstRun();
  const { journal } = (await scenario.start()).store;
  journal.collection('project').delete('sources');
  await (await scenario.readAll()).stop();
  cpSync(scenario.path('drop'), scenario.path('restored'), { recursive: true });
  await scenario.setSource({ path: 'restored' });
  expect(await numbers(scenario)).toEqual([1, 2]);
  expect(scenario.warnings).toEqual([]);
});

test('a command that leaves out a source is told the whole command', async () => {
  const scenario = new Scenario({ queries: { all: 'FROM events UNION FROM rooms' }, files: FILES });
  scenario.flags = { source: [`rooms=${scenario.path('other')}/*.csv`] };
  await (await scenario.readAll()).stop();
  scenario.flags = {};
  const error = await scenario.start().catch((thrown) => thrown);
  const config = scenario.path('freshet.yaml');
  const { problem } = await explainForgottenSource(error, { config }, ['watch', '--quiet']);
  expect(problem.message).toMatch(/no source or query "rooms"\. .* was reading rooms from \S*other\/\*\.csv/);
  expect(problem.hint).toMatch(/: freshet watch --source "rooms=\S*other\/\*\.csv" --quiet$/);

  const nothing = usageError('There is nothing to read.');
  const bare = await explainForgottenSource(nothing, { state: scenario.path('state') }, ['run']);
  expect(bare.problem.hint).toMatch(/: freshet run \S*drop --source "rooms=/);
  expect(await explainForgottenSource(nothing, { state: scenario.path('none') }, ['run'])).toBe(nothing);
});

// This file shows that the comparison in these tests can fail.
import { cpSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { Build, CURRENT, RELEASED } from './build.js';
import { events, straggler } from './events.js';
import { WITH_WATERMARKS } from './queries.js';
import { queryFiles, Upgrade } from './upgrade.js';

/** A planner whose plans give the same results as before, but end in one more stored copy. */
const CHANGED_PLANNER = `
import { planQuery as planAsBefore } from './original-plan-query.js';
export * from './original-plan-query.js';

export async function planQuery(...args) {
  const plan = await planAsBefore(...args);
  const last = plan.steps.at(-1);
  return { ...plan, steps: [...plan.steps, { kind: 'keep', inputs: [last], columns: last.columns }] };
}
`;

const FILES = {
  'freshet.yaml': 'sources:\n  events: { path: drop, retain: none }\n',
  'drop/1.json': events(0, 25),
  ...queryFiles({ totals: WITH_WATERMARKS.totals, final_tumbling: WITH_WATERMARKS.final_tumbling }),
};

function buildWithChangedPlanner() {
  const copy = new Folder();
  for (const name of ['dist', 'package.json']) cpSync(CURRENT.path(name), copy.path(name), { recursive: true });
  symlinkSync(CURRENT.path('node_modules'), copy.path('node_modules'));
  copy.move('dist/plan/plan-query.js', 'dist/plan/original-plan-query.js');
  copy.write('dist/plan/plan-query.js', CHANGED_PLANNER);
  // The bundle has its own copy of the planner, so this command runs from the modules instead.
  copy.write('dist/cli/main.js', "import './run-command.js';\n");
  return new Build('the build with a changed planner', copy.root);
}

async function upgradeTo(build, release) {
  const upgrade = new Upgrade(release, FILES);
  await upgrade.run();
  await upgrade.switchBuilds(build);
  upgrade.write({ 'drop/2.json': events(25, 35) + straggler(100, 1) });
  await upgrade.run();
}

describe.for(RELEASED)('from $name', (release) => {
  test('an upgrade that changes the plans is reported as a difference', async () => {
    const changed = buildWithChangedPlanner();
    // The changed build is sound on a state of its own, and the same steps pass with the planner as it is.
    const fresh = new Folder(FILES);
    expect(await changed.freshet(fresh, 'run', '--quiet')).toMatchObject({ code: 0 });
    expect(fresh.lines('out/totals.ndjson').reduce((sum, { n }) => sum + n, 0)).toBe(25);
    await upgradeTo(CURRENT, release);

    // A build that loses the totals differs in its sinks, and one that refuses the state in its exit codes.
    await expect(upgradeTo(changed, release)).rejects.toThrow(
      /after run 2|before the first run of the new build|of the build with a changed planner/,
    );
  });
});

import { accessSync, constants, mkdtempSync, rmSync, statSync, symlinkSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const OTHER_DEVICE = '/dev/shm';

function hasOtherDevice() {
  try {
    accessSync(OTHER_DEVICE, constants.W_OK);
    return statSync(OTHER_DEVICE).dev !== statSync(tmpdir()).dev;
  } catch {
    return false;
  }
}

// Mounting needs root rights. So the source is a symbolic link, and pointing it elsewhere stands for unmounting.
describe.for([{ isDown: false }, { isDown: true }])('down: $isDown', ({ isDown }) => {
  async function readShare() {
    const scenario = new Scenario({
      source: { path: 'mount', on_delete: 'retract' },
      files: { 'share/a.csv': 'id,tag\n1,x\n' },
    });
    symlinkSync(scenario.path('share'), scenario.path('mount'));
    expect(await ids(scenario)).toEqual([1]);
    return scenario;
  }

  async function pointAt(scenario, target) {
    if (isDown) await scenario.stop();
    unlinkSync(scenario.path('mount'));
    symlinkSync(target, scenario.path('mount'));
  }

  async function ids(scenario) {
    return (await scenario.rows()).map(({ id }) => id);
  }

  async function expectNothingWithdrawn(targetWhileAway) {
    const scenario = await readShare();
    await pointAt(scenario, targetWhileAway);
    expect(await ids(scenario)).toEqual([1]);
    expect(scenario.warnings).toEqual([expect.stringContaining('The folder is not there')]);

    scenario.write('share/b.csv', 'id,tag\n2,x\n');
    await pointAt(scenario, scenario.path('share'));
    expect(await ids(scenario)).toEqual([1, 2]);
    expect(scenario.lines('out/all.ndjson').map(({ _op, id }) => `${_op} ${id}`)).toEqual(['insert 1', 'insert 2']);
  }

  test('a share that leaves no folder behind withdraws nothing', async () => {
    await expectNothingWithdrawn('nowhere');
  });

  test.skipIf(!hasOtherDevice())(
    'a share that leaves an empty folder on another device withdraws nothing',
    async () => {
      const mountPoint = mkdtempSync(join(OTHER_DEVICE, 'freshet-test-'));
      onTestFinished(() => rmSync(mountPoint, { recursive: true }));
      await expectNothingWithdrawn(mountPoint);
    },
  );

  test('a folder that is emptied on the same device does withdraw its rows', async () => {
    const scenario = await readShare();
    if (isDown) await scenario.stop();
    scenario.remove('share/a.csv');
    expect(await ids(scenario)).toEqual([]);
    expect(scenario.warnings).toEqual([]);
  });
});

import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';

function node(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test('programs for release 1 and for this release compile, without loading the types of zod or of Node', () => {
  const { status, output } = node(
    REPOSITORY,
    'node_modules/typescript/bin/tsc',
    ...'--ignoreConfig --noEmit --listFiles --strict --exactOptionalPropertyTypes --module nodenext'.split(' '),
    ...'--lib es2020,dom test/project/release-1-program.ts test/library/typed-program.ts'.split(' '),
  );
  expect(output.split('\n').filter((line) => line.includes('error TS'))).toEqual([]);
  expect(status).toBe(0);
  expect(output).toContain('dist/index.d.ts');
  expect(output).not.toMatch(/node_modules\/(zod|@types\/node)\//);
});

test('importing the package loads only its error class', () => {
  // The two files are copied to a folder of their own, where any import of a sibling or a dependency would fail.
  const folder = new Folder({
    'package.json': '{ "type": "module" }',
    'main.js': "console.log(Object.keys(await import('./index.js')).join());",
  });
  for (const name of ['index.js', 'freshet-error.js']) cpSync(`${REPOSITORY}dist/${name}`, folder.path(name));
  expect(node(folder.root, 'main.js')).toEqual({ status: 0, output: 'FreshetError,open\n' });
});

import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';

function node(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test("a program written against release 1's types compiles, without loading zod's types", () => {
  const { status, output } = node(
    REPOSITORY,
    'node_modules/typescript/bin/tsc',
    ...'--ignoreConfig --noEmit --listFiles --strict --exactOptionalPropertyTypes --module nodenext'.split(' '),
    'test/project/release-1-program.ts',
  );
  expect(output.split('\n').filter((line) => line.includes('error TS'))).toEqual([]);
  expect(status).toBe(0);
  expect(output).toContain('dist/index.d.ts');
  expect(output).not.toContain('node_modules/zod/');
});

test('importing the package loads no other module', () => {
  // The entry point is copied to a folder of its own, where any import of a sibling or a dependency would fail.
  const folder = new Folder({ 'main.mjs': "console.log(Object.keys(await import('./index.mjs')).join());" });
  cpSync(`${REPOSITORY}dist/index.js`, folder.path('index.mjs'));
  expect(node(folder.root, 'main.mjs')).toEqual({ status: 0, output: 'open\n' });
});

import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { checkPlatform } from '../../src/cli/check-platform.js';
import { REPOSITORY, start } from '../support/command.js';
import { Folder } from '../support/folder.js';

test('on 32-bit ARM the command says that there is no DuckDB, with no stack trace', async () => {
  const folder = new Folder({ 'drop/a.json': '{"a":1}\n' });
  const node = ['--import', 'data:text/javascript,Object.defineProperty(process, "arch", { value: "arm" })'];
  const { code, stderr } = await start(folder, ['run', 'drop'], { node }).exited;
  expect(code).toBe(1);
  expect(stderr).toMatch(/^error: Freshet cannot run here, because DuckDB has no build for 32-bit ARM .*\n.*hint.*\n$/);
});

test('the platforms that are accepted are those for which DuckDB lists a build', () => {
  const real = Object.getOwnPropertyDescriptors(process);
  onTestFinished(() => void Object.defineProperties(process, { platform: real.platform, arch: real.arch }));
  const isAccepted = (name) => {
    const [platform, arch] = name.split('-');
    Object.defineProperties(process, { platform: { value: platform }, arch: { value: arch } });
    try {
      checkPlatform();
      return true;
    } catch {
      return false;
    }
  };
  const manifest = JSON.parse(readFileSync(`${REPOSITORY}node_modules/@duckdb/node-bindings/package.json`, 'utf8'));
  const built = Object.keys(manifest.optionalDependencies).map((name) => /bindings-(\w+-\w+)/.exec(name)[1]);
  const candidates = ['linux', 'darwin', 'win32', 'freebsd', 'android'].flatMap((platform) =>
    ['x64', 'arm64', 'arm', 'ia32', 'riscv64', 'ppc64'].map((arch) => `${platform}-${arch}`),
  );
  expect(new Set(candidates.filter(isAccepted))).toEqual(new Set(built));
});

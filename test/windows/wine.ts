// Runs programs on the Windows build of Node. The tests themselves run on Linux, and see the same files.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { expect, inject, onTestFinished } from 'vitest';
import { FRESHET, REPOSITORY } from '../support/command.js';
import { Folder, parseLines } from '../support/folder.js';

/** Wine shows the root of the file system as drive Z. */
export function windowsPath(path) {
  return `Z:${path.replaceAll('/', '\\')}`;
}

/** The Windows path of a file in programs/. */
export function program(name) {
  return windowsPath(`${REPOSITORY}test/windows/programs/${name}`);
}

/** node.exe, running in a folder. Its output goes through files, because it cannot write to a Linux pipe. */
export function startNode(folder, args) {
  const { nodeExe, env } = inject('wine');
  const output = new Folder();
  const files = ['stdout', 'stderr'].map((name) => openSync(output.path(name), 'a'));
  const child = spawn('wine', [nodeExe, ...args], { cwd: folder.root, env, stdio: ['ignore', ...files] });
  for (const file of files) closeSync(file);
  const running = {
    stdout: () => output.read('stdout'),
    stderr: () => output.read('stderr'),
    exited: once(child, 'close').then(([code, signal]) => ({
      code: code ?? signal,
      stdout: running.stdout(),
      stderr: running.stderr(),
    })),
    /** Wine turns SIGINT into Ctrl-C. SIGKILL gives the program no chance to act, like "End task". */
    stop(signal = 'SIGINT') {
      child.kill(signal);
      return running.exited;
    },
    says: (text) => expect.poll(running.stderr).toContain(text),
  };
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

export function start(folder, args, { node = [] } = {}) {
  return startNode(folder, [...node, windowsPath(FRESHET), ...args]);
}

export function freshet(folder, ...args) {
  return start(folder, args).exited;
}

/** Runs a command that must succeed, and returns its output. */
export async function succeed(folder, ...args) {
  const result = await freshet(folder, ...args);
  expect(result.code, result.stderr).toBe(0);
  return result;
}

/** The rows that `show` or `sql` prints. */
export async function rowsFrom(folder, ...args) {
  return parseLines((await succeed(folder, ...args, '--format', 'ndjson')).stdout);
}

export async function status(folder, ...args) {
  return JSON.parse((await freshet(folder, 'status', '--json', ...args)).stdout);
}

/** Resolves once the watcher has taken its first look. */
export async function watch(folder, ...args) {
  const watcher = start(folder, ['watch', ...args]);
  await watcher.says('Watching');
  return watcher;
}

/** Runs a few statements in a Windows process, with `fs` in scope, so that Windows' rules for open files apply. */
export async function onWindows(folder, code) {
  expect(await startNode(folder, ['--eval', code]).exited).toMatchObject({ code: 0, stderr: '' });
}

/** Has another Windows process hold a file open. programs/hold-file.cjs explains the arguments. */
export async function hold(folder, name, like, ...until) {
  const holder = startNode(folder, [program('hold-file.cjs'), name, like, ...until]);
  await holder.says('Holding');
  return { release: () => holder.stop('SIGKILL'), exited: holder.exited };
}

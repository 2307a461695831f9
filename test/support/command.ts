import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
export const FRESHET = `${REPOSITORY}dist/cli/main.js`;

/** The built command, running in a folder. */
export function start(folder, args, { env = {}, node = [] } = {}) {
  const child = spawn(process.execPath, [...node, FRESHET, ...args], {
    cwd: folder.root,
    env: { ...process.env, ...env },
  });
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code, signal]) => ({
      code: code ?? signal,
      stdout: running.stdout,
      stderr: running.stderr,
    })),
    stop(signal = 'SIGINT') {
      child.kill(signal);
      return running.exited;
    },
    says: (text) => expect.poll(() => running.stderr).toContain(text),
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      running[name] += text;
    });
  }
  onTestFinished(async () => {
    await running.stop('SIGKILL');
    // A fallback gives the right answer, and so would hide the fault behind it.
    expect(running.stderr).not.toContain('from its changes alone');
  });
  return running;
}

export function freshet(folder, ...args) {
  return start(folder, args).exited;
}

/** Resolves once the watcher has taken its first look. */
export async function watch(folder, ...args) {
  const watcher = start(folder, ['watch', ...args]);
  await watcher.says('Watching');
  return watcher;
}

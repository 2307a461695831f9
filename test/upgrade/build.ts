import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { buildRelease, RELEASES } from '../../scripts/build-release.js';
import { REPOSITORY } from '../support/command.js';

const PATH = `${REPOSITORY}.venv/bin${delimiter}${process.env.PATH}`;

/** A built version of Freshet. `root` is the folder that has its package.json and its dist/. */
export class Build {
  constructor(name, root) {
    this.name = name;
    this.root = root;
  }

  path(name) {
    return join(this.root, name);
  }

  /** Runs this version's command in a folder, to its end. */
  freshet(folder, ...args) {
    return this.node(folder, [this.path('dist/cli/main.js'), ...args]);
  }

  async node(folder, args, env = {}) {
    const child = spawn(process.execPath, args, {
      cwd: folder.root,
      env: { ...process.env, PATH, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    onTestFinished(() => child.kill('SIGKILL'));
    const [stdout, stderr, [code, signal]] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, 'close'),
    ]);
    return { code: code ?? signal, stdout, stderr };
  }
}

export const CURRENT = new Build('the current build', REPOSITORY);

export const RELEASED = RELEASES.map((release) => new Build(release.name, buildRelease(release)));

import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { delimiter } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { CURRENT, RELEASED } from './build.js';

const PAGES = ['README.md', 'docs/tutorial.md', 'docs/library.md'];

describe.for(RELEASED)('from $name', (release) => {
  // Blocks marked `tested` run in order, in one folder for each page. A block marked `prints` is part of the last output.
  test.for(PAGES)('the commands and programs in its %s work with the current build', (page) => {
    const folder = new Folder({ 'project/': '', 'bin/': '', 'node_modules/': '' });
    symlinkSync(CURRENT.path('dist/cli/main.js'), folder.path('bin/freshet'));
    symlinkSync(CURRENT.root, folder.path('node_modules/freshet'));
    // A program that was written for the release has kept its own RxJS.
    symlinkSync(release.path('node_modules/rxjs'), folder.path('node_modules/rxjs'));
    const env = { PATH: folder.path('bin') + delimiter + process.env.PATH };
    const run = (program, ...args) =>
      execFileSync(program, args, { cwd: folder.path('project'), env, encoding: 'utf8', stdio: 'pipe' });

    const blocks = [...readFileSync(release.path(page), 'utf8').matchAll(/^```(\w+) (?:tested|prints)\n(.*?)^```/gms)];
    expect(blocks.length).toBeGreaterThan(1);
    let output = '';
    for (const [, language, code] of blocks) {
      if (language === 'sh') output = run('bash', '-ec', code);
      else if (language === 'js') output = run(process.execPath, '--input-type=module', '-e', code);
      else expect(output).toContain(code);
      expect(output, code).not.toBe('');
    }
  });
});

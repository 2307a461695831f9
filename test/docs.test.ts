import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { FRESHET, REPOSITORY } from './support/command.js';
import { Folder } from './support/folder.js';

const PAGES = [
  'README.md',
  ...readdirSync(`${REPOSITORY}docs`, { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(REPOSITORY, page), 'utf8');

// A block marked `tested` is run, in order, in one folder for its page. One marked `prints` is in the output before it.
const TESTED_PAGES = PAGES.filter((page) => /^```\w+ tested$/m.test(textOf(page)));

test.for(TESTED_PAGES)('the commands and code in %s work', (page) => {
  const folder = new Folder({ 'project/': '', 'bin/': '', 'node_modules/': '' });
  symlinkSync(FRESHET, folder.path('bin/freshet'));
  symlinkSync(REPOSITORY, folder.path('node_modules/freshet'));
  symlinkSync(`${REPOSITORY}node_modules/rxjs`, folder.path('node_modules/rxjs'));
  const options = {
    cwd: folder.path('project'),
    encoding: 'utf8',
    stdio: 'pipe',
    env: { PATH: `${folder.path('bin')}:${process.env.PATH}` },
  };
  const blocks = [...textOf(page).matchAll(/^```(\w+) (?:tested|prints)\n(.*?)^```/gms)];
  let output = '';
  for (const [, language, code] of blocks) {
    if (language === 'text') expect(output).toContain(code);
    else
      output =
        language === 'sh'
          ? execFileSync('bash', ['-ec', code], options)
          : execFileSync(process.execPath, ['--input-type=module', '-e', code], options);
  }
});

test('links between pages lead somewhere', () => {
  const anchorsOf = (page) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
      .map(([link, path, anchor]) => ({ link, anchor, target: path ? join(dirname(page), path) : page }))
      .filter(
        ({ anchor, target }) =>
          !existsSync(join(REPOSITORY, target)) || (anchor && !anchorsOf(target).includes(anchor)),
      )
      .map(({ link }) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY } from './support/command.js';
import { markedBlocksOf, PAGES, textOf } from './support/manual.js';
import { PageReader } from './support/page-reader.js';

/** test/services/docs.test.ts follows these. */
const NEED_SERVICES = ['docs/how-to/mqtt.md', 'docs/how-to/service.md'];
const TESTED_PAGES = PAGES.filter(
  (page) => !NEED_SERVICES.includes(page) && markedBlocksOf(page).some(({ marker }) => marker === 'tested'),
);
const HAS_CURL = spawnSync('curl', ['--version']).status === 0;

async function followInOneFolder(pages, { skip }) {
  const callsCurl = pages.flatMap(markedBlocksOf).some(({ code }) => /^curl /m.test(code));
  skip(callsCurl && !HAS_CURL, 'curl is not installed');
  const reader = await PageReader.start();
  for (const page of pages) await reader.follow(page);
  return reader;
}

test.for(TESTED_PAGES)('the commands and code in %s work', async (page, context) => {
  const reader = await followInOneFolder([page], context);
  // The other pages provoke warnings in order to explain them.
  if (page.startsWith('docs/how-to/')) await reader.expectNoSurprises();
});

test('the how-to pages on alerts, a report and a wall screen work in one project', async (context) => {
  const pages = ['alerts', 'excel-report', 'wall-screen'].map((name) => `docs/how-to/${name}.md`);
  const reader = await followInOneFolder(pages, context);
  await reader.expectNoSurprises();
  // The last page's readings have reached the report of the page before it.
  expect(reader.read('out/daily.excel.csv')).toMatch(/,Fish,[\d.]+,[\d.]+,1\.4,/);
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

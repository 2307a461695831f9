// A virus scanner opens each new file for a moment, and Windows refuses to rename or delete the file meanwhile.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/command.js';
import { Folder } from '../support/folder.js';
import { expectSinks, lines, project } from './project.js';
import { hold, program, startNode, watch } from './wine.js';

const act = (folder, action) => startNode(folder, [program('rename-or-remove.js'), action]).exited;

test.for([
  { action: 'rename', left: ['renamed', 'trying'] },
  { action: 'remove', left: ['trying'] },
])('$action succeeds once a scanner lets go of the file', async ({ action, left }) => {
  const folder = new Folder({ 'folder/file': 'text' });
  await hold(folder, 'folder/file', 'scanner', 'folder/trying');
  expect(await act(folder, action)).toMatchObject({ code: 0, stdout: 'The plain call failed with EBUSY.\n' });
  expect(readdirSync(folder.path('folder')).sort()).toEqual(left);
});

test.for(['rename', 'remove'])('%s gives up on a file that stays open', async (action) => {
  const folder = new Folder({ 'folder/file': 'text' });
  await hold(folder, 'folder/file', 'scanner');
  expect(await act(folder, action)).toMatchObject({ code: 1, stderr: expect.stringContaining('EBUSY') });
  expect(folder.read('folder/file')).toBe('text');
});

test('a complete file that is being scanned is replaced a moment later, with no warning', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  const watcher = await watch(folder);
  await expectSinks(folder, 3);
  const scanner = await hold(folder, 'out/totals.ndjson', 'scanner', 'out/.totals.ndjson.tmp');
  folder.drop('drop/b.ndjson', lines(4, 6));
  await expectSinks(folder, 6);
  expect((await scanner.exited).code).toBe(0);
  expect(watcher.stderr()).not.toContain('warning');
});

test.for([
  { kind: 'move', holder: 'reads', left: [] },
  { kind: 'delete', holder: 'reads', left: [] },
  { kind: 'move', holder: 'appends', left: ['a.ndjson'] },
  { kind: 'delete', holder: 'appends', left: ['a.ndjson'] },
])('archiving by $kind waits for a program that $holder, and leaves $left', async ({ kind, holder, left }) => {
  const folder = new Folder({ 'drop/a.ndjson': lines(1, 3) });
  const result = await startNode(folder, [program('archive-held-file.js'), kind, holder]).exited;
  expect(result).toMatchObject({ code: 0, stderr: '' });
  expect(readdirSync(folder.path('drop'))).toEqual(left);
});

test('src/ renames and deletes only through the functions that retry', () => {
  const importsPlainCall = /import \{[^}]*\b(rename|rm|rmdir|unlink)(Sync)?\b[^}]*\} from 'node:fs/;
  const files = readdirSync(`${REPOSITORY}src`, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .filter((file) => importsPlainCall.test(readFileSync(`${REPOSITORY}src/${file}`, 'utf8')));
  // The archive wraps its calls in `retryWhileLocked`. A work folder that cannot be removed is left for the next sweep.
  expect(files.sort()).toEqual(['sources/folder/archive.ts', 'store/disk.ts', 'store/work-folder.ts']);
});

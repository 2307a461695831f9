import { expect, test } from 'vitest';
import { expectIds, expectSinks, lines, project, TOTALS, totalsUpTo } from './project.js';
import { freshet, program, rowsFrom, start, status, succeed, watch } from './wine.js';

test('status, show and sql answer while a watcher runs, and after Ctrl-C has stopped it', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 10) });
  const expectAnswers = async () => {
    expect(await status(folder)).toMatchObject({
      sources: [{ name: 'readings', files: 1, rows: 10, rejected: 0 }],
      queries: [
        { name: 'ids', state: 'ok', rows: 10 },
        { name: 'totals', state: 'ok', rows: 3 },
      ],
    });
    expect(await rowsFrom(folder, 'show', 'totals')).toEqual(await totalsUpTo(10));
    expect(await rowsFrom(folder, 'sql', TOTALS)).toEqual(await totalsUpTo(10));
  };
  const watcher = await watch(folder);
  await expectAnswers();
  await succeed(folder, 'verify');
  expect((await watcher.stop()).code).toBe(0);
  await expectAnswers();
});

test('a second watcher is refused, and the first goes on', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  await watch(folder);
  expect(await freshet(folder, 'watch')).toMatchObject({ code: 1, stderr: expect.stringContaining('Another Freshet') });
  folder.drop('drop/b.ndjson', lines(4, 6));
  await expectSinks(folder, 6);
});

test('Ctrl-Break stops the watcher in good order', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  const watcher = start(folder, ['watch'], { node: ['--require', program('ctrl-break.cjs')] });
  await watcher.says('Watching');
  expect(folder.has('.freshet/scratch')).toBe(true);

  folder.write('ctrl-break', '');
  expect((await watcher.exited).code).toBe(0);
  expect(folder.has('.freshet/scratch')).toBe(false);
  await expectSinks(folder, 3);
});

test('hard kills in the middle of a backlog lose nothing and double nothing', async () => {
  const folder = project();
  const written = () => folder.lines('out/ids.ndjson').length;
  let last = 0;
  for (let kill = 0; kill < 3; kill++) {
    for (let file = 0; file < 15; file++) {
      folder.write(`drop/${last}.ndjson`, lines(last + 1, last + 10));
      last += 10;
    }
    const before = written();
    const watcher = start(folder, ['watch', '--max-files-per-batch', '1']);
    await expect.poll(written).toBeGreaterThan(before + 10);
    expect((await watcher.stop('SIGKILL')).code).toBe('SIGKILL');
  }
  await watch(folder);
  await expectSinks(folder, last);
  await succeed(folder, 'verify');
});

test('a backup of a running watcher replaces an earlier one, and restoring it writes no row twice', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  await succeed(folder, 'run');
  await succeed(folder, 'backup', 'Sicherung März');
  folder.drop('drop/b.ndjson', lines(4, 6));
  const watcher = await watch(folder);
  await expectSinks(folder, 6);
  await succeed(folder, 'backup', 'Sicherung März');
  folder.drop('drop/c.ndjson', lines(7, 9));
  await expectSinks(folder, 9);
  await watcher.stop();

  folder.remove('.freshet');
  folder.move('Sicherung März', '.freshet');
  expect(await rowsFrom(folder, 'show', 'totals')).toEqual(await totalsUpTo(6));
  folder.drop('drop/d.ndjson', lines(10, 12));
  await succeed(folder, 'run');
  await expectSinks(folder, 12);
});

test('reset starts one query afresh, or the whole state', async () => {
  const folder = project({ 'drop/a.ndjson': lines(1, 3) });
  await succeed(folder, 'run');
  const first = folder.read('out/ids.ndjson');

  await succeed(folder, 'reset', 'ids');
  await succeed(folder, 'run');
  expect(folder.read('out/ids.1.ndjson')).toBe(first);
  await expectIds(folder, 3);

  folder.remove('drop/a.ndjson');
  folder.drop('drop/b.ndjson', lines(1, 2));
  await succeed(folder, 'reset', '--yes');
  await succeed(folder, 'run');
  await expectSinks(folder, 2);
});

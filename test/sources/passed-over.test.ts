import { symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { csv, SITUATIONS, SourceFiles } from './source-files.js';

const CONFLICT_COPIES = [
  'a.sync-conflict-20260115-101500-ABCDEFG.csv',
  "a (Kim's conflicted copy 2026-01-15).csv",
  'a (conflicted copy 2026-01-15 101500).csv',
  'a_conflict-20260115-101500.csv',
  'a (SFConflict kim 2026-01-15-10-15-00).csv',
  'a_LAB-PC_Jan-15-101500-2026_Conflict.csv',
  'a-DESKTOP-4F7K2QX.csv',
];
const BINS = ['#recycle', '@eaDir', '@Recycle', '@Recently-Snapshot', '$RECYCLE.BIN'];

test('conflict copies and bins are named once, however many runs see them', async () => {
  const names = ['a.csv', ...CONFLICT_COPIES, ...[...BINS, 'in/@eaDir'].map((bin) => `${bin}/a.csv`)];
  const files = new SourceFiles({ isDown: true }, Object.fromEntries(names.map((name) => [`drop/${name}`, csv(1)])));
  files.write('drop/conflict-zones.csv', csv(2));
  files.write('drop/log-DESKTOP-4F7K2QX.csv', csv(3));
  await files.ids();
  expect(await files.ids()).toEqual([1, 2, 3]);
  expect(files.warnings).toHaveLength(CONFLICT_COPIES.length + BINS.length);
});

test.for([CONFLICT_COPIES[0], '#recycle/a.csv'])(
  '%s keeps its rows if an earlier release has read it',
  async (name) => {
    const files = await new SourceFiles({}, { 'drop/a.csv': csv(1) }, { on_delete: 'retract' }).readAll();
    const records = files.engine.store.journal.collection('file 1');
    records.set('1', { ...records.get('1'), name, sketch: undefined });
    await files.stop();
    files.move('drop/a.csv', `drop/${name}`);
    files.append(`drop/${name}`, '2,x\n');
    await files.ids();
    await files.ids();
    expect(files.changes).toEqual([1, 2]);
  },
);

test('a file that loses a conflict is replaced by the winner', async () => {
  const files = new SourceFiles({}, { 'drop/a.csv': csv(1, 2) });
  await files.ids();
  files.move('drop/a.csv', `drop/${CONFLICT_COPIES[0]}`);
  files.write('drop/a.csv', csv(1, 3));
  expect(await files.ids()).toEqual([1, 3]);
});

describe.for(SITUATIONS)('down: $isDown, $source', (situation) => {
  test('exclude passes over files and folders in silence', async () => {
    const names = ['a.bak.csv', 'in/b.bak.csv', 'old/c.csv', 'in/old/d.csv', 'raw/e.csv', 'top/f.csv'];
    const exclude = ['*.bak.csv', 'old', 'raw/**', './top/'];
    const files = new SourceFiles(situation, { 'drop/in/raw/a.csv': csv(1), 'drop/in/top/a.csv': csv(2) }, { exclude });
    for (const name of names) files.write(`drop/${name}`, csv(9));
    expect(await files.ids()).toEqual([1, 2]);
    await (await files.start()).step(names.map((file) => ({ source: 'events', file })));
    expect(files.changes.sort()).toEqual([1, 2]);
    expect(files.warnings).toEqual([]);
  });

  test('a file that is excluded after it was read keeps its rows, and is never read twice', async () => {
    const files = new SourceFiles(situation, { 'drop/old/a.csv': csv(1), 'drop/old/b.csv': csv(2) });
    await files.ids();
    await files.setSource({ ...situation.source, exclude: 'old', columns: { id: 'INTEGER' } });
    files.append('drop/old/a.csv', '3,x\n');
    expect(await files.ids()).toEqual([1, 2]);
    files.move('drop/old/b.csv', 'drop/b.csv');
    expect(await files.ids()).toEqual([1, 2]);
    await files.setSource({ ...situation.source, columns: { id: 'INTEGER' } });
    expect(await files.ids()).toEqual([1, 2, 3]);
  });
});

describe("the project's own files are not read", () => {
  const queries = { all: '-- @sink ndjson, csv, parquet\nSELECT * FROM events' };

  async function expectOnlyInput(files) {
    for (let run = 0; run < 2; run++) expect(await files.ids()).toEqual([1]);
    expect(files.warnings.filter((warning) => warning.includes('Not read'))).toEqual([]);
  }

  test.for([
    { out: 'drop/out', state: 'drop/state', path: 'link' },
    { out: 'link/out', state: 'link/state', path: 'drop' },
    { out: 'drop', state: 'link', path: 'drop' },
    { out: '.', state: 'state', path: 'drop' },
  ])('with out $out, state $state and the source $path', async ({ path, ...config }) => {
    const files = new SourceFiles({ queries, config }, { 'drop/a.csv': csv(1) }, { path });
    symlinkSync(files.path('drop'), files.path('link'));
    await expectOnlyInput(files);
  });

  test('through links in the source, or from the output folder', async () => {
    const files = new SourceFiles(
      { queries },
      { 'drop/a.csv': csv(1), 'out/': '', 'done/a.csv': csv(2) },
      { archive: 'done' },
    );
    for (const target of ['out', 'state', 'done', 'out/all.ndjson'])
      symlinkSync(files.path(target), files.path(`drop/to-${target.replace('/', '-')}`));
    files.write('drop/shown.csv', '');
    symlinkSync(files.path('drop/shown.csv'), files.path('out/all.csv'));
    await expectOnlyInput(files);
  });

  test('when a sink is rotated, or its query has been renamed', async () => {
    const files = new SourceFiles({ config: { out: 'drop' }, isDown: true }, { 'drop/all.csv': csv(1) });
    await files.ids();
    for (const name of ['all.1.ndjson', 'all.ndjson.1']) files.write(`drop/${name}`, files.read('drop/all.ndjson'));
    files.move('queries/all.sql', 'queries/other.sql');
    await files.readAll();
    expect(await files.rows('other')).toHaveLength(1);
  });
});

import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, symlinkSync, utimesSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Scenario } from '../support/scenario.js';

const csv = (...ids) => `id,tag\n${ids.map((id) => `${id},x\n`).join('')}`;

// Each case runs with the engine up throughout, and again with it down while the files change.
describe.for([{ isDown: false }, { isDown: true }])('down: $isDown', ({ isDown }) => {
  async function begin(files, source = {}) {
    const scenario = new Scenario({ source });
    for (const [name, content] of Object.entries(files)) scenario.write(`drop/${name}`, content);
    const ids = async () => {
      const rows = await scenario.rows();
      if (isDown) await scenario.stop();
      return rows.map(({ id }) => id).sort((a, b) => a - b);
    };
    await ids();
    return [scenario, ids];
  }

  test('growth is read once, at the cost of the new bytes', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1, 2) });
    scenario.append('drop/a.csv', '3,x\n');
    expect(await ids()).toEqual([1, 2, 3]);
    expect(scenario.batches.at(-1).sourceBatches[0].bytes).toBe(4);
  });

  test('half a record waits', async () => {
    const [scenario, ids] = await begin({
      'a.json': '{"id":1}\n{"id":2,"ta',
      'b.csv': 'id,tag\n3,x\n4,"half\nof',
      'c.json': '[{"id":5},{"id"',
    });
    expect(await ids()).toEqual([1, 3, 5]);
    scenario.append('drop/a.json', 'g":"y"}\n');
    scenario.append('drop/b.csv', ' it"\n');
    scenario.append('drop/c.json', ':6}]');
    expect(await ids()).toEqual([1, 2, 3, 4, 5, 6]);
    expect(scenario.rejects).toEqual([]);
  });

  test('a last line with no newline is replaced if it grows, and not if it only ends', async () => {
    const [scenario, ids] = await begin({ 'a.csv': 'tag,id\nx,1\n' }, { settle: '1ms' });
    scenario.append('drop/a.csv', 'x,2');
    expect(await ids()).toEqual([1, 2]);
    scenario.append('drop/a.csv', '5');
    expect(await ids()).toEqual([1, 25]);
    scenario.append('drop/a.csv', '\r\nx,30\n');
    expect(await ids()).toEqual([1, 25, 30]);
    expect(scenario.lines('out/all.ndjson').map(({ _op, id }) => `${_op} ${id}`)).toEqual([
      'insert 1',
      'insert 2',
      'delete 2',
      'insert 25',
      'insert 30',
    ]);
  });

  test('rotation by renaming and compressing reads nothing twice', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1) });
    scenario.append('drop/a.csv', '2,x\n');
    scenario.move('drop/a.csv', 'drop/a.csv.1');
    scenario.write('drop/a.csv', csv(3));
    expect(await ids()).toEqual([1, 2, 3]);
    scenario.write('drop/a.csv.2.gz', gzipSync(csv(1, 2)));
    scenario.remove('drop/a.csv.1');
    scenario.move('drop/a.csv', 'drop/a.csv.1');
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test('rotation by copying and emptying reads nothing twice', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1, 2) });
    copyFileSync(scenario.path('drop/a.csv'), scenario.path('drop/a.csv.1'));
    scenario.write('drop/a.csv', csv(3));
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test.for(['replace', 'append'])(
    'a copy that is seen before its original is emptied is not read, under %s',
    async (on_rewrite) => {
      const [scenario, ids] = await begin({ 'a.csv': csv(1, 2) }, { on_rewrite });
      copyFileSync(scenario.path('drop/a.csv'), scenario.path('drop/a.csv.1'));
      expect(await ids()).toEqual([1, 2]);
      expect(scenario.warnings).toEqual([expect.stringContaining('it is a copy of a.csv')]);
      scenario.write('drop/a.csv', '3,x\n');
      expect(await ids()).toEqual([1, 2, 3]);
      scenario.write('drop/a.csv.2.gz', gzipSync(csv(1, 2)));
      expect(await ids()).toEqual([1, 2, 3]);
      scenario.remove('drop/a.csv.1');
      expect(await ids()).toEqual([1, 2, 3]);
      expect(scenario.lines('out/all.ndjson')).toHaveLength(3);
    },
  );

  test('a log that is emptied and goes on with no header keeps its names', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1, 2) });
    scenario.write('drop/a.csv', '');
    expect(await ids()).toEqual([1, 2]);
    utimesSync(scenario.path('drop/a.csv'), 1e9, 1e9);
    expect(await ids()).toEqual([]);
    scenario.write('drop/a.csv', '3,x\n4,x\n');
    expect(await ids()).toEqual([3, 4]);
  });

  test('another header further down names the rows after it', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1) });
    scenario.append('drop/a.csv', '2,x\ntag,id\nx,3\ntag,volts,id\n');
    expect(await ids()).toEqual([1, 2, 3]);
    scenario.append('drop/a.csv', 'x,3.3,4\nid,tag\n5,x\n');
    expect(await ids()).toEqual([1, 2, 3, 4, 5]);
    expect((await scenario.rows())[3]).toEqual({ id: 4, tag: 'x', volts: 3.3 });
    expect(scenario.rejects).toEqual([]);
  });

  test.for([
    ['replace', [1, 3, 9]],
    ['append', [1, 1, 2, 3, 3, 9]],
  ])('an edit that keeps size and time, under %s', async ([on_rewrite, expected]) => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1, 2, 3) }, { on_rewrite });
    utimesSync(scenario.path('drop/a.csv'), 1e9, 1e9);
    await ids();
    scenario.write('drop/a.csv', csv(1, 9, 3));
    utimesSync(scenario.path('drop/a.csv'), 1e9, 1e9);
    expect(await ids()).toEqual(expected);
    expect(scenario.warnings.length).toBe(on_rewrite === 'replace' ? 1 : 0);
  });

  test('touching, or copying the same bytes over, does nothing', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1), 'b.csv': csv(2) });
    utimesSync(scenario.path('drop/a.csv'), 4e9, 4e9);
    scenario.drop('drop/b.csv', csv(2));
    expect(await ids()).toEqual([1, 2]);
    expect(scenario.batches).toHaveLength(1);
  });

  test('a file with the same first lines, or all the same, is another file', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1) });
    scenario.write('drop/b.csv', csv(1, 2));
    scenario.write('drop/c.csv', csv(1));
    expect(await ids()).toEqual([1, 1, 1, 2]);
  });

  test.for([
    ['keep', [1, 2], [1, 2, 3]],
    ['retract', [2], [2, 3]],
  ])('deletion under %s, and a new file of that name', async ([on_delete, left, later]) => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1), 'b.csv': csv(2) }, { on_delete });
    scenario.remove('drop/a.csv');
    expect(await ids()).toEqual(left);
    scenario.write('drop/a.csv', csv(3));
    expect(await ids()).toEqual(later);
  });

  test('a new file on the inode of a deleted one is read from its start', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1) });
    scenario.remove('drop/a.csv');
    scenario.write('drop/b.csv', csv(2, 3));
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test('a folder that vanishes and returns withdraws nothing', async () => {
    const [scenario, ids] = await begin({ 'a.csv': csv(1) }, { on_delete: 'retract' });
    scenario.move('drop', 'away');
    expect(await ids()).toEqual([1]);
    scenario.write('away/b.csv', csv(2));
    scenario.move('away', 'drop');
    expect(await ids()).toEqual([1, 2]);
    expect(scenario.lines('out/all.ndjson')).toHaveLength(2);
  });

  test('a gzip stream that is cut short goes on when it is whole', async () => {
    const all = Array.from({ length: 3000 }, (_, id) => id);
    const packed = gzipSync(csv(...all));
    const [scenario, ids] = await begin({ 'a.csv.gz': packed.subarray(0, 3000) });
    scenario.append('drop/a.csv.gz', packed.subarray(3000));
    expect(await ids()).toEqual(all);
  });
});

test('lines that come between the copy and the emptying are kept, and none is doubled', async () => {
  const scenario = new Scenario({ source: { on_rewrite: 'append' }, files: { 'drop/a.csv': csv(1) } });
  await scenario.readAll();
  copyFileSync(scenario.path('drop/a.csv'), scenario.path('drop/a.csv.1'));
  scenario.append('drop/a.csv', '2,x\n');
  await scenario.readAll();
  scenario.write('drop/a.csv', csv(3));
  await scenario.readAll();
  scenario.move('drop/a.csv.1', 'drop/a.csv.2');
  expect((await scenario.rows()).map(({ id }) => id)).toEqual([1, 2, 3]);
});

test('a watcher takes a last line with no newline only after quiet', async () => {
  const scenario = new Scenario({ live: true, files: { 'drop/a.csv': 'id,tag\n1,x\n2,x' } });
  expect(await scenario.rows()).toHaveLength(1);
  await expect.poll(() => scenario.rows()).toHaveLength(2);
});

test('a corrected look-up file may change the type of its own column', async () => {
  const scenario = new Scenario({ files: { 'drop/rooms.csv': 'id,room\n1,101\n2,102\n' } });
  await scenario.readAll();
  scenario.write('drop/rooms.csv', 'id,room\n1,Hall\n2,Lab\n');
  expect(await scenario.rows()).toEqual([
    { id: 1, room: 'Hall' },
    { id: 2, room: 'Lab' },
  ]);
  expect(scenario.folded()).toEqual(await scenario.result());
});

test('links that loop, a pipe and odd names do not stop it', async () => {
  const names = ['x[1].csv', 'x1.csv', `it's "*?".csv`, 'back\\slash\n.csv', 'tag=zz/日本語.csv'];
  const scenario = new Scenario({
    queries: { all: 'SELECT _file, tag FROM events' },
    files: Object.fromEntries(names.map((name) => [`drop/${name}`, csv(1)])),
  });
  symlinkSync('.', scenario.path('drop/loop'));
  symlinkSync('self.csv', scenario.path('drop/self.csv'));
  execFileSync('mkfifo', [scenario.path('drop/pipe.csv')]);
  expect((await scenario.rows()).map(({ _file, tag }) => `${_file} ${tag}`).sort()).toEqual(
    names.map((name) => `${name} x`).sort(),
  );
  expect(scenario.warnings.join()).toContain('pipe.csv');
});

test.skipIf(process.getuid?.() === 0)('a file that cannot be opened is tried again', async () => {
  const scenario = new Scenario({ files: { 'drop/a.csv': csv(1), 'drop/b.csv': csv(2) } });
  chmodSync(scenario.path('drop/a.csv'), 0);
  expect(await scenario.rows()).toHaveLength(1);
  expect(scenario.warnings).toEqual([expect.stringMatching(/a\.csv.*tried again/)]);
  chmodSync(scenario.path('drop/a.csv'), 0o644);
  expect(await scenario.rows()).toHaveLength(2);
});

test('archive moves a file once it is read to its end, and a later one of that name is new', async () => {
  const scenario = new Scenario({
    source: { archive: 'done' },
    files: { 'drop/in/a.csv': csv(1), 'drop/half.json': '{"id":2}\n{"id"' },
  });
  await scenario.readAll();
  await scenario.stop();
  expect([scenario.has('drop/in/a.csv'), scenario.read('done/in/a.csv'), scenario.has('drop/half.json')]).toEqual([
    false,
    csv(1),
    true,
  ]);
  scenario.write('drop/in/a.csv', csv(3));
  expect(await scenario.rows()).toHaveLength(3);
  expect(scenario.read('done/in/a.1.csv')).toBe(csv(3));
});

test('the end of a log is read with the start of the next, even if only the next had an event', async () => {
  const scenario = await new Scenario({ files: { 'drop/1.csv': csv(1) } }).readAll();
  scenario.append('drop/1.csv', '2,x\n');
  scenario.write('drop/2.csv', csv(3));
  await scenario.engine.step([{ source: 'events', file: '2.csv' }]);
  expect((await scenario.result()).map(({ id }) => id)).toEqual([1, 2, 3]);
});

test('a file that is rewritten again and again is warned of once', async () => {
  const scenario = new Scenario();
  for (const v of [1, 2, 3, 4]) {
    scenario.write('drop/latest.json', `{"v":${v}}\n`);
    expect(await scenario.rows()).toEqual([{ v }]);
  }
  expect(scenario.warnings).toEqual([expect.stringContaining('Its content was replaced')]);
});

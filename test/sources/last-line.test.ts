import { closeSync, openSync, renameSync, utimesSync, writeSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { Folder } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const SETTLE_MS = 30_000;

/** A scenario whose clocks move only when the test says so. */
function begin(options) {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  onTestFinished(() => vi.useRealTimers());
  const scenario = new Scenario(options);
  const after = async (ms) => {
    await scenario.readAll();
    vi.advanceTimersByTime(ms);
    return (await scenario.rows()).map((row) => Object.values(row).at(-1));
  };
  return { scenario, after };
}

describe.for([{ live: true }, { live: false }])('live: $live', ({ live }) => {
  test.for([
    ['a table', 'a.csv', 'id,temp\n1,20.5\n', '2,2', '1.5\n', [20.5, 21.5], 'utf8'],
    ['UTF-16', 'a.csv', '\ufeffid,temp\r\n1,20.5\r\n', '2,2', '1.5\r\n', [20.5, 21.5], 'utf16le'],
    ['plain text', 'a.log', 'started\n', 'stop', 'ped\n', ['started', 'stopped'], 'utf8'],
  ])('a writer that ends its lines is waited for across a restart, in %s', async (it) => {
    const [, name, start, cut, rest, values, encoding] = it;
    const { scenario, after } = begin({ live, files: { [`drop/${name}`]: Buffer.from(start, encoding) } });
    await scenario.readAll();
    scenario.append(`drop/${name}`, Buffer.from(cut, encoding));
    await after(4000);
    await scenario.stop();
    expect(await after(4000)).toEqual(values.slice(0, 1));
    scenario.append(`drop/${name}`, Buffer.from(rest, encoding));
    expect(await after(0)).toEqual(values);
    expect(scenario.lines('out/all.ndjson')).toHaveLength(2);
  });

  test.for([
    ['too few fields', 'id,temp,room\n1,20.5,a\n2,2'],
    ['a delimiter at its end', 'id,temp\n1,20.5\n2,'],
    ['a decimal point at its end', 'id,temp\n1,20.5\n2,21.'],
    ['the size of a write buffer', `id,note\n1,${'a'.repeat(4082)}\n2,b`],
  ])('a line with %s waits for settle at first sight, and other files do not', async ([, content]) => {
    const { scenario, after } = begin({ live, files: { 'drop/a.csv': content, 'drop/b.csv': 'id\n3\n' } });
    expect(await after(2000)).toHaveLength(2);
    expect(scenario.said('note').some((it) => /a\.csv.*left for a later run/.test(it))).toBe(!live);
    expect(scenario.engine.awaitsFiles).toBe(false);
    expect(scenario.engine.ingestors[0].source.backlog.awaitsLastLine).toBe(false);
    expect(await after(SETTLE_MS)).toHaveLength(3);
    expect(scenario.warnings.join()).not.toContain('half a record');
  });

  test.for(['id,temp\n1,20.5\n2,21', 'id,temp,\n1,20.5,\n2,21,', 'id,temp,note\n1,20.5\n2,21'])(
    'the export %j does not wait for settle',
    async (content) => {
      const { after } = begin({ live, files: { 'drop/a.csv': content } });
      expect(await after(live ? 1000 : 0)).toHaveLength(2);
    },
  );

  test.for([
    ['replaced', (it) => it.write('drop/a.csv', 'id,room\n3,c\n4,d\n5,e\n'), 1],
    ['replaced from that line on', (it) => it.write('drop/a.csv', 'id,room\n1,a\n3,c\n'), 1],
    ['deleted', (it) => it.remove('drop/a.csv'), 1],
    ['replaced by content that has it', (it) => it.write('drop/a.csv', 'id,room\n0,z\n1,a\n2,Küche\n'), 0],
    ['completed', (it) => it.append('drop/a.csv', 'che\n'), 0],
  ])('a waiting line is reported only if it is lost, when its file is %s', async ([, change, count]) => {
    const { scenario, after } = begin({ live, files: { 'drop/a.csv': 'id,room\n1,a\n' } });
    await scenario.readAll();
    scenario.append('drop/a.csv', '2,Kü');
    await after(4000);
    expect(scenario.said('note').join()).toMatch(/a\.csv Its last line has no newline/);
    if (!live) await scenario.stop();
    change(scenario);
    await after(1000);
    await scenario.stop();
    await after(1000);
    const lost = scenario.notices.filter(({ message }) => message.includes('was not read: "2,Kü"'));
    expect(lost).toMatchObject(Array(count).fill({ level: 'warning', place: { line: 3 } }));
  });

  test('a logger that writes the newline before each row is not a row behind, unless it cuts one', async () => {
    const { scenario, after } = begin({ live, files: { 'drop/a.csv': 'id,temp\n' } });
    const results = [];
    for (const text of ['', '1,10', '\n2,20', '\n3,30', '\n4,', '40\n5,5']) {
      scenario.append('drop/a.csv', text);
      results.push((await after(1000)).join());
    }
    expect(results.slice(2)).toEqual(['10,20', '10,20,30', '10,20,30', '10,20,30,40']);
  });

  test('a writer that ends its lines is waited for in the first write after a rotation', async () => {
    const { scenario, after } = begin({ live, files: { 'drop/a.csv': 'id,temp\n1,20\n' } });
    await scenario.readAll();
    renameSync(scenario.path('drop/a.csv'), scenario.path('drop/a.csv.1'));
    scenario.write('drop/a.csv', 'id,temp\n2,2');
    await after(2000);
    expect(await after(2000)).toEqual([20]);
    scenario.append('drop/a.csv', '5\n');
    expect(await after(0)).toEqual([20, 25]);
  });

  test('a complete JSON object does not wait', async () => {
    const { scenario, after } = begin({ live, files: { 'drop/a.json': '{"n":1}\n' } });
    await scenario.readAll();
    scenario.append('drop/a.json', '{"n":2}');
    expect(await after(0)).toEqual([1, 2]);
  });

  test.runIf(process.platform === 'linux')('a line waits while its file is open for writing', async () => {
    const { scenario, after } = begin({ live });
    const fd = openSync(scenario.path('drop/a.csv'), 'w');
    writeSync(fd, 'id,temp\n1,20.5\n2,2');
    const whileOpen = await after(4000);
    closeSync(fd);
    expect([whileOpen, await after(1000)]).toEqual([[20.5], [20.5, 2]]);
  });
});

test.for([
  ['ahead', 4e9, SETTLE_MS],
  ['behind', 1e9, 0],
])('a run does not leave a line for ever if the clock of its writer is %s', async ([, seconds, waitMs]) => {
  const { scenario, after } = begin({ files: { 'drop/a.csv': 'id,temp\n1,20.5\n2,' } });
  utimesSync(scenario.path('drop/a.csv'), seconds, seconds);
  expect(await after(waitMs / 2)).toHaveLength(waitMs > 0 ? 1 : 2);
  await scenario.stop();
  expect(await after(waitMs / 2)).toHaveLength(2);
});

test('a run does not believe the age of a file that has grown since the last run', async () => {
  const { scenario, after } = begin({ files: { 'drop/a.csv': 'id,temp\n1,20\n' } });
  await scenario.readAll();
  await scenario.stop();
  scenario.append('drop/a.csv', '2,2');
  utimesSync(scenario.path('drop/a.csv'), 1e9, 1e9);
  expect(await after(1000)).toEqual([20]);
  expect(await after(SETTLE_MS)).toEqual([20, 2]);
});

test('runs come to take the last line of an export that is replaced before each of them', async () => {
  const { scenario } = begin();
  const counts = [];
  for (const id of [1, 22, 333, 4444]) {
    scenario.write('drop/a.csv', `id,note\n0,a\n${id},`);
    counts.push((await scenario.rows()).length);
    await scenario.stop();
  }
  expect(counts).toEqual([1, 1, 2, 2]);
});

test('a run that closes all windows takes the line', async () => {
  const { after } = begin({ flags: { flush: true }, files: { 'drop/a.csv': 'id,temp\n1,20.5\n2,' } });
  expect(await after(0)).toEqual([20.5, null]);
});

describe.for([
  ['drop', 'append'],
  ['drop', 'replace'],
  ['write', 'append'],
  ['write', 'replace'],
])('a file that is replaced twice a second, by %s and under %s', ([how, on_rewrite]) => {
  test.for([
    ['changing values', (n) => `id,v\n${n},1`, [13, 14, 15]],
    ['an empty last field', (n) => `id,v,note\n${n},1,`, [13, 14, 15]],
    ['the same value', () => 'id,v\n15,1', [15]],
  ])('is read, with %s', async ([, contentOf, latest]) => {
    const { scenario, after } = begin({ live: true, source: { on_rewrite } });
    for (let n = 10; n <= 15; n++) {
      scenario[how]('drop/latest.csv', contentOf(n));
      await after(500);
    }
    const ids = (await scenario.result()).map(({ id }) => id);
    expect(ids.slice(-3)).toEqual(on_rewrite === 'append' ? latest : [15]);
  });
});

test('a watcher takes a waiting line when settle is up, with no event', async () => {
  const folder = new Folder({ 'drop/a.csv': 'id,temp\n1,20.5\n2,' });
  const stream = await open({
    sources: { events: { path: folder.path('drop'), settle: '1200ms', poll: '1h' } },
    queries: { all: 'FROM events' },
  });
  onTestFinished(() => stream.close());
  await expect.poll(() => stream.result('all'), { timeout: 10_000 }).toHaveLength(2);
});

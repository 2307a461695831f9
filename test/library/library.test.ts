import { execFileSync } from 'node:child_process';
import { map, Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { freshet, REPOSITORY, start } from '../support/command.js';
import { Folder, ndjson, parseLines } from '../support/folder.js';
import { collect, opened } from './streams.js';

test('a subscription made right after open misses nothing, and idle waits for all that is there', async () => {
  const folder = new Folder({ 'drop/a.csv': 'k,v\na,1\nb,2\n' });
  const { stream } = await opened({
    sources: { readings: folder.path('drop') },
    queries: { top: 'SELECT k, max(v) AS v FROM readings GROUP BY k ORDER BY k' },
  });
  const [changes, rows, progress] = [stream.changes('top'), stream.rows('readings'), stream.progress].map(collect);
  await stream.idle();
  folder.write('drop/b.csv', 'k,v\na,5');
  await stream.idle();
  expect(changes).toEqual([
    {
      batch: 1,
      changes: [
        { op: 'insert', row: { k: 'a', v: 1 } },
        { op: 'insert', row: { k: 'b', v: 2 } },
      ],
    },
    { batch: 2, changes: [{ op: 'update', row: { k: 'a', v: 5 } }] },
  ]);
  expect(rows.map(({ v }) => v)).toEqual([1, 2, 5]);
  expect(progress).toMatchObject([
    { batch: 1, files: ['a.csv'], rowsIn: 2 },
    { batch: 2, queries: { top: { rowsOut: 1 } } },
  ]);
  expect(await stream.result('top')).toEqual([
    { k: 'a', v: 5 },
    { k: 'b', v: 2 },
  ]);
  expect(() => stream.changes('tpo')).toThrow('no query "tpo"');
});

test('values keep their kinds, from an Observable to the result', async () => {
  const row = {
    at: new Date('2026-01-15T10:00:00.250Z'),
    small: 7,
    big: 2n ** 60n,
    x: 0.5,
    text: '12345678901234567 apples',
    nested: { days: [new Date(0)] },
    none: null,
  };
  const rows = new Subject();
  const { stream, notices } = await opened({
    sources: { things: { rows } },
    queries: { all: 'SELECT *, x / 0 AS inf FROM things' },
  });
  expect(await stream.result('all')).toEqual([]);
  rows.next(row);
  rows.next('no object');
  await stream.idle();
  expect(await stream.result('all')).toEqual([{ ...row, inf: Infinity }]);
  expect(notices).toEqual([expect.stringContaining('1 record rejected')]);
});

test('an async iterable is read no faster than batches commit', async () => {
  let [given, committed, furthestAhead] = [0, 0, 0];
  async function* rows() {
    for (; given < 40_000; given++) {
      furthestAhead = Math.max(furthestAhead, given - committed);
      yield { n: given, padding: 'x'.repeat(1000) };
    }
  }
  const { stream } = await opened({
    sources: { s: { rows: rows() } },
    queries: { total: 'SELECT count(*) AS n, count(DISTINCT n) AS kinds FROM s' },
  });
  stream.progress.subscribe(({ rowsIn }) => {
    committed += rowsIn;
  });
  await stream.idle();
  expect(await stream.result('total')).toEqual([{ n: 40_000, kinds: 40_000 }]);
  expect(furthestAhead).toBeLessThan(20_000);
});

test('a subscriber that throws or leaves harms nobody else, and close commits what was pushed', async () => {
  const rows = new Subject();
  const { stream, notices } = await opened({ sources: { s: { rows } }, queries: { all: 'FROM s' } });
  const fail = () => {
    throw new Error('oops');
  };
  stream.rows('s').subscribe(fail);
  stream
    .rows('s')
    .pipe(map(({ n }) => n))
    .subscribe(async () => fail());
  stream.rows('s').subscribe().unsubscribe();
  const seen = collect(stream.rows('s'));
  rows.next({ n: 1 });
  await stream.idle();
  rows.next({ n: 2 });
  await stream.close();
  expect([seen, rows.observed]).toEqual([[{ n: 1 }, { n: 2 }], false]);
  expect(notices).toEqual([expect.stringContaining('oops'), expect.stringContaining('oops')]);
  await expect(stream.result('all')).rejects.toThrow('closed');
});

test.for([
  [{ queries: { q: 'SELECT temp FROM s WHERE' } }, /^q:1:\d+: Syntax error/],
  [{ queries: { q: 'SELECT tmp FROM s' } }, /Did you mean "temp"/],
  [{ timezon: 'UTC' }, /Did you mean "timezone"/],
  [{ functions: { f: (x) => x } }, /takes: \['DOUBLE'\]/],
])('open rejects %j', async ([options, message]) => {
  await expect(open({ sources: { s: { rows: [{ temp: 1 }] } }, queries: { q: 'FROM s' }, ...options })).rejects.toThrow(
    message,
  );
});

test('SQL calls JavaScript functions, and one that throws sets only its query aside', async () => {
  const functions = {
    celsius: { takes: ['DOUBLE'], returns: 'DOUBLE', run: (f) => (f - 32) / 1.8 },
    later: {
      takes: ['TIMESTAMP', 'BIGINT'],
      returns: 'TIMESTAMP',
      run: (at, hours) => new Date(at.getTime() + hours * 3_600_000),
    },
    picky: { takes: ['DOUBLE'], returns: 'VARCHAR', run: (f) => f },
  };
  const rows = [
    { f: 212, at: new Date(0) },
    { f: null, at: new Date(0) },
  ];
  const { stream } = await opened({
    sources: { s: { rows } },
    functions,
    queries: { good: 'SELECT celsius(f) AS c, later("at", 2) AS "at" FROM s', bad: 'SELECT picky(f) FROM s' },
  });
  expect(await stream.result('good')).toEqual([100, null].map((c) => ({ c, at: new Date(7_200_000) })));
  await expect(stream.result('bad')).rejects.toThrow('picky failed: it returned 212, which is not a VARCHAR');
});

test('a module of functions serves run, show and verify, and an edit to it rebuilds', async () => {
  const module = (factor) =>
    `export const scaled = { takes: ['BIGINT'], returns: 'BIGINT', run: (n) => n * ${factor} };`;
  const folder = new Folder({
    'freshet.yaml': 'sources: { s: drop }\nfunctions: f.mjs\n',
    'queries/q.sql': 'SELECT scaled(sum(n)::BIGINT) AS x FROM s',
    'drop/a.json': '{"n":2}\n',
  });
  for (const factor of [10, 100]) {
    folder.write('f.mjs', module(factor));
    await freshet(folder, 'run');
    expect((await freshet(folder, 'show', 'q', '--format', 'csv')).stdout).toBe(`x\n${2 * factor}\n`);
  }
  expect(await freshet(folder, 'verify')).toMatchObject({ code: 0, stdout: 'q: ok, 1 row\n' });
});

test('after close the process ends by itself, with nothing left behind', () => {
  const folder = new Folder({ 'drop/a.json': '{"n":1}\n', 'tmp/': '' });
  const program = `
    import { readdirSync } from 'node:fs';
    import { open } from '${REPOSITORY}dist/index.js';
    async function* never() { await new Promise(() => {}); }
    const functions = { f: { takes: ['BIGINT'], returns: 'BIGINT', run: (n) => n + 1 } };
    const stream = await open({ sources: { s: 'drop', t: { rows: never() } }, functions, queries: { q: 'SELECT f(n) AS n FROM s' } });
    await stream.idle();
    console.log(JSON.stringify(await stream.result('q')));
    await stream.close();
    console.log(readdirSync('.').join(), readdirSync('tmp').length);`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: folder.root,
    encoding: 'utf8',
    timeout: 60_000,
    env: { TMPDIR: folder.path('tmp') },
  });
  expect(output).toBe('[{"n":2}]\ndrop,tmp 0\n');
});

test('standard input is a source: run follows it until it ends, and rejects have their line numbers', async () => {
  const folder = new Folder();
  const run = start(folder, [
    'run',
    '--source',
    'lines=-',
    '-e',
    'SELECT sum(n) AS total FROM lines',
    '--format',
    'ndjson',
    '--out',
    'out',
  ]);
  run.child.stdin.write(`${ndjson([{ n: 1 }, { n: 2 }])}{"n"`);
  await expect.poll(() => run.stdout).toContain('"total":3');
  run.child.stdin.end(':4}\nbroken\n{"n":8}');
  const { code, stdout } = await run.exited;
  expect([code, parseLines(stdout).at(-1).total]).toEqual([0, 15]);
  expect(folder.lines('out/_rejects.ndjson')).toMatchObject([{ source: 'lines', line: 4, raw: 'broken' }]);
});

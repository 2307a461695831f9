import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { ask } from '../../src/inspect/ask.js';
import { ndjson } from '../support/folder.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const at = (minute) => new Date(Date.UTC(2026, 0, 15, 10, minute)).toISOString().replace('.000', '');
const minuteOf = (time) => (Date.parse(time) - Date.parse(at(0))) / 60_000;
const BY = '-- @watermark 2 minutes by k\n';
const APPEND = `${BY}-- @mode append\n`;
const count = (window, keys = 'k, ') => `SELECT ${keys}window_start, count(*) AS n FROM ${window} GROUP BY ALL`;
const TUMBLE = count('tumble(events, ts, INTERVAL 5 MINUTES)');
const SESSION = count('session(events, ts, INTERVAL 3 MINUTES, partition_by := k)');
const HOP = count('hop(events, ts, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES)');

/** Reads `a1 b20` as a row of the key a at minute 1 and one of b at minute 20. The key `-` is NULL. */
const rowsOf = (text) =>
  text.split(' ').map((word) => ({ k: word[0] === '-' ? null : word[0], ts: at(Number(word.slice(1))) }));

class Keyed extends Scenario {
  files = 0;

  put(rows, folder = 'drop') {
    this.write(`${folder}/${++this.files}.json`, ndjson(typeof rows === 'string' ? rowsOf(rows) : rows));
  }

  async send(rows, folder) {
    this.put(rows, folder);
    return this.windows();
  }

  /** Reads what is new, and gives the windows in the sink as `a0:2`: the key, the start and the count. */
  async windows(query = 'all') {
    await this.readAll();
    expect(await this.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    expectSameRows(this.folded(query), await this.result(query));
    return this.shown(query);
  }

  async shown(query) {
    const words = (await this.result(query)).map(
      ({ k = '', window_start, n }) => `${k ?? '-'}${minuteOf(window_start)}:${n}`,
    );
    return words.sort().join(' ');
  }

  async flush() {
    await this.stop();
    this.flags = { flush: true };
    return this.windows();
  }

  async edit(sql) {
    await this.stop();
    this.write('queries/all.sql', sql);
    return this.windows();
  }

  late(query = 'all') {
    return this.lines(`out/${query}.late.ndjson`).map(({ k, ts, _op }) => `${_op} ${k ?? '-'}${minuteOf(ts)}`);
  }
}

afterEach(() => vi.useRealTimers());

test('each key closes its own windows, also a NULL key and one that first comes with old times', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + TUMBLE } });
  expect(await scenario.send('a1 a30 b1 -2')).toBe('a0:1');
  await scenario.stop();
  expect(await scenario.send('a2 b2 b8 c1 -3 -9')).toBe('-0:2 a0:1 b0:2');
  expect(await scenario.send('-4 c2')).toBe('-0:2 a0:1 b0:2');
  expect(scenario.late()).toEqual(['insert a2', 'insert -4']);
  expect((await scenario.status()).queries).toMatchObject([
    { late: 2, watermark: at(0), watermark_keys: { count: 4, slowest: { k: 'c' } } },
  ]);
  expect((await scenario.ask({ command: 'status' })).text).toMatch(/4 keys.*slowest: k = c/);
  expect(scenario.said('note').join()).toMatch(/slowest key \(k = .*--flush/);
  expect(await scenario.flush()).toBe('-0:2 -5:1 a0:1 a30:1 b0:2 b5:1 c0:2');
});

test('closed windows leave no working state, and a batch writes only the watermarks of its own keys', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + TUMBLE.replace('count(*)', 'median(minute(ts))') } });
  await scenario.send('a1 a2 b1 b2 c1');
  await scenario.send('a20');
  const { tables } = scenario.record('all').build;
  const rowsIn = (suffix, where = 'true') =>
    scenario.engine.store.db.count(`(FROM ${tables.find((name) => name.endsWith(suffix))} WHERE ${where})`);
  expect([await rowsIn('_rows'), await rowsIn('_groups'), await rowsIn('_key_watermarks', 'round > 1')]).toEqual([
    4, 3, 1,
  ]);
});

test('a backlog is not late against itself, and a time in the future moves no watermark', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + TUMBLE }, flags: { maxFilesPerBatch: '1' } });
  for (const rows of ['a30 b9', 'a1', [{ k: 'c', ts: '2099-01-01T00:00:00Z' }], 'b1 c1']) scenario.put(rows);
  await scenario.step();
  await scenario.stop();
  expect([await scenario.windows(), scenario.late()]).toEqual(['a0:1 b0:1', []]);
  expect(await scenario.flush()).toBe('a0:1 a30:1 b0:1 b5:1 c0:1');
});

test('in a union a key waits for each source that has it, and all wait for a source that has had no row', async () => {
  const scenario = new Keyed({
    queries: { all: `${APPEND}WITH events AS (FROM x WHERE k <> 'z' UNION ALL FROM y) ${TUMBLE}` },
    config: { sources: { x: { path: 'x' }, y: { path: 'y' } } },
    files: { 'x/': '', 'y/': '' },
  });
  scenario.put('z1', 'x');
  expect(await scenario.send('a1 a9 b1 b9', 'y')).toBe('');
  expect(await scenario.send('a2', 'x')).toBe('b0:1');
  expect(await scenario.send('a7', 'x')).toBe('a0:2 b0:1');
});

test('keys can be several columns, and come from the file name', async () => {
  const scenario = new Keyed({
    queries: {
      all: `-- @watermark 2 minutes by K, site\n-- @mode append
        WITH placed AS (SELECT *, _file[1] AS site FROM events)
        SELECT site || k AS k, window_start, count(*) AS n FROM tumble(placed, ts, INTERVAL 5 MINUTES) GROUP BY site, k, window_start`,
    },
  });
  scenario.write('drop/x1.json', ndjson(rowsOf('a1 a9 b1')));
  await scenario.windows();
  scenario.write('drop/y1.json', ndjson(rowsOf('a1 a2 a9')));
  expect(await scenario.windows()).toBe('xa0:1 ya0:2');
});

test('with @idle a silent key closes its last window while the others go on, and without it the key is named', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  const idle = `-- @idle 2 minutes\n${APPEND}`;
  const outer = (keys) =>
    `${idle}WITH small AS (${TUMBLE}) ${count('tumble(small, window_start, INTERVAL 20 MINUTES)', keys)}`;
  const scenario = new Keyed({
    live: true,
    queries: {
      all: idle + TUMBLE,
      held: APPEND + TUMBLE,
      each: outer('k, '),
      both: outer('').replace(TUMBLE, TUMBLE.replace('k, ', 'k AS j, ')),
    },
  });
  await scenario.send('a4 b4');
  vi.advanceTimersByTime(100_000);
  expect(await scenario.send('b4')).toBe('');
  vi.advanceTimersByTime(100_000);
  expect([await scenario.send('b4'), await scenario.shown('held')]).toEqual(['a0:1', '']);
  expect(scenario.warnings).toEqual([expect.stringMatching(/held has open windows.*k = a.*@idle/)]);
  for (let times = 0; times < 2; times++) {
    vi.advanceTimersByTime(1_500_000);
    await scenario.readAll();
  }
  expect([await scenario.windows(), await scenario.shown('each'), await scenario.shown('both')]).toEqual([
    'a0:1 b0:3',
    'a0:1 b0:1',
    '0:2',
  ]);
});

test('a window over the result follows each key if it has the same keys, and otherwise the slowest', async () => {
  const over = (keys) =>
    `SELECT ${keys}window_start, sum(n) AS n FROM tumble(small, window_start, INTERVAL 10 MINUTES) GROUP BY ALL`;
  const scenario = new Keyed({
    queries: {
      small: BY + TUMBLE,
      all: `-- @watermark 0 seconds by k\n-- @mode append\n${over('k, ')}`,
      nested: `${APPEND}WITH small AS (${TUMBLE}) ${over('k, ')}`,
      total: `-- @watermark 0 seconds\n-- @mode append\n${over('')}`,
    },
  });
  expect([await scenario.send('a1 a6 a11 b1'), await scenario.shown('total')]).toEqual(['', '']);
  expect([await scenario.send('a7 a12'), await scenario.shown('total')]).toEqual(['a0:3', '']);
  expect([await scenario.send('b2 b12 a35'), await scenario.shown('total')]).toEqual(['a0:3 a10:2 b0:2', '0:5']);
  expect(await scenario.shown('nested')).toBe('a0:3 a10:2 b0:2');
  expect([await scenario.flush(), await scenario.shown('total')]).toEqual([
    'a0:3 a10:2 a30:1 b0:2 b10:1',
    '0:5 10:3 30:1',
  ]);
  expect(await scenario.shown('nested')).toBe(await scenario.shown('all'));
});

test('a key or a value that widens reopens no window', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + TUMBLE.replace('count(*)', 'sum(v)') } });
  const row = (k, minute, v) => ({ k, ts: at(minute), v });
  expect(await scenario.send([row(1, 1, 1), row(1, 9, 1), row(2, 1, 1)])).toBe('10:1');
  expect(await scenario.send([row(1, 2, 0.5), row(2, 2, 0.5), row(2.5, 1, 1), row(2, 9, 1)])).toBe('10:1 20:1.5');
  expect(scenario.late()).toEqual(['insert 12']);
});

test('a key column that is empty at first keeps the watermark of NULL when it gets a type', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + SESSION } });
  expect(await scenario.send('-1 -9')).toBe('-1:1');
  expect([await scenario.send('-2 a1 a9'), scenario.late()]).toEqual(['-1:1 a1:1', ['insert -2']]);
});

test('under "retain" the old closed windows of each key leave the result, and an open one of a slow key stays', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  const scenario = new Keyed({ queries: { all: BY + TUMBLE }, source: { retain: '15 minutes' } });
  for (const rows of ['a0 b0', 'a10', 'a20', 'a30', 'a40', 'a50', 'a60', 'a70', 'b1']) {
    scenario.put(rows);
    await scenario.readAll();
    vi.advanceTimersByTime(600_000);
  }
  expect(await scenario.shown('all')).toMatch(/^(a[3-6]0:1 )+a70:1 b0:2$/);
  expect(scenario.folded()).toHaveLength(9);
});

test('two windows of one query close together for each key, also in another time zone', async () => {
  const sql = `${APPEND}WITH l AS (${TUMBLE.replace('events', 'x')}), r AS (${TUMBLE.replace('events', 'y')})
    SELECT k, window_start, l.n + r.n AS n FROM l LEFT JOIN r USING (k, window_start)`;
  const scenario = new Keyed({
    queries: { all: sql },
    config: { timezone: 'Europe/Berlin', sources: { x: { path: 'x' }, y: { path: 'y' } } },
    files: { 'x/': '', 'y/': '' },
  });
  scenario.put('a1 b1', 'y');
  expect(await scenario.send('a1 a9 b1 b9', 'x')).toBe('');
  expect([await scenario.send('a2 a8', 'y'), scenario.late()]).toEqual(['a0:3', []]);
});

test('adding or removing "by" takes effect, and another edit keeps the watermarks', async () => {
  const plain = `-- @watermark 2 minutes\n${TUMBLE}`;
  const scenario = new Keyed({ queries: { all: plain } });
  await scenario.send('a30 b1');
  await scenario.edit(BY + TUMBLE);
  expect(await scenario.send('b2 a1')).toBe('a30:1 b0:2');
  await scenario.edit(`-- @watermark 1 hour by k\n${TUMBLE} HAVING n > 0`);
  expect(await scenario.send('a2')).toBe('a0:1 a30:1 b0:2');
  await scenario.edit(plain);
  expect(await scenario.send('b3')).toBe('a0:2 a30:1 b0:2');
  expect((await scenario.status()).queries[0]).not.toHaveProperty('watermark_keys');
});

test.for([
  [BY + count('tumble(events, ts, INTERVAL 5 MINUTES)', ''), /Add k to GROUP BY/],
  [APPEND + HOP.replace('k, ', 'upper(k), '), /Add k to GROUP BY/],
  [BY + SESSION.replace(', partition_by := k', ''), /Add k to the partition_by/],
  [`${APPEND}FROM (${TUMBLE}) QUALIFY rank() OVER (PARTITION BY window_start ORDER BY n) = 1`, /Add k to PARTITION BY/],
  [`-- @watermark 2 minutes by sensr\n${TUMBLE}`, /Did you mean "sensor"/],
])('a query that does not fit its keys is refused: %s', async ([sql, hint]) => {
  const scenario = new Keyed({ queries: { all: sql } });
  scenario.put([{ k: 'a', sensor: 1, ts: at(1) }]);
  await expect(scenario.readAll()).rejects.toMatchObject({
    problem: { hint: expect.stringMatching(hint), place: { line: 1 } },
  });
});

test('in update mode a later step may combine the keys', async () => {
  const sql = `${BY}SELECT window_start, sum(n) AS n FROM (${TUMBLE}) GROUP BY ALL`;
  const scenario = new Keyed({ queries: { all: sql } });
  await scenario.send('a1 a9');
  expect(await scenario.send('b1 a2')).toBe('0:2 5:1');
});

test('under any arrivals, withdrawals and restarts, each key gets what it would get alone', async () => {
  const shapes = {
    tumble: [APPEND, TUMBLE],
    hop: [BY, HOP.replace('count(*)', 'max(minute(ts))')],
    session: [APPEND, SESSION],
    rows: [BY, SESSION.replace('count(*)', 'median(minute(ts))')],
  };
  const keys = { a: "'a'", none: 'NULL' };
  const queries = {};
  for (const [name, [settings, sql]] of Object.entries(shapes)) {
    queries[name] = settings + sql;
    for (const [key, value] of Object.entries(keys))
      queries[`${name}_${key}`] =
        `${settings.replace(' by k', '')}WITH own AS (FROM events WHERE k IS NOT DISTINCT FROM ${value}) ${sql.replace('events', 'own')}`;
  }
  const row = fc.tuple(fc.constantFrom('a', '-'), fc.nat(12));
  const action = fc.record({
    rows: fc.array(row, { minLength: 2, maxLength: 5 }),
    rewrites: fc.boolean(),
    restarts: fc.nat(9),
  });
  const property = fc.asyncProperty(fc.array(action, { minLength: 7, maxLength: 7 }), async (actions) => {
    const scenario = new Keyed({ queries });
    scenario.put('a0 -0');
    for (const [index, { rows, rewrites, restarts }] of actions.entries()) {
      const text = rows.map(([key, minute]) => key + (minute + index * (key === 'a' ? 5 : 2))).join(' ');
      if (rewrites) scenario.write(`drop/${scenario.files}.json`, ndjson(rowsOf(text)));
      else scenario.put(text);
      if (restarts === 0) await scenario.stop();
      await scenario.readAll();
    }
    expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    for (const name of Object.keys(shapes)) {
      expect(scenario.late(name)).not.toEqual([]);
      expect(await scenario.shown(name)).toBe(
        `${await scenario.shown(`${name}_none`)} ${await scenario.shown(`${name}_a`)}`.trim(),
      );
      expect(scenario.late(name).sort()).toEqual(
        [...scenario.late(`${name}_a`), ...scenario.late(`${name}_none`)].sort(),
      );
    }
    await scenario.stop();
  });
  await fc.assert(property, { seed: 15, numRuns: 1, endOnFailure: true });
});

test('verify finds the watermarks of the keys in the snapshot that the command takes', async () => {
  const scenario = new Keyed({ queries: { all: APPEND + TUMBLE } });
  expect(await scenario.send('a1 b1 a20')).toBe('a0:1');
  await scenario.stop();
  const texts = [];
  const output = { format: 'ndjson', screen: { color: false }, write: async (text) => texts.push(text) };
  await ask(scenario.path('state'), { command: 'verify' }, output, () => undefined);
  expect(texts.join('')).toBe('all: ok, 1 row\n');
});

import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const at = (minute) => new Date(Date.UTC(2026, 0, 15, 10, minute)).toISOString().replace('.000', '');
const minuteOf = (time) => (Date.parse(time) - Date.parse(at(0))) / 60_000;
const APPEND = '-- @watermark 2 minutes\n-- @mode append\n';
const TUMBLE = 'SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY ALL ORDER BY 1';

class Timed extends Scenario {
  files = 0;

  put(minutes, folder = 'drop') {
    this.write(
      `${folder}/${++this.files}.json`,
      ndjson(minutes.map((minute) => ({ k: 'a', ts: typeof minute === 'number' ? at(minute) : minute }))),
    );
  }

  /** Reads a file of rows at these minutes, and gives the windows in the sink as `start:count`. */
  async send(minutes, folder) {
    this.put(minutes, folder);
    return this.windows();
  }

  async windows(query = 'all') {
    await this.readAll();
    expect(await this.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    expectSameRows(this.folded(query), await this.result(query));
    return this.folded(query)
      .map(({ window_start, n }) => `${minuteOf(window_start)}:${n}`)
      .join(' ');
  }

  async flush() {
    await this.stop();
    this.flags = { flush: true };
    return this.windows();
  }

  get late() {
    return this.lines('out/all.late.ndjson').map(
      ({ ts, window_start, _op }) => `${_op} ${minuteOf(ts)} in ${minuteOf(window_start)}`,
    );
  }
}

afterEach(() => vi.useRealTimers());

test('a window closes in the batch that takes the watermark to its end, and a row that misses it goes to the late file', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE } });
  expect(await scenario.send([1, 6])).toBe('');
  expect(await scenario.send([7, 2])).toBe('0:2');
  await scenario.stop();
  expect(await scenario.send([4, 5])).toBe('0:2');
  expect(scenario.lines('out/all.late.ndjson')).toEqual([
    { k: 'a', ts: at(4), _file: '3.json', window_start: at(0), window_end: at(5), _op: 'insert', _batch: 3 },
  ]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/1 row came too late.*all\.late\.ndjson/)]);
  expect((await scenario.status()).queries).toMatchObject([{ late: 1, watermark: at(5) }]);
  expect(scenario.said('note').join()).toContain('--flush');
  expect(await scenario.flush()).toBe('0:2 5:3');
});

test('in update mode open windows show, and a late row still counts in those', async () => {
  const scenario = new Timed({
    queries: {
      all: `-- @watermark 0 seconds\n${TUMBLE.replace('tumble', 'hop').replace('MINUTES', 'MINUTES, INTERVAL 10 MINUTES')}`,
    },
  });
  expect(await scenario.send([6, 11])).toBe('0:1 5:2 10:1');
  expect(await scenario.send([7])).toBe('0:1 5:3 10:1');
  expect(scenario.late).toEqual(['insert 7 in 0']);
});

test('a clock in 2099 makes nothing late, is named, and is not flushed', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE } });
  await scenario.send([1, '2099-01-01T00:00:00Z']);
  expect(await scenario.send([2])).toBe('');
  expect(scenario.warnings).toEqual([expect.stringMatching(/^1\.json: 1 row has a time more than an hour ahead/)]);
  expect(await scenario.flush()).toBe('0:2');
});

test('a backlog is not late against itself', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE }, flags: { maxFilesPerBatch: '1' } });
  for (const minute of [30, 1, 20, 2]) scenario.put([minute]);
  await scenario.step();
  await scenario.stop();
  expect(await scenario.windows()).toBe('0:2 20:1');
  expect([scenario.batches.length, scenario.late]).toEqual([4, []]);
});

test('the watermark moves although the backlog never ends', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE }, flags: { maxFilesPerBatch: '1' } });
  scenario.put([0]);
  for (let minute = 5; minute < 50; minute += 5) {
    scenario.put([minute]);
    await scenario.step();
  }
  expect(scenario.folded().length).toBeGreaterThan(3);
});

test.for([
  ['a CTE', { all: `${APPEND}WITH events AS (FROM a UNION ALL FROM b) ${TUMBLE}` }],
  ['a query', { events: 'FROM a UNION ALL FROM b', all: APPEND + TUMBLE }],
  [
    'two windows',
    {
      all: `${APPEND}SELECT window_start, x.n + y.n AS n FROM (${TUMBLE.replace('events', 'a').replace(' ORDER BY 1', '')}) x JOIN (${TUMBLE.replace('events', 'b').replace(' ORDER BY 1', '')}) y USING (window_start)`,
    },
  ],
])('with several inputs, in %s, the slowest sets the watermark', async ([, queries]) => {
  const scenario = new Timed({ queries, config: { sources: { a: 'a', b: 'b' } } });
  scenario.put([1], 'b');
  expect(await scenario.send([1, 40], 'a')).toBe('');
  expect(await scenario.send([2], 'b')).toBe('');
  expect(await scenario.send([8], 'b')).toBe('0:3');
  expect(scenario.late).toEqual([]);
});

describe('windows over windows wait for the inner ones', () => {
  const inner =
    'SELECT window_start AS ts, count(*) AS c FROM hop(events, ts, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES) GROUP BY ALL';
  const outer = 'SELECT window_start, sum(c) AS n FROM tumble(small, ts, INTERVAL 20 MINUTES) GROUP BY ALL';
  const settings = '-- @watermark 0 seconds\n-- @mode append\n';
  test.for([
    ['in one query', { all: `${settings}WITH small AS (${inner}) ${outer}` }],
    ['in two', { small: settings + inner, all: settings + outer }],
    ['in two, the first in update mode', { small: `-- @watermark 0 seconds\n${inner}`, all: settings + outer }],
  ])('%s', async ([, queries]) => {
    const scenario = new Timed({ queries });
    expect(await scenario.send([6, 21])).toBe('');
    expect(await scenario.send([24])).toBe('');
    expect(await scenario.send([25])).toBe('0:4');
    expect(await scenario.flush()).toBe('0:4 20:4');
    expect(scenario.warnings).toEqual([]);
  });
});

test('a session closes a gap after its last row, and a row that would join it is late', async () => {
  const scenario = new Timed({
    queries: {
      all: `${APPEND}SELECT window_start, count(*) AS n FROM session(events, ts, INTERVAL 3 MINUTES, partition_by := [k]) GROUP BY ALL`,
    },
  });
  expect(await scenario.send([0, 2, 11])).toBe('0:2');
  expect(await scenario.send([5, 6, 8])).toBe('0:2');
  expect(await scenario.send([30])).toBe('0:2 6:3');
  expect(await scenario.send([20])).toBe('0:2 6:3');
  expect(scenario.late).toEqual(['insert 5 in 0', 'insert 20 in 20']);
});

test('a correction to a closed window, or to an appended row, goes to the late file', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE, plain: '-- @mode append\nSELECT ts FROM events' } });
  await scenario.send([1, 2, 9]);
  scenario.write('drop/1.json', ndjson([2, 9].map((minute) => ({ k: 'a', ts: at(minute) }))));
  expect(await scenario.windows()).toBe('0:2');
  expect(scenario.late).toEqual(['delete 1 in 0', 'delete 2 in 0', 'insert 2 in 0']);
  expect(scenario.lines('out/plain.ndjson').map(({ _op }) => _op)).toEqual(['insert', 'insert', 'insert']);
  expect(scenario.lines('out/plain.late.ndjson')).toEqual([{ ts: at(1), _op: 'delete', _batch: 2 }]);
});

test('a column that widens or appears reopens no window and repeats no row', async () => {
  const scenario = new Timed({
    queries: { all: APPEND + TUMBLE.replace('count(*)', 'sum(v)'), plain: '-- @mode append\nFROM events' },
  });
  for (const [index, rows] of [
    [
      { ts: at(1), v: 1 },
      { ts: at(8), v: 2 },
    ],
    [{ ts: at(2), v: 4 }],
    [{ ts: at(13), v: 0.5, more: 1 }],
  ].entries()) {
    scenario.write(`drop/${index}.json`, ndjson(rows));
    await scenario.readAll();
  }
  expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
  expect(scenario.folded().map(({ n }) => n)).toEqual([1, 2]);
  expect([scenario.lines('out/plain.ndjson').length, scenario.late.length]).toEqual([4, 1]);
});

test('closed windows leave no working state', async () => {
  const scenario = new Timed({ queries: { all: APPEND + TUMBLE.replace('count(*)', 'median(minute(ts))') } });
  expect(await scenario.send([1, 2, 3, 6, 20])).toBe('0:2 5:6');
  const counts = [];
  for (const table of scenario.record('all').build.tables) counts.push(await scenario.engine.store.db.count(table));
  expect(counts).toEqual([1, 1, 2]);
});

test('with @idle the watermark goes on at the pace of the clock, and without it a quiet minute is explained once', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  const scenario = new Timed({
    live: true,
    queries: { all: `-- @idle 30 seconds\n${APPEND}${TUMBLE}`, held: APPEND + TUMBLE },
  });
  await scenario.send([4]);
  vi.advanceTimersByTime(170_000);
  expect(await scenario.windows()).toBe('');
  vi.advanceTimersByTime(20_000);
  expect([await scenario.windows(), await scenario.windows('held')]).toEqual(['0:1', '']);
  expect(scenario.warnings).toEqual([expect.stringMatching(/held has open windows.*@idle/)]);
});

test('days follow the calendar of the time zone, with 23 and 25 hours', async () => {
  const sql = `-- @watermark 0 seconds\n-- @mode append\nSELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 1 DAY) GROUP BY ALL ORDER BY 1`;
  const scenario = new Timed({ queries: { all: sql }, config: { timezone: 'Europe/Berlin' } });
  const hours = (from, count) =>
    Array.from({ length: count }, (_, hour) => new Date(Date.parse(from) + hour * 3_600_000).toISOString());
  await scenario.send(hours('2025-03-29T23:00:00Z', 23));
  expect(await scenario.result()).toEqual([]);
  await scenario.send(hours('2025-10-25T22:00:00Z', 26));
  expect(await scenario.result()).toEqual([
    { window_start: '2025-03-29T23:00:00Z', n: 23 },
    { window_start: '2025-10-25T22:00:00Z', n: 25 },
  ]);
});

test.for([
  [`-- @mode append\n${TUMBLE}`, 'needs a @watermark'],
  ['-- @watermark 1 minute\nSELECT k, count(*) FROM events GROUP BY k', 'but no window'],
  [`${APPEND}SELECT k, count(*) FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY k`, 'grouped by window_start'],
  [`${APPEND}SELECT max(n) FROM (${TUMBLE.replace(' ORDER BY 1', '')})`, 'an aggregate changes'],
  ['-- @mode append\nFROM events ORDER BY ts LIMIT 3', 'push another out'],
  [
    `${APPEND}SELECT window_start, count(*) FROM tumble(events, ts, INTERVAL 1 HOUR) GROUP BY ROLLUP (1)`,
    'an aggregate changes',
  ],
  [`-- @idle 1 minute\n${TUMBLE}`, 'has none'],
])('%s is refused', async ([sql, reason]) => {
  const scenario = new Timed({ queries: { all: sql } });
  await expect(scenario.send([1])).rejects.toMatchObject({
    kind: 'usage',
    message: expect.stringContaining(reason),
    problem: { place: { line: expect.any(Number) } },
  });
});

test('for any arrivals, each window has exactly the rows that came before it closed', async () => {
  const shapes = {
    sums: 'SELECT window_start, k, count(*) AS n, max(id) AS m FROM $ GROUP BY ALL',
    distinct_keys: 'SELECT window_end, count(DISTINCT k) AS n FROM $ GROUP BY ALL',
    busiest:
      'SELECT window_end, k, count(*) AS n FROM $ GROUP BY window_end, k QUALIFY rank() OVER (PARTITION BY window_end ORDER BY n DESC) = 1',
    trend:
      'SELECT window_start, n - lag(n) OVER (ORDER BY window_start) AS gain FROM (SELECT window_start, count(*) AS n FROM $ GROUP BY ALL)',
    each_row: 'SELECT id, window_start FROM $',
  };
  const cases = Object.entries(shapes).flatMap(([name, sql]) =>
    ['append', 'update'].map((mode) => ({ name: `${name}_${mode}`, sql, mode })),
  );
  const window = 'hop(events, ts, INTERVAL 3 MINUTES, INTERVAL 6 MINUTES)';
  const oracle = await openOracle();
  const arrivals = fc.array(
    fc.array(fc.tuple(fc.constantFrom('a', 'b', null), fc.integer({ min: -9, max: 4 })), {
      minLength: 1,
      maxLength: 5,
    }),
    { minLength: 5, maxLength: 6 },
  );
  const property = fc.asyncProperty(arrivals, async (batches) => {
    const queries = cases.map(({ name, sql, mode }) => [
      name,
      `-- @watermark 2 minutes\n-- @mode ${mode}\n${sql.replace('$', window)}`,
    ]);
    const scenario = new Scenario({ queries: Object.fromEntries(queries), source: { columns: { k: 'VARCHAR' } } });
    const rows = [];
    let closed = -100;
    for (const [index, batch] of batches.entries()) {
      const added = batch.map(([k, offset], place) => ({
        id: index * 10 + place,
        k,
        ts: at(index * 4 + offset),
        closed: at(closed),
      }));
      rows.push(...added);
      closed = Math.max(closed, ...added.map(({ ts }) => minuteOf(ts) - 2));
      scenario.write(`drop/${index}.json`, ndjson(added));
      await scenario.readAll();
      await oracle.load('events', { id: 'BIGINT', k: 'VARCHAR', ts: 'TIMESTAMP', closed: 'TIMESTAMP' }, rows);
      for (const { name, sql, mode } of cases) {
        const isFinal = mode === 'append' && !name.startsWith('each_row') ? `window_end <= '${at(closed)}'` : 'true';
        expectSameRows(
          scenario.folded(name),
          await oracle.rows(sql.replace('$', `(FROM ${window} WHERE window_end > closed AND ${isFinal})`)),
          { label: name },
        );
      }
    }
    const missed = await oracle.rows(`SELECT id, window_start FROM ${window} WHERE window_end <= closed`);
    expectSameRows(
      scenario.lines('out/sums_append.late.ndjson').map(({ id, window_start }) => ({ id, window_start })),
      missed,
    );
    expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    await scenario.stop();
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 3),
    endOnFailure: true,
  });
});

test('under withdrawals, sessions and windows verify, and an appended row is never taken back', async () => {
  const session = 'session(events, ts, INTERVAL 2 MINUTES, partition_by := [k])';
  const queries = {
    merged: `${APPEND}SELECT k, window_start, count(*) AS n FROM ${session} GROUP BY ALL`,
    medians: `${APPEND}SELECT k, window_start, median(minute(ts)) AS n FROM ${session} GROUP BY ALL`,
    updated: `-- @watermark 2 minutes\nSELECT k, window_start, window_end, max(ts) AS n FROM ${session} GROUP BY ALL`,
    fixed: APPEND + TUMBLE.replace('count(*)', 'max(ts)'),
  };
  const write = fc.tuple(
    fc.nat(3),
    fc.array(fc.tuple(fc.constantFrom('a', null), fc.integer({ min: -7, max: 3 })), { minLength: 1, maxLength: 5 }),
  );
  const property = fc.asyncProperty(fc.array(write, { minLength: 7, maxLength: 8 }), async (writes) => {
    const scenario = new Scenario({ queries, source: { columns: { k: 'VARCHAR' } } });
    for (const [index, [file, rows]] of writes.entries()) {
      scenario.write(
        `drop/${file}.json`,
        ndjson(rows.map(([k, offset]) => ({ k, ts: at(index * 2 + offset), index }))),
      );
      await scenario.readAll();
      expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
    }
    for (const name of Object.keys(queries)) expectSameRows(scenario.folded(name), await scenario.result(name));
    await scenario.stop();
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 3),
    endOnFailure: true,
  });
});

import { cpSync, rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { batchPrinter } from '../../src/cli/print-batches.js';
import { open } from '../../src/index.js';
import { resetQuery } from '../../src/runtime/reset-query.js';
import { serveRoutes, startWatcher } from '../inspect/watcher.js';
import { Scenario } from '../support/scenario.js';

const MINUTE = 60_000;
const START = Date.parse('2026-01-15T10:00:00Z');
const HOT = 'SELECT room, arg_max(t, n) AS temp FROM events GROUP BY room HAVING temp > 8';

/** A project with the alert `hot`, and a clock that moves only when told to. */
class Rooms extends Scenario {
  files = 0;
  seen = 0;

  constructor(sql = HOT, { settings = '', queries = {}, ...options } = {}) {
    const time = { now: START };
    super({ queries, clock: () => time.now, ...options });
    Object.assign(this, { time, settings });
    this.write('queries/hot.sql', `-- @mode alert\n${settings}\n${sql}`);
  }

  /** Drops a file with a reading for each `[room, temperature]`. */
  drop(...readings) {
    const n = ++this.files;
    this.write(`drop/${n}.ndjson`, readings.map(([room, t]) => `${JSON.stringify({ room, t, n })}\n`).join(''));
    return this;
  }

  async edit(sql, settings = this.settings) {
    await this.stop();
    this.write('queries/hot.sql', `-- @mode alert\n${settings}\n${sql}`);
    return this;
  }

  after(minutes) {
    this.time.now += minutes * MINUTE;
    return this;
  }

  /** Reads all input, and gives the lines that the NDJSON sink has gained, as in `insert a 9`. */
  async news() {
    await this.readAll();
    const lines = this.text('hot');
    const fresh = lines.slice(this.seen);
    this.seen = lines.length;
    return fresh;
  }

  text(file) {
    return this.lines(`out/${file}.ndjson`).map(({ _op, _batch, ...row }) =>
      [_op, ...Object.values(row).map(String)].join(' '),
    );
  }

  async alert() {
    return (await this.status()).queries.find(({ name }) => name === 'hot').alert;
  }

  /** Takes one step, and gives what the console prints of it. */
  async printed(format, showsAllAtFirst = false) {
    let text = '';
    const engine = await this.start();
    const write = async (more) => {
      text += more;
    };
    const batch = await engine.step(engine.fullScan);
    await batchPrinter({ format, screen: { color: false }, write }, { showsAllAtFirst })({ engine, batch });
    return text;
  }
}

describe('keys', () => {
  test('every sink gets an insert and a delete of the same row, while readers see the present values', async () => {
    const rooms = new Rooms(HOT, { settings: '-- @sink ndjson, csv, parquet', queries: { reader: 'FROM hot' } });
    expect(await rooms.drop(['a', 9.5], ['b', 4], [null, 10]).news()).toEqual(['insert a 9.5', 'insert null 10']);
    expect(await rooms.drop(['a', 12], [null, 11]).news()).toEqual([]);
    expect(await rooms.result('hot')).toContainEqual({ room: 'a', temp: 12 });
    expect(await rooms.result('reader')).toContainEqual({ room: 'a', temp: 12 });
    expect((await rooms.ask({ command: 'verify' })).isWell).toBe(true);
    expect(await rooms.drop(['a', 5], ['b', 9], [null, 1]).news()).toEqual([
      'delete a 9.5',
      'delete null 10',
      'insert b 9',
    ]);
    for (const file of ['hot.csv', 'hot/*.parquet']) {
      const rows = await rooms.engine.store.db.rows(
        `SELECT _op, temp FROM '${rooms.path(`out/${file}`)}' WHERE room = 'a' ORDER BY _batch`,
      );
      expect(rows.flat()).toEqual(['insert', 9.5, 'delete', 9.5]);
    }
  });

  test('an aggregate with no GROUP BY is one alert', async () => {
    const rooms = new Rooms('SELECT max(n) AS n FROM events HAVING arg_max(t, n) > 8');
    expect(await rooms.drop(['a', 9]).news()).toEqual(['insert 1']);
    expect(await rooms.drop(['a', 10]).news()).toEqual([]);
    expect(await rooms.drop(['a', 1]).news()).toEqual(['delete 1']);
  });

  test('equal rows are one key, which leaves with the last of them', async () => {
    const rooms = new Rooms('SELECT room FROM events WHERE t > 8');
    expect(await rooms.drop(['a', 9], ['a', 9]).news()).toEqual(['insert a']);
    expect(await rooms.drop(['a', 10], ['b', 10]).news()).toEqual(['insert b']);
    rooms.write('drop/1.ndjson', '{"room":"a","t":1,"n":1}\n');
    expect(await rooms.news()).toEqual([]);
    rooms.write('drop/2.ndjson', '{"room":"b","t":11,"n":2}\n');
    expect(await rooms.news()).toEqual(['delete a']);
  });

  test.for([
    'SELECT max(t) AS temp, e.room AS place FROM events e GROUP BY ROLLUP (room) HAVING place IS NOT NULL',
    'SELECT max(t) AS temp, room AS place FROM events e, LATERAL (SELECT e.n LIMIT 1) l(m) GROUP BY ALL',
  ])('the key is found whatever the plan: %s', async (sql) => {
    const rooms = new Rooms(sql);
    expect(await rooms.drop(['a', 9]).news()).toEqual(['insert 9 a']);
    expect(await rooms.drop(['a', 10]).news()).toEqual([]);
    expect((await rooms.alert()).keys[0].key).toEqual({ place: 'a' });
  });

  test('the key of a pivot is its GROUP BY, also when it gains a column', async () => {
    const rooms = new Rooms("PIVOT events ON 'n' || n USING max(t) GROUP BY room");
    expect(await rooms.drop(['a', 9]).news()).toEqual(['insert a 9']);
    expect(await rooms.drop(['a', 10]).news()).toEqual([]);
  });

  test('a GROUP BY column that is not selected is refused', async () => {
    await expect(new Rooms('SELECT max(t) FROM events GROUP BY room').drop(['a', 9]).news()).rejects.toThrow(
      'does not select room',
    );
  });

  test('a note says when a measured value is part of the key', async () => {
    const rooms = new Rooms(`FROM (${HOT})`);
    await rooms.drop(['a', 9.5]).news();
    expect(await rooms.drop(['a', 10]).news()).toEqual(['delete a 9.5', 'insert a 10']);
    expect(rooms.said('note').filter((it) => it.includes('its key is the whole row'))).toHaveLength(1);
  });

  test.for([
    ['room, temp', true],
    ['room, to_timestamp(temp) AS last_seen', true],
    ['room', false],
    ['length(room) AS id', false],
  ])('a note says when @for may never pass for the key %s: %s', async ([columns, isNoted]) => {
    const rooms = new Rooms(`SELECT ${columns} FROM (${HOT})`, { settings: '-- @for 10 minutes' });
    await rooms.drop(['a', 9]).news();
    expect(rooms.said('note').some((it) => it.includes('may never fire'))).toBe(isNoted);
  });
});

describe('a key that stays does not fire again', () => {
  test('after an edit under retain if it reads a query, and otherwise a warning gives that advice', async () => {
    const current = 'SELECT room, arg_max(t, n) AS temp FROM events GROUP BY room';
    const rooms = new Rooms('FROM current WHERE temp > 8', { source: { retain: 'none' }, queries: { current } });
    expect(await rooms.drop(['a', 12]).news()).toEqual(['insert a 12']);
    expect(await (await rooms.edit('FROM current WHERE temp > 9')).news()).toEqual([]);
    await (await rooms.edit(HOT)).readAll();
    expect(await rooms.alert()).toMatchObject({ firing: 0 });
    expect(rooms.warnings.at(-1)).toContain('A key that has no row left counts as resolved');
  });

  test('after a restart, an edit of the threshold, a wider type, a failure, or a removal', async () => {
    const rooms = new Rooms();
    expect(await rooms.drop(['a', 12], ['b', 9], ['c', 7]).news()).toEqual(['insert a 12', 'insert b 9']);
    await rooms.stop();
    expect(await rooms.after(1).drop(['a', 13]).news()).toEqual([]);
    expect(await (await rooms.edit(HOT.replace('8', '10'))).news()).toEqual(['delete b 9']);
    expect(await rooms.drop(['a', 13.5]).news()).toEqual([]);

    await rooms.edit(`${HOT.replace('8', '10')} AND max(if(t > 99, error('broken'), 0)) = 0`);
    expect(await rooms.news()).toEqual([]);
    expect(await rooms.drop(['a', 100]).news()).toEqual([]);
    expect(rooms.record('hot').failure.kind).toBe('failed');
    expect(await (await rooms.edit(HOT.replace('8', '10'))).news()).toEqual([]);

    await rooms.stop();
    rooms.write('queries/other.sql', 'FROM events');
    rmSync(rooms.path('queries/hot.sql'));
    expect(await rooms.drop(['c', 11]).news()).toEqual([]);
    expect(await (await rooms.edit(HOT.replace('8', '10'))).news()).toEqual(['insert c 11']);
    expect((await rooms.alert()).keys).toEqual([
      { key: { room: 'a' }, since: '2026-01-15T10:00:00Z' },
      { key: { room: 'c' }, since: '2026-01-15T10:01:00Z' },
    ]);
    expect(await rooms.drop(['a', 1]).news()).toEqual(['delete a 12']);
  });

  test('after an edit of its columns, where keys that leave are resolved with the old ones', async () => {
    const rooms = new Rooms();
    await rooms.drop(['a', 12], ['b', 9]).news();
    await rooms
      .drop(['a', 13])
      .edit('SELECT count(*) AS c, room AS place, arg_max(t, n) AS temp FROM events GROUP BY room HAVING temp > 10');
    expect(await rooms.after(5).printed('ndjson')).toMatch(/^\{"room":"b","temp":9,"_op":"delete".*\n$/);
    expect(rooms.engine.hasWork).toBe(true);
    expect(await rooms.printed('ndjson')).toBe('');
    expect(rooms.text('hot.1')).toEqual(['insert a 12', 'insert b 9', 'delete b 9']);
    await rooms.drop(['a', 1]).readAll();
    expect(rooms.text('hot')).toEqual(['insert 2 a 12', 'delete 2 a 12']);
  });

  test('when the type of the key widens, or SELECT * gains a column', async () => {
    const rooms = new Rooms('SELECT * FROM events WHERE t > 8');
    expect(await rooms.drop([1, 9]).news()).toEqual(['insert 1 9 1']);
    rooms.write('drop/more.ndjson', '{"room":1.5,"t":1.5,"n":2,"door":"open"}\n');
    expect(await rooms.news()).toEqual([]);
    expect((await rooms.alert()).firing).toBe(1);
  });

  test('after a reset, although its files start over', async () => {
    const rooms = new Rooms();
    await rooms.drop(['a', 9]).news();
    await rooms.drop(['a', 10]).news();
    await resetQuery(rooms.engine.store, 'hot', { isConfirmed: false, notify: () => {} });
    await rooms.stop();
    await rooms.after(5).readAll();
    expect([rooms.text('hot.1'), rooms.text('hot')]).toEqual([['insert a 9'], ['insert a 9']]);
    expect((await rooms.alert()).keys[0].since).toBe('2026-01-15T10:00:00Z');
  });

  test('after an older state is restored', async () => {
    const rooms = new Rooms(HOT, { flags: { maxFilesPerBatch: '1' } });
    await rooms.drop(['a', 9], ['b', 9]).news();
    await rooms.stop();
    cpSync(rooms.path('state'), rooms.path('backup'), { recursive: true });
    expect(await rooms.drop(['b', 1]).drop(['c', 9]).news()).toEqual(['delete b 9', 'insert c 9']);
    await rooms.stop();
    rmSync(rooms.path('state'), { recursive: true });
    cpSync(rooms.path('backup'), rooms.path('state'), { recursive: true });
    expect(await rooms.drop(['a', 10]).news()).toEqual([]);
    expect(await rooms.drop(['c', 1]).news()).toEqual(['delete c 9']);
  });

  test('a query that stops being an alert gives its sinks the whole result', async () => {
    const rooms = new Rooms(HOT, { settings: '-- @for 1 minute' });
    await rooms.drop(['a', 9]).news();
    await rooms.stop();
    rooms.write('queries/hot.sql', HOT);
    expect(await rooms.printed('ndjson')).toContain('"room":"a","temp":9,"_op":"insert"');
    expect(await rooms.alert()).toBeUndefined();
  });
});

describe('@for', () => {
  const settings = '-- @for 10 minutes';

  test('fires with no further input, with the values of that moment, and starts afresh after a gap', async () => {
    const rooms = new Rooms(HOT, { settings, live: true });
    expect(await rooms.drop(['a', 9], ['b', 9]).news()).toEqual([]);
    expect(await rooms.after(4).drop(['a', 11], ['b', 1]).news()).toEqual([]);
    expect(await rooms.after(1).drop(['b', 9]).news()).toEqual([]);
    expect(await rooms.alert()).toEqual({ firing: 0, pending: 2, keys: [] });
    expect(rooms.engine.nextStepInMs).toBe(5 * MINUTE);
    expect(await rooms.after(5).news()).toEqual(['insert a 11']);
    expect(await rooms.after(5).news()).toEqual(['insert b 9']);
    expect(rooms.engine.nextStepInMs).toBeUndefined();
  });

  test('a run with no state warns that its pending keys will never fire', async () => {
    const rooms = new Rooms(HOT, { flags: { execute: `-- @mode alert\n${settings}\n${HOT}` } });
    await rooms.drop(['a', 9]).readAll();
    expect(rooms.warnings.at(-1)).toContain('result has 1 pending alert, which no run will fire');
  });

  test('adds up over runs, also when the clock is set back between two', async () => {
    const rooms = new Rooms(HOT, { settings }).drop(['a', 9]);
    for (const minutes of [0, 6, -600, 3]) {
      expect(await rooms.after(minutes).news()).toEqual([]);
      await rooms.stop();
    }
    expect(rooms.said('note').at(-1)).toContain('hot has 1 pending alert');
    expect(await rooms.after(1).news()).toEqual(['insert a 9']);
    expect(await (await rooms.edit(HOT, '-- @for 1 hour')).news()).toEqual([]);
  });

  test('takes no notice of a clock that jumps under a watcher', async () => {
    const rooms = new Rooms(HOT, { settings, live: true, clock: undefined });
    await rooms.drop(['a', 9]).news();
    const jumped = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 600 * MINUTE);
    onTestFinished(() => jumped.mockRestore());
    expect(await rooms.drop(['a', 10]).news()).toEqual([]);
    await rooms.stop();
    expect(await rooms.news()).toEqual([]);
  });
});

describe('a backlog', () => {
  test('wakes nobody for what is over, and resolves nothing that is wrong again', async () => {
    const rooms = new Rooms(HOT, { flags: { maxFilesPerBatch: '1' } });
    expect(await rooms.drop(['a', 9]).drop(['b', 9]).drop(['a', 1]).news()).toEqual(['insert b 9']);
    expect(await rooms.drop(['b', 1]).drop(['b', 10]).news()).toEqual([]);
  });

  test('that took long is followed by a look at what has come meanwhile, also in a run', async () => {
    const rooms = new Rooms(HOT, { flags: { maxFilesPerBatch: '1' } }).drop(['a', 9]).drop(['b', 9]);
    const engine = await rooms.start();
    await engine.step(engine.fullScan);
    rooms.after(10).drop(['a', 1]);
    while (engine.hasWork) await engine.step();
    expect(rooms.text('hot')).toEqual(['insert b 9']);
  });

  test('that has grown during a slow batch is read before a timer fires anything', async () => {
    const rooms = new Rooms(HOT, { settings: '-- @for 5 minutes', live: true }).drop(['a', 9], ['b', 9]);
    const engine = await rooms.start();
    const commit = await engine.commit(await engine.read(await engine.scan([])));
    rooms.after(10).drop(['a', 1]);
    await engine.deliver(commit);
    await engine.step();
    expect(rooms.text('hot')).toEqual(['insert b 9']);
  });

  test('that never ends does not put judging off for ever', async () => {
    const rooms = new Rooms(HOT, { live: true, flags: { maxFilesPerBatch: '1' } }).drop(['a', 9]).drop(['b', 1]);
    for (let step = 0; step < 8; step++) await rooms.after(0.1).drop(['b', 1]).step();
    expect(rooms.engine.hasWork).toBe(true);
    expect(rooms.text('hot')).toEqual(['insert a 9']);
  });
});

test('the console and the status say which keys are firing, and since when', async () => {
  const rooms = new Rooms();
  await rooms.drop(['a', 9], ['b', 9]).news();
  await rooms.stop();
  const table = await rooms.after(1).drop(['b', 1], ['c', 9]).printed('table', true);
  expect(table).toContain('hot · batch 2 · 2 firing');
  expect(table).toMatch(/firing since\n.*\n- b +9 +2026-01-15T10:00:00Z\n\+ c +9 +2026-01-15T10:01:00Z\n/);
  expect(table).toMatch(/^a +9 +2026-01-15T10:00:00Z$/m);
  expect((await rooms.ask({ command: 'status' }, 'table')).text).toContain(
    'hot: 2 alerts firing\n  since 2026-01-15T10:00:00Z  room=a\n  since 2026-01-15T10:01:00Z  room=c\n',
  );
});

test('a watcher fires by its own timer, and the metrics say since when', async () => {
  const rooms = new Rooms(HOT, { settings: '-- @for 100 ms', clock: undefined }).drop(['a "1"', 9]);
  const get = await serveRoutes((await startWatcher(rooms)).monitor);
  await expect.poll(async () => (await get('metrics')).text).toContain('freshet_alerts_firing{query="hot"} 1\n');
  const { text } = await get('metrics');
  expect(text).toContain('freshet_alerts_pending{query="hot"} 0\n');
  expect(text).toMatch(/^freshet_alert_firing_since_seconds\{query="hot",key="room=a \\"1\\""\} \d{10}$/m);
});

test("the library's changes are those that the sinks get", async () => {
  const rooms = new Rooms();
  const stream = await open({ sources: { events: rooms.path('drop') }, queries: { hot: `-- @mode alert\n${HOT}` } });
  onTestFinished(() => stream.close());
  const seen = [];
  stream.changes('hot').subscribe(({ changes }) => seen.push(...changes));
  for (const temperature of [9, 10, 1]) {
    rooms.drop(['a', temperature]);
    await stream.idle();
  }
  const row = { room: 'a', temp: 9 };
  expect(seen).toEqual([
    { op: 'insert', row },
    { op: 'delete', row },
  ]);
});

import { expect, onTestFinished, test, vi } from 'vitest';
import { ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const at = (minute) => new Date(Date.UTC(2026, 0, 15, 10, minute)).toISOString().replace('.000', '');
const ids = (rows) => rows.map(({ id }) => id).sort();

test('a new average sends only the rows that cross it', async () => {
  const scenario = new Scenario({
    queries: {
      hot: 'SELECT id FROM events WHERE temp > (SELECT avg(temp) FROM events)',
      marked: 'SELECT id, temp > (SELECT avg(temp) FROM events) AS is_hot FROM events',
    },
    files: { 'drop/1.json': ndjson([10, 20, 30, 40, 50].map((temp, id) => ({ id, temp }))) },
  });
  expect(ids(await scenario.rows('hot'))).toEqual([3, 4]);
  scenario.write('drop/2.json', ndjson([{ id: 5, temp: 12 }]));
  await scenario.readAll();
  const sent = (query) => scenario.lines(`out/${query}.ndjson`).filter(({ _batch }) => _batch === 2);
  expect(sent('hot')).toMatchObject([{ id: 2, _op: 'insert' }]);
  expect(ids(sent('marked'))).toEqual([2, 2, 5]);
});

test('a second row in a scalar subquery is an error once a row asks for it', async () => {
  const rooms = [
    { id: 1, limit_c: 20 },
    { id: 2, limit_c: 21 },
    { id: 2, limit_c: 22 },
  ];
  const scenario = new Scenario({
    queries: { all: 'SELECT room, (SELECT limit_c FROM rooms r WHERE r.id = e.room) AS limit_c FROM events e' },
    config: { sources: { events: { path: 'drop' }, rooms: { path: 'rooms' } } },
    files: { 'rooms/all.json': ndjson(rooms), 'drop/1.json': ndjson([{ room: 1 }]) },
  });
  expect(await scenario.rows()).toEqual([{ room: 1, limit_c: 20 }]);
  scenario.write('drop/2.json', ndjson([{ room: 2 }]));
  await scenario.readAll();
  expect(JSON.stringify(scenario.record('all').failure)).toContain('More than one row returned by a subquery');
  scenario.write('rooms/all.json', ndjson([rooms[0], rooms[2]]));
  expect(await scenario.rows()).toEqual([
    { room: 1, limit_c: 20 },
    { room: 2, limit_c: 22 },
  ]);
});

test.for(['update', 'append'])('subqueries filter the rows of a window with a watermark in %s mode', async (mode) => {
  const scenario = new Scenario({
    queries: {
      all: `-- @watermark 0 seconds\n-- @mode ${mode}
        WITH kept AS (
          FROM events WHERE sensor IN (SELECT sensor FROM events WHERE temp > 0) AND temp >= (SELECT avg(temp) FROM events))
        SELECT minute(window_start) AS minute, count(*) AS n FROM tumble(kept, ts, INTERVAL 5 MINUTES) GROUP BY window_start`,
    },
  });
  let files = 0;
  const send = async (...rows) => {
    scenario.write(
      `drop/${++files}.json`,
      ndjson(rows.map(([minute, temp]) => ({ sensor: 'a', ts: at(minute), temp }))),
    );
    return (await scenario.rows()).find(({ minute }) => minute === 0)?.n;
  };
  const late = () => scenario.lines('out/all.late.ndjson');
  expect(await send([1, 10], [2, 30], [3, 40], [6, 30])).toBe(2);
  // The average moves, but no earlier row crosses it.
  expect(await send([7, 35])).toBe(2);
  expect(late()).toEqual([]);
  expect(await send([8, 50])).toBe(2);
  expect(late()).toMatchObject([{ ts: at(2), _op: 'delete' }]);
});

test('append mode says where a subquery belongs if it stands between a window and its GROUP BY', async () => {
  const scenario = new Scenario({
    queries: {
      all: `-- @watermark 0 seconds\n-- @mode append
        SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES)
        WHERE sensor IN (SELECT sensor FROM events WHERE temp > 0) GROUP BY window_start`,
    },
    files: { 'drop/1.json': ndjson([{ sensor: 'a', ts: at(1), temp: 1 }]) },
  });
  await expect(scenario.readAll()).rejects.toMatchObject({
    problem: { hint: expect.stringContaining('let the window read the CTE') },
  });
});

test('subqueries still see the rows that retain has dropped', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  onTestFinished(() => vi.useRealTimers());
  const scenario = new Scenario({
    queries: { all: 'SELECT id FROM events WHERE temp > (SELECT avg(temp) FROM events)' },
    source: { retain: '1 hour' },
    files: { 'drop/1.json': ndjson([10, 20, 30].map((temp, id) => ({ id, temp }))) },
  });
  expect(ids(await scenario.rows())).toEqual([2]);
  vi.advanceTimersByTime(2 * 3_600_000);
  await scenario.readAll();
  expect(await scenario.sql('FROM events')).toEqual([]);
  scenario.write('drop/2.json', ndjson([{ id: 3, temp: 0 }]));
  expect(ids(await scenario.rows())).toEqual([1, 2]);
});

test('a correlated subquery is not evaluated for a key that no row asks for', async () => {
  const rooms = [
    { id: 1, limit_c: '20 C' },
    { id: 2, limit_c: 'none' },
  ];
  const scenario = new Scenario({
    queries: { all: 'SELECT (SELECT max(limit_c[:2]::INTEGER) FROM rooms WHERE id = room) AS highest FROM events' },
    config: { sources: { events: { path: 'drop' }, rooms: { path: 'rooms' } } },
    files: { 'rooms/all.json': ndjson(rooms), 'drop/1.json': ndjson([{ room: 1 }]) },
  });
  expect(await scenario.rows()).toEqual([{ highest: 20 }]);
});

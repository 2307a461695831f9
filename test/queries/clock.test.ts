import { afterEach, describe, expect, test } from 'vitest';
import { PLANNER_REVISIONS } from '../../src/plan/revisions.js';
import { watch } from '../support/command.js';
import { Folder, ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const START = Date.parse('2026-01-15T10:00:00Z');
const MINUTE = 60_000;
const SILENT = 'SELECT room FROM events GROUP BY room HAVING max(ts) < now() - INTERVAL 5 MINUTES';
const WARMEST = 'SELECT max(temp) AS temp FROM events WHERE ts > now() - INTERVAL 10 MINUTES';

const reading = (minute, temp = 4, room = 'a') => ({ room, temp, ts: new Date(START + minute * MINUTE) });

/** A scenario whose clock stands at START until `at` moves it, and gives the result at that minute. */
async function started(sql, rows, { queries, files, ...options } = {}) {
  let now = START;
  const scenario = new Scenario({
    queries: { all: sql, ...queries },
    files: { 'drop/1.json': ndjson(rows), ...files },
    clock: () => now,
    ...options,
  });
  scenario.at = (minute, query = 'all') => {
    now = START + Math.round(minute * MINUTE);
    return scenario.rows(query);
  };
  return scenario.readAll();
}

const notesOf = (scenario) => scenario.said('note').filter((text) => text.includes('@refresh'));
const verdictOf = async (scenario) => (await scenario.ask({ command: 'verify' })).text;

describe('a comparison with the clock', () => {
  test('wakes the engine when a row turns, to the millisecond, also after a restart', async () => {
    const scenario = await started(SILENT, [reading(-1), reading(0, 4, 'b')]);
    expect(scenario.engine.nextStepInMs).toBe(4 * MINUTE + 1);
    expect(await scenario.at(4)).toEqual([]);
    await scenario.stop();
    expect(await scenario.at(4.5)).toEqual([{ room: 'a' }]);
    expect(scenario.engine.nextStepInMs).toBe(MINUTE / 2 + 1);
    expect(await verdictOf(scenario)).toBe('all: ok, 1 row\n');
    expect(notesOf(scenario)).toEqual([]);
    expect((await scenario.ask({ command: 'explain' }, 'table')).text).toContain('follows the clock');
  });

  test('turns at local midnight', async () => {
    const today = 'SELECT count(*) AS n FROM events WHERE ts::DATE = current_date';
    const scenario = await started(today, [reading(0)], { config: { timezone: 'Asia/Kolkata' } });
    expect(await scenario.at(8.5 * 60 - 2)).toEqual([{ n: 1 }]);
    expect(scenario.engine.nextStepInMs).toBe(2 * MINUTE);
    expect(await scenario.at(8.5 * 60)).toEqual([{ n: 0 }]);
  });

  test('needs no history, and stores only the rows that can still count', async () => {
    const rows = [reading(-60, 30), reading(-8, 9), reading(-2, 5)];
    const scenario = await started(WARMEST, rows, { source: { retain: 'none' } });
    const stored = () => scenario.engine.store.db.count(scenario.record('all').build.tables[0]);
    expect([await scenario.at(1), await stored()]).toEqual([[{ temp: 9 }], 2]);
    expect([await scenario.at(4), await stored()]).toEqual([[{ temp: 5 }], 1]);
    scenario.write('drop/2.json', ndjson([reading(4, 2.5)]));
    expect([await scenario.at(10), await stored()]).toEqual([[{ temp: 2.5 }], 1]);
    expect(scenario.warnings).toEqual([]);
  });

  test('warns if the clock goes back to rows that are gone, but not after a small correction', async () => {
    const scenario = await started(WARMEST, [reading(-8, 9)], { source: { retain: 'none' } });
    expect(await scenario.at(2.2)).toEqual([{ temp: null }]);
    await scenario.at(1.5);
    expect([await scenario.at(1.6), scenario.warnings]).toEqual([[{ temp: 9 }], []]);
    await scenario.at(60);
    await scenario.at(0);
    expect(await scenario.at(1)).toEqual([{ temp: null }]);
    expect(scenario.warnings).toEqual([expect.stringContaining('The clock has gone back')]);
  });

  test('takes rows out of closed windows under a watermark', async () => {
    const windows = 'SELECT count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES)';
    const scenario = await started(
      `-- @watermark 0\n${windows} WHERE ts > now() - INTERVAL 10 MINUTES GROUP BY window_end ORDER BY window_end`,
      [reading(-9), reading(-7), reading(0)],
      { queries: { having: `-- @watermark 0\n${windows} GROUP BY window_end HAVING window_end > ago('7 minutes')` } },
    );
    expect(await scenario.at(1.5)).toEqual([{ n: 1 }, { n: 1 }]);
    expect(await scenario.at(2, 'having')).toEqual([{ n: 1 }]);
    expect(await verdictOf(scenario)).toBe('all: ok, 2 rows\nhaving: ok, 1 row\n');
  });

  test('takes rows out of sliding windows under a watermark', async () => {
    const sql = `-- @watermark 0
      SELECT count(*) AS n FROM hop(events, ts, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES)
      WHERE ts > now() - INTERVAL 10 MINUTES GROUP BY window_end`;
    const scenario = await started(sql, [reading(-9), reading(-7), reading(0)]);
    expect(await scenario.at(1.5)).toEqual(Array(4).fill({ n: 1 }));
  });

  test('is refused in append mode', async () => {
    const sql = '-- @mode append\nFROM events WHERE ts > now() - INTERVAL 1 HOUR';
    await expect(started(sql, [reading(0)])).rejects.toThrow('its rows enter and leave with the clock');
  });
});

describe('any other use of the clock', () => {
  const SILENT_FOR = SILENT.replace('SELECT room', 'SELECT epoch(now() - max(ts)) / 60 AS minutes');

  test('gets a note, while the filter beside it follows the clock', async () => {
    const scenario = await started(SILENT_FOR, [reading(0)]);
    expect(await scenario.at(6)).toEqual([{ minutes: 6 }]);
    expect(await scenario.at(7)).toEqual([{ minutes: 6 }]);
    expect(notesOf(scenario)).toEqual([expect.stringContaining('-- @refresh 1 minute')]);
    expect(await verdictOf(scenario)).toBe('all: ok, 1 row\n');
  });

  test('runs as often as @refresh says, at the instant of the batch', async () => {
    const recent = `SELECT count(*) FILTER (ts > current_timestamp - INTERVAL 2 MINUTES) AS n FROM events`;
    const queries = { recent: `-- @refresh 1 minute\n${recent}` };
    const scenario = await started(`-- @refresh 1 minute\n${SILENT_FOR}`, [reading(0)], { queries });
    expect(await scenario.at(1, 'recent')).toEqual([{ n: 1 }]);
    expect(await scenario.at(6, 'recent')).toEqual([{ n: 0 }]);
    expect(await scenario.at(6.5)).toEqual([{ minutes: 6 }]);
    expect(await scenario.at(7)).toEqual([{ minutes: 7 }]);
    expect([notesOf(scenario), await verdictOf(scenario)]).toEqual([[], 'all: ok, 1 row\nrecent: ok, 1 row\n']);
  });

  test('a column that is named like the clock is only a column', async () => {
    const scenario = await started('SELECT localtime FROM events', [{ localtime: 'noon' }]);
    expect([await scenario.at(1), notesOf(scenario)]).toEqual([[{ localtime: 'noon' }], []]);
  });
});

test('@refresh reads files again, and tries again after one was missing', async () => {
  const limits = new Folder({ 'limits.csv': 'most\n8\n' });
  const sql = `-- @refresh 1 minute\nSELECT temp FROM events, read_csv('${limits.path('limits.csv')}') WHERE temp > most`;
  const scenario = await started(sql, [reading(0, 6)]);
  limits.write('limits.csv', 'most\n5\n');
  expect([await scenario.at(0.5), await scenario.at(1)]).toEqual([[], [{ temp: 6 }]]);
  limits.remove('limits.csv');
  for (const minute of [2, 3]) {
    await scenario.at(minute).catch(() => undefined);
    expect(scenario.record('all').failure.message).toContain('No files found');
  }
  limits.write('limits.csv', 'most\n7\n');
  expect(await scenario.at(4)).toEqual([]);
});

describe('a query that the first revision of the planner built', () => {
  const ALL_REVISIONS = [...PLANNER_REVISIONS];
  const upgrade = () => PLANNER_REVISIONS.splice(0, Infinity, ...ALL_REVISIONS);
  afterEach(upgrade);

  async function upgraded(sql, source) {
    PLANNER_REVISIONS.splice(1);
    const scenario = await started(sql, [reading(0)], { source });
    await scenario.stop();
    upgrade();
    scenario.notices.length = 0;
    return scenario;
  }

  test.for([{}, { retain: 'none' }])('comes to follow the clock, with %o', async (source) => {
    const scenario = await upgraded(`${SILENT} ORDER BY room`, source);
    scenario.write('drop/2.json', ndjson([reading(1, 4, 'b')]));
    expect(await scenario.at(2)).toEqual([]);
    expect(await scenario.at(5.5)).toEqual([{ room: 'a' }]);
    expect(await scenario.at(7)).toEqual([{ room: 'a' }, { room: 'b' }]);
    expect([scenario.folded().length, scenario.warnings, notesOf(scenario)]).toEqual([2, [], []]);
  });

  test('gets the note if its rows are gone, and @refresh works on it', async () => {
    const sql = `SELECT room FROM (SELECT room, max(ts) AS ts FROM events GROUP BY room) WHERE ts < ago('5 minutes')`;
    const scenario = await upgraded(sql, { retain: 'none' });
    expect([await scenario.at(6), notesOf(scenario).length]).toEqual([[], 1]);
    await scenario.stop();
    scenario.write('queries/all.sql', `-- @refresh 1 minute\n${sql}`);
    expect(await scenario.at(7)).toEqual([{ room: 'a' }]);
  });
});

test('the watcher reports a sensor that falls silent, with no input', async () => {
  const folder = new Folder({
    'freshet.yaml': 'sources: { events: { path: drop } }\nqueries: silent.sql\nout: out\n',
    'silent.sql': 'SELECT room FROM events GROUP BY room HAVING max(ts) < now() - INTERVAL 2 SECONDS',
    'drop/': '',
  });
  await watch(folder);
  folder.drop('drop/1.json', ndjson([{ room: 'a', ts: new Date() }]));
  await expect.poll(() => folder.lines('out/silent.ndjson')).toMatchObject([{ _op: 'insert', room: 'a' }]);
});

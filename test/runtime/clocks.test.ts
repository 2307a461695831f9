import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { readSteadyClock } from '../../src/store/steady-clock.js';
import { freshet, start, watch } from '../support/command.js';
import { Folder, ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const WINDOWS = 'SELECT window_start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY ALL';
const rowAt = (minute) => ndjson([{ ts: new Date(Date.UTC(2026, 0, 15, 10, minute)) }]);

describe('a wall clock that jumps', () => {
  beforeEach(() => vi.useFakeTimers({ toFake: ['Date', 'performance'], now: Date.UTC(2026, 0, 16) }));
  afterEach(() => vi.useRealTimers());
  const jump = (ms) => vi.setSystemTime(Date.now() + ms);
  const pass = (ms) => vi.advanceTimersByTime(ms);

  test.for([400 * DAY, -400 * DAY])('by %i ms closes no window, and does not put off @idle', async (ms) => {
    const queries = { all: `-- @watermark 1 minute\n-- @idle 10 minutes\n-- @mode append\n${WINDOWS}` };
    const scenario = new Scenario({ live: true, queries, files: { 'drop/1.json': rowAt(1) } });
    await scenario.readAll();
    jump(ms);
    expect(await scenario.rows()).toEqual([]);
    pass(11 * MINUTE);
    expect(await scenario.rows()).toMatchObject([{ n: 1 }]);
  });

  test('drops no row through retain, and does not put that off', async () => {
    const scenario = new Scenario({ source: { retain: '7 days' }, files: { 'drop/1.json': rowAt(1) } });
    const kept = async () => (await (await scenario.readAll()).sql('FROM events')).length;
    expect(await kept()).toBe(1);
    for (const ms of [400 * DAY, -20_000 * DAY]) {
      jump(ms);
      expect(await kept()).toBe(1);
    }
    pass(6 * DAY);
    expect(await kept()).toBe(1);
    pass(2 * DAY);
    expect(await kept()).toBe(0);
  });

  test('drops no closed window from a result', async () => {
    const scenario = new Scenario({ source: { retain: '1 hour' }, queries: { all: `-- @watermark 0\n${WINDOWS}` } });
    const send = (minute) => {
      scenario.write(`drop/${minute}.json`, rowAt(minute));
      return scenario.rows();
    };
    await send(0);
    pass(61 * MINUTE);
    await send(10);
    await send(20);
    jump(DAY);
    expect(await send(30)).toHaveLength(4);
    pass(61 * MINUTE);
    expect(await send(40)).toHaveLength(3);
  });

  test('across a reboot, the time for which the machine was off counts for at most a tenth of retain', () => {
    const { wall, uptime } = readSteadyClock(undefined, 10 * DAY);
    const sinceShutdown = (offMs) =>
      readSteadyClock({ time: 0, wall: wall - uptime - offMs, uptime: uptime + DAY }, 10 * DAY).time - uptime;
    expect([DAY / 2, 56 * 365 * DAY].map(sinceShutdown)).toEqual([DAY / 2, DAY]);
    expect(sinceShutdown(-56 * 365 * DAY)).toBe(-uptime);
  });
});

test('a run whose clock is a year ahead of the last one drops no row through retain', async () => {
  const folder = new Folder({
    'freshet.yaml': 'sources: { events: { path: drop, retain: 7 days } }',
    'queries/all.sql': 'FROM events',
    'drop/1.json': rowAt(1),
    'ahead.cjs': `const { now } = Date; Date.now = () => now() + ${365 * DAY};`,
  });
  await freshet(folder, 'run');
  folder.write('drop/2.json', rowAt(2));
  expect(await start(folder, ['run'], { node: ['--require', './ahead.cjs'] }).exited).toMatchObject({ code: 0 });
  expect((await freshet(folder, 'sql', 'SELECT count(*) AS n FROM events', '--format', 'csv')).stdout).toBe('n\n2\n');
});

// Node warns, and fires at once, when a timer is set for more than about 25 days.
test.for([
  ['@idle', { idle: '-- @idle 30 days\n' }],
  ['poll', { poll: ', poll: 30 days' }],
  ['--trigger', { flags: ['--trigger', '30 days'] }],
])('%s of 30 days sets no timer that overflows', async ([, { idle = '', poll = '', flags = [] }]) => {
  const folder = new Folder({
    'freshet.yaml': `sources: { events: { path: drop${poll} } }`,
    'queries/all.sql': `-- @watermark 1 minute\n${idle}${WINDOWS}`,
    'drop/1.json': rowAt(1),
    'drop/2.json': rowAt(2),
  });
  const watcher = await watch(folder, '--max-files-per-batch', '1', ...flags);
  expect(await watcher.stop()).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('TimeoutOverflowWarning'),
  });
});

import { describe, expect, test } from 'vitest';
import { RELEASED } from './build.js';
import { events, straggler } from './events.js';
import { filesUnder } from './observe.js';
import { queryFiles, Upgrade } from './upgrade.js';

const SINKS = '-- @sink ndjson, csv, parquet\n';
const TOTALS =
  'SELECT sensor, count(*) AS n, avg(temp) AS mean, max(time) AS latest FROM events GROUP BY ALL ORDER BY sensor';

const FILES = {
  'freshet.yaml': 'sources:\n  events: drop\n',
  'drop/1.json': events(0, 15),
  ...queryFiles({
    appended: `${SINKS}-- @mode append\nSELECT *, '=' || sensor AS formula FROM events`,
    updated: `${SINKS}${TOTALS}`,
    keyless: `${SINKS}SELECT count(*) AS n FROM events`,
    complete: `${SINKS}-- @mode complete\n${TOTALS}`,
    windows: `${SINKS}-- @mode append\n-- @watermark 1 minute
      SELECT window_start, count(*) AS n FROM tumble(events, time, INTERVAL 2 MINUTES) GROUP BY ALL ORDER BY ALL`,
  }),
};

const ORDERED = ['appended', 'updated', 'keyless', 'complete', 'windows'];

/**
 * Each `step` is the release's write to the sink `torn` in the second batch, as its test/support/crash-at.js counts
 * steps. The test checks that the kill did come there.
 */
const CRASHES = [
  { torn: 'appended.ndjson', step: 38, isOwedInFile: true },
  { torn: 'updated.ndjson', step: 59, isOwedInFile: false },
];

function runUntilKilled(build, folder, step) {
  const args = ['--import', build.path('test/support/crash-at.js'), build.path('dist/cli/main.js'), 'run', '--quiet'];
  return build.node(folder, args, { CRASH_AT: String(step) });
}

describe.for(RELEASED)('from $name', (release) => {
  test('each file sink goes on in each mode', async () => {
    const upgrade = new Upgrade(release, FILES, { show: ['complete'], ordered: ORDERED });
    await upgrade.run();
    upgrade.write({ 'drop/2.json': events(15, 25) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });

    await upgrade.switchBuilds();
    // A sink that the user has rotated goes on in a new file, with a header.
    upgrade.move('out/updated.csv', 'out/updated-monday.csv');
    upgrade.write({ 'drop/3.json': events(25, 35), 'drop/1.json': events(2, 15) });
    await upgrade.run();

    // A new column begins the CSV and Parquet sinks of `SELECT *` anew.
    upgrade.write({ 'drop/4.json': events(35, 45, { battery: 90 }) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();

    const sinks = filesUnder(upgrade.reference.path('out'));
    expect(sinks).toEqual(
      expect.arrayContaining(['appended.1.csv', 'appended.late.ndjson', 'complete/result.parquet']),
    );
    for (const query of ORDERED) {
      expect(sinks).toEqual(expect.arrayContaining([`${query}.ndjson`, `${query}.csv`]));
      expect(sinks).toContainEqual(expect.stringMatching(`^${query}/.*parquet$`));
    }
  });

  test.for(CRASHES)('output that is owed is written once, after a kill in a write to $torn', async (crash) => {
    const upgrade = new Upgrade(release, FILES, { ordered: ORDERED });
    await upgrade.run();
    // The lines of `appended` are too many for the journal, and get a file in outbox/. The others are kept inline.
    upgrade.write({ 'drop/2.json': `${events(15, 1000)}${straggler(5000, 1)}broken\n` });
    const killed = await upgrade.step((build, folder) => runUntilKilled(build, folder, crash.step));
    expect(killed).toMatchObject({ code: 'SIGKILL' });

    await upgrade.switchBuilds();
    const { upgraded } = upgrade;
    expect(upgrade.status.sources).toMatchObject([{ rows: 1001, rejected: 1 }]);
    const [lastWholeLine, halfLine] = upgraded.read(`out/${crash.torn}`).split('\n').slice(-2);
    expect(halfLine).not.toBe('');
    expect(lastWholeLine).toContain('"_batch":2');
    const outbox = filesUnder(upgraded.path('.freshet/outbox')).map((name) => upgraded.read(`.freshet/outbox/${name}`));
    expect(outbox.some((content) => content.includes(lastWholeLine))).toBe(crash.isOwedInFile);
    expect(upgraded.has('out/windows.late.ndjson')).toBe(false);

    await upgrade.run();
    expect(upgraded.lines('out/appended.ndjson')).toHaveLength(1001);
    expect(upgraded.lines('out/updated.ndjson').filter(({ _batch }) => _batch === 2)).toHaveLength(4);
    expect(upgraded.lines('out/_rejects.ndjson')).toHaveLength(1);
    expect(upgraded.lines('out/windows.late.ndjson')).toHaveLength(1);

    upgrade.write({ 'drop/3.json': events(1000, 1010) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
  });
});

import { describe, expect, test } from 'vitest';
import { RELEASED } from './build.js';
import { events } from './events.js';
import { queryFiles, Upgrade } from './upgrade.js';

const COUNTS = 'SELECT sensor, count(*) AS n, sum(level) AS total FROM events GROUP BY ALL ORDER BY ALL';
const failingOn = (id) =>
  `SELECT sensor, sum(if(id = ${id}, sensor, '1')::INTEGER) AS n FROM events GROUP BY ALL ORDER BY ALL`;

const QUERIES = {
  untouched: COUNTS,
  commented: COUNTS,
  edited: COUNTS,
  reads_edited: 'SELECT sum(n) AS n FROM edited',
  reshaped: `-- @sink ndjson, csv, parquet\n${COUNTS}`,
  returns: `-- @sink ndjson, csv\n${COUNTS}`,
  leaves: COUNTS,
  macros: 'CREATE MACRO scaled(x) AS x * 2;',
  with_macro: 'SELECT sum(scaled(level)) AS total FROM events',
  fails: failingOn(13),
  reads_failed: 'SELECT sum(n) AS n FROM fails',
  is_mended: failingOn(14),
};

/** A program that keeps a state through the library. It imports the module that its argument names. */
const PROGRAM = `
const { open } = await import(process.argv[2]);
const stream = await open({
  state: '.freshet',
  out: 'out',
  sources: { events: { path: 'drop', retain: 'none' }, clicks: { rows: [{ page: '/home' }] } },
  functions: { halved: { takes: ['DOUBLE'], returns: 'DOUBLE', run: (x) => x / 2 } },
  queries: {
    halves: 'SELECT sensor, count(*) AS n, sum(halved(temp)) AS total FROM events GROUP BY ALL ORDER BY ALL',
    pages: 'SELECT page, count(*) AS n FROM clicks GROUP BY ALL',
  },
});
await stream.idle();
console.log(JSON.stringify({ halves: await stream.result('halves'), pages: await stream.result('pages') }));
await stream.close();
`;

describe.for(RELEASED)('from $name', (release) => {
  test.for(['forever', 'none'])('queries that fail, return or are edited, with retain: %s', async (retain) => {
    const files = {
      'freshet.yaml': `sources:\n  events: { path: drop, retain: ${retain} }\n`,
      'drop/1.json': events(0, 10),
      ...queryFiles(QUERIES),
    };
    const upgrade = new Upgrade(release, files, {
      show: ['fails'],
      ordered: ['untouched', 'commented', 'edited', 'reshaped', 'returns', 'leaves'],
    });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    upgrade.remove('queries/returns.sql');
    upgrade.write({ 'drop/2.json': events(10, 20) });
    expect(await upgrade.run()).toMatchObject({ code: 1 });

    await upgrade.switchBuilds();
    expect(upgrade.query('fails')).toMatchObject({ state: 'failed' });
    expect(upgrade.query('is_mended')).toMatchObject({ state: 'failed' });
    expect(upgrade.query('returns')).toBeUndefined();

    // The new build meets these edits at its very first start.
    upgrade.remove('queries/leaves.sql');
    upgrade.write({
      'drop/3.json': events(20, 30),
      ...queryFiles({
        commented: `-- Only the comments and the layout change.\n${COUNTS.replace(' FROM', '\nFROM')}`,
        edited: COUNTS.replace('GROUP BY', 'WHERE level > 4 GROUP BY'),
        reshaped: QUERIES.reshaped.replace('count(*) AS n', 'max(temp) AS high'),
        returns: QUERIES.returns,
        macros: 'CREATE MACRO scaled(x) AS x * 3;',
        is_mended: failingOn(-1),
        is_new: COUNTS,
      }),
    });
    await upgrade.run();
    expect(upgrade.query('is_mended')).toMatchObject({ state: 'ok' });
    expect(upgrade.reference.has('out/reshaped.1.csv')).toBe(true);

    // The row that a query has failed on is withdrawn.
    upgrade.write({ 'drop/2.json': events(14, 20), ...queryFiles({ leaves: COUNTS }) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();
    expect(upgrade.rows.commented).toEqual(upgrade.rows.untouched);
  });

  test('a program that uses the library goes on from its state', async () => {
    const upgrade = new Upgrade(release, { 'program.mjs': PROGRAM, 'drop/1.json': events(0, 10) });
    const runProgram = () =>
      upgrade.step((build, folder) => build.node(folder, ['program.mjs', build.path('dist/index.js')]));
    expect(await runProgram()).toMatchObject({ code: 0 });

    await upgrade.switchBuilds();
    upgrade.append('drop/1.json', events(10, 20));
    await runProgram();
    upgrade.write({ 'drop/2.json': events(20, 30) });
    const { halves, pages } = JSON.parse((await runProgram()).stdout);
    expect(halves.reduce((sum, { n }) => sum + n, 0)).toBe(30);
    expect(pages).toEqual([{ page: '/home', n: 3 }]);
  });
});

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Folder } from '../support/folder.js';
import { CURRENT, RELEASED } from './build.js';
import { events, straggler } from './events.js';
import { FUNCTIONS, ROOMS, WITH_WATERMARKS, WITHOUT_WATERMARKS } from './queries.js';
import { queryFiles, Upgrade } from './upgrade.js';

/** What `explain` says of each kind of step, and of each of its variants that stores something else. */
const WORDS_BY_KIND = {
  scan: ['the changes to events', 'the changes to totals'],
  map: ['filters and computes'],
  union: ['puts its inputs together'],
  join: ['inner join', 'left join', 'full join', 'semi join', 'anti join'],
  merge: ['combines partial aggregates', 'by slice', 'counts copies'],
  regroup: ['aggregates each touched group again'],
  over: ['before the earliest change', 'from one frame before', 'carrying the totals', 'each touched partition'],
  top: ['keeps the first'],
  session: ['cuts the touched sessions again'],
  'session-merge': ['sessions that meet'],
  recompute: ['runs again in full'],
  keep: ['stores the result'],
  gate: ['turns away late rows', 'the rows of open sessions'],
  seal: ['stores the windows', 'lets each window out when it closes'],
};

function project(queries, retain) {
  return {
    'freshet.yaml': `sources:
  events: { path: drop, retain: ${retain} }
  rooms: rooms.csv
functions: functions.mjs
`,
    'functions.mjs': FUNCTIONS,
    'rooms.csv': ROOMS,
    'drop/1.json': events(0, 15),
    ...queryFiles(queries),
  };
}

describe.for(RELEASED)('from $name', (release) => {
  test('the queries of these tests reach every kind of step', async () => {
    const steps = readFileSync(release.path('src/plan/steps.ts'), 'utf8');
    const kinds = [...steps.matchAll(/ Node<'([\w-]+)'/g)].map(([, kind]) => kind);
    expect(Object.keys(WORDS_BY_KIND).sort()).toEqual(kinds.sort());

    const explain = (queries) => release.freshet(new Folder(project(queries, 'forever')), 'explain');
    const answers = await Promise.all([WITHOUT_WATERMARKS, WITH_WATERMARKS].map(explain));
    const plans = answers.map(({ stdout }) => stdout).join('');
    const unreached = Object.values(WORDS_BY_KIND)
      .flat()
      .filter((words) => !plans.includes(words));
    expect(unreached).toEqual([]);
  });

  test.for(['forever', 'none'])('every operator goes on from its state, with retain: %s', async (retain) => {
    // Release 1 loses this query's dropped rows when `level` widens, so it is no reference. The next test has the query.
    const { distinct_counts, ...others } = WITHOUT_WATERMARKS;
    const upgrade = new Upgrade(release, project(retain === 'none' ? others : WITHOUT_WATERMARKS, retain), {
      show: ['totals', 'highest'],
      ordered: ['totals', 'highest', 'everything', 'provenance'],
      tables: ['events', 'rooms'],
    });
    await upgrade.run();
    upgrade.write({ 'drop/2.json': events(15, 25), 'rooms.csv': ROOMS.replace('lab', 'kitchen') });
    expect(await upgrade.run()).toMatchObject({ code: 0 });

    await upgrade.switchBuilds();
    expect(Object.keys(upgrade.rows).filter((name) => upgrade.rows[name].length === 0)).toEqual(
      retain === 'none' ? ['events'] : [],
    );

    // A start with nothing new to read must write nothing.
    await upgrade.run();

    // The operators need their old state for a row that falls between old ones, and for rows that are withdrawn.
    upgrade.append('drop/2.json', events(25, 35) + straggler(100, 4));
    upgrade.write({ 'drop/1.json': events(3, 15), 'rooms.csv': `${ROOMS}S2,cellar,15\n` });
    await upgrade.run();

    // An unrelated column appears, and the pivot gains a value.
    upgrade.write({ 'drop/3.json': events(35, 42, { battery: 90 }) + events(42, 44, { sensor: 'S7' }) });
    await upgrade.run();

    upgrade.write({ 'drop/4.json': events(44, 50, { level: 16.5 }) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });
    await upgrade.compareResults();

    expect(upgrade.status.sources[0].columns).toEqual(
      expect.arrayContaining([
        { name: 'level', type: 'DOUBLE' },
        { name: 'battery', type: 'BIGINT' },
      ]),
    );
    // Without history, the 15 old rows of the rewritten file cannot be withdrawn.
    expect(JSON.parse(upgrade.rows.of_query[0]).n).toBe(retain === 'none' ? 63 : 48);
    if (retain === 'forever') expect(upgrade.verdict.right).toHaveLength(upgrade.status.queries.length);
  });

  test('count(DISTINCT) goes on from its state with no history, also when its column widens', async () => {
    const folder = new Folder(project({ levels: 'SELECT count(DISTINCT level) AS n FROM events' }, 'none'));
    await release.freshet(folder, 'run', '--quiet');
    // The 15 readings so far each have a level of their own. Of the next two, only the fraction is new.
    folder.write('drop/2.json', events(15, 16, { level: 5 }) + events(16, 17, { level: 16.5 }));
    expect(await CURRENT.freshet(folder, 'run', '--quiet')).toMatchObject({ code: 0 });
    expect(folder.lines('out/levels.ndjson')).toMatchObject([
      { n: 15, _op: 'insert' },
      { n: 15, _op: 'delete' },
      { n: 16, _op: 'insert' },
    ]);
  });

  test.for(['forever', 'none'])('closed windows stay closed and open ones go on, with retain: %s', async (retain) => {
    const upgrade = new Upgrade(release, project(WITH_WATERMARKS, retain), {
      show: ['final_in_order'],
      ordered: ['final_in_order', 'totals'],
    });
    await upgrade.run();
    upgrade.write({ 'drop/2.json': events(15, 25) + straggler(100, 1) });
    expect(await upgrade.run()).toMatchObject({ code: 0 });

    await upgrade.switchBuilds();
    const windowed = Object.keys(WITH_WATERMARKS).filter((name) => !['totals', 'final_of_windows'].includes(name));
    const lateBefore = Object.fromEntries(windowed.map((name) => [name, upgrade.query(name).late]));
    expect(windowed.filter((name) => lateBefore[name] === 0)).toEqual([]);

    // Only the stored watermark says that the first straggler is late. The second is in time for windows that are open.
    upgrade.write({ 'drop/3.json': straggler(101, 5) + straggler(102, 23) + events(25, 34) });
    await upgrade.run();
    expect(windowed.filter((name) => upgrade.query(name).late === lateBefore[name])).toEqual([]);

    // Rows are withdrawn from closed windows, and an unrelated column appears.
    upgrade.write({ 'drop/1.json': events(2, 15), 'drop/4.json': events(34, 43, { battery: 90 }) });
    await upgrade.run();

    upgrade.write({ 'drop/5.json': events(43, 55, { level: 16.5 }) + straggler(103, 30) });
    expect(await upgrade.run('--flush')).toMatchObject({ code: 0 });
    await upgrade.compareResults();

    expect(upgrade.reference.lines('out/final_of_windows.ndjson').length).toBeGreaterThan(3);
    if (retain === 'forever') expect(upgrade.verdict.right).toHaveLength(upgrade.status.queries.length);
  });
});

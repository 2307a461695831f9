import { expect, test } from 'vitest';
import { withUsageHint } from '../../src/cli/usage-hints.js';
import { describeProblem } from '../../src/errors.js';
import { Scenario } from '../support/scenario.js';

/** A query with » at the place of the error, a part of the hint, and the query once that hint has been followed. */
const SLIPS = [
  ['SELECT »Temp C FROM events', '"Temp C"', 'SELECT "Temp C" FROM events'],
  ['SELECT avg(»Temp C) FROM events', '"Temp C"', 'SELECT avg("Temp C") FROM events'],
  [`SELECT avg(»'Temp C') FROM events`, '"Temp C"'],
  [
    'SELECT room FROM events WHERE »avg(n) > 0 GROUP BY room',
    'HAVING',
    'SELECT room FROM events GROUP BY room HAVING avg(n) > 0',
  ],
  ['FROM events WHERE »row_number() OVER () = 1', 'QUALIFY', 'FROM events QUALIFY row_number() OVER () = 1'],
  ['FROM events WHERE room = »Fish', `'Fish'`, `FROM events WHERE room = 'Fish'`],
  ['FROM events WHERE room = »‘Fish’', 'straight quotes'],
  [`FROM events WHERE room = »'Fish`, 'Close the text'],
  ['SELECT room, avg»(n FROM events', 'never closed'],
  ['SELECT room») FROM events', 'closes nothing'],
  ['SELECT »CASE WHEN n > 1 THEN 1 FROM events', 'Add END'],
  ['SELECT room »FORM events', 'FROM?'],
  ['»SELCT room FROM events', 'SELECT?'],
  ['SELECT room FROM events »GROUPBY room', 'GROUP BY'],
  ['SELECT room FROM events GROUP BY room »WHERE n > 1', 'in the order'],
  ['FROM tumble(events, t, »5 minutes)', 'INTERVAL 5 MINUTES', 'FROM tumble(events, t, INTERVAL 5 MINUTES)'],
  ['SELECT t »- 5 FROM events', 't - INTERVAL 5 MINUTES', 'SELECT t - INTERVAL 5 MINUTES FROM events'],
  ['FROM events WHERE t »> 2026-03-14', `'2026-03-14'`, `FROM events WHERE t > '2026-03-14'`],
  [
    'SELECT »room FROM events a JOIN events b USING (n)',
    'a.room',
    'SELECT a.room FROM events a JOIN events b USING (n)',
  ],
  [`SELECT room »+ '!' FROM events`, '||', `SELECT room || '!' FROM events`],
  ['SELECT »end FROM events', '"end"', 'SELECT "end" FROM events'],
  ['SELECT »lag(n) FROM events', 'lag(…) OVER', 'SELECT lag(n) OVER (PARTITION BY room ORDER BY t) FROM events'],
  ['SELECT »average(n) FROM events', '"avg"'],
];

test('the slips of a new user get their place and a cure', async () => {
  const files = { 'drop/a.csv': 't,room,Temp C,n,end\n2026-03-14 08:00,Fish,3.5,1,2\n' };
  const scenario = await new Scenario({ files }).readAll();
  for (const [sql, hint, cured] of SLIPS) {
    const said = await scenario.sql(sql.replace('»', '')).catch((error) => describeProblem(error.problem));
    expect.soft(said, sql).toContain(`sql:1:${sql.indexOf('»') + 1}: `);
    expect.soft(said, sql).toContain(hint);
    if (cured) expect(await scenario.sql(cured)).toHaveLength(1);
  }
  expect(await scenario.sql('FROM events WHERE n <> NULL')).toEqual([]);
  expect(scenario.warnings).toEqual([expect.stringContaining('IS NOT NULL')]);
});

test('a mistake in the arguments gets its own hint, in place of a flag that only looks alike', () => {
  const port = withUsageHint("error: unknown option '--port'\n(Did you mean --out?)\n", []);
  expect(port).toMatch(/^error: unknown option '--port'\n {2}hint: .*--ui 4141\n$/);
  const tooMany = "error: too many arguments for 'run'.\n";
  expect(withUsageHint(tooMany, ['run', 'drop', 'SELECT 1'])).toContain('-e "SELECT');
  expect(withUsageHint(tooMany, ['run', 'a.csv', 'b.csv'])).toContain('"logs/*.csv"');
  expect(withUsageHint("error: unknown option '--ot'\n(Did you mean --out?)\n", [])).toMatch(/--out\?.*--help/s);
  expect(withUsageHint("error: unknown command 'package.json/x'\n", [])).toContain('--help');
});

test('SHOW TABLES lists the sources and the queries', async () => {
  expect(await (await new Scenario().readAll()).sql('show tables;')).toEqual([
    { name: 'events', kind: 'source' },
    { name: 'all', kind: 'query' },
  ]);
});

test('a column that a source does not declare is worth a warning only once rows have come without it', async () => {
  const source = { columns: { n: 'BIGINT' } };
  const scenario = await new Scenario({ queries: { all: 'SELECT room FROM events' }, source, live: true }).readAll();
  expect(scenario.warnings).toEqual([]);
  expect(scenario.said('note')).toEqual([expect.stringContaining('The source events has no rows yet')]);
  scenario.drop('drop/a.csv', 'n\n1\n');
  await expect.poll(async () => (await scenario.readAll()).warnings.join()).toContain('There is no column "room"');
  scenario.drop('drop/b.csv', 'n,room\n2,Fish\n');
  await expect.poll(async () => (await scenario.readAll()).said('note').join()).toContain('has caught up');
});

test('explain names a struct without names as a reason to recompute', async () => {
  const files = { 'drop/a.csv': 'a,b\n1,2\n' };
  const scenario = await new Scenario({ queries: { pair: 'SELECT (a, b) FROM events' }, files }).readAll();
  expect((await scenario.ask({ command: 'explain', query: 'pair' })).text).toContain('a struct without names');
});

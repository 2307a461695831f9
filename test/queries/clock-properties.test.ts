import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const SEED = Number(process.env.SEED ?? 1);
const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

/** A source of whole numbers below a limit, which is the same for the same seed. */
function seeded(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 5000 });
  return (limit) => numbers.pop() % limit;
}

const MACROS = `
  CREATE MACRO older(t, minutes := 5) AS t < now() - to_minutes(minutes);
  CREATE MACRO latest(minutes) AS TABLE SELECT * FROM events WHERE ts > now() - to_minutes(minutes);`;

const QUERIES = {
  recent: 'SELECT room, max(v) AS v, count(*) AS n FROM events WHERE ts > now() - INTERVAL 10 MINUTES GROUP BY room',
  today: 'SELECT id FROM events WHERE ts::DATE = current_date AND v > 2',
  either: `SELECT room FROM events GROUP BY room
    HAVING max(v) > 8 OR NOT max(ts) >= current_timestamp - INTERVAL 5 MINUTES`,
  own_limit: `SELECT room FROM events JOIN rooms USING (room) GROUP BY room, minutes
    HAVING now() - max(ts) > to_minutes(minutes)`,
  joined: `SELECT id FROM events e JOIN rooms r USING (room) JOIN rooms s ON s.minutes = r.minutes
    WHERE ts + to_minutes(r.minutes) BETWEEN now() - INTERVAL 1 HOUR AND now()`,
  outer_join: `SELECT r.room, count(id) AS n FROM rooms r
    LEFT JOIN events e ON e.room = r.room AND now() - e.ts < INTERVAL 10 MINUTES GROUP BY ALL`,
  absent: `SELECT room FROM rooms r
    WHERE NOT EXISTS (FROM events e WHERE e.room = r.room AND e.ts > now() - INTERVAL 5 MINUTES)`,
  scalar: `SELECT 'down' AS state WHERE (SELECT max(ts) FROM events) < (SELECT now() - INTERVAL 2 MINUTES)`,
  in_cte: `WITH seen AS (SELECT room, now() - max(ts) AS silence FROM events GROUP BY room)
    SELECT room FROM seen WHERE silence > INTERVAL 5 MINUTES`,
  cutoff: `WITH p AS (SELECT now() - INTERVAL 3 MINUTES AS cutoff), seen AS (SELECT id, room, now() - ts AS age FROM events)
    SELECT e.id FROM events e JOIN seen USING (id) JOIN rooms r ON r.room = e.room, p
    WHERE ts < cutoff AND age < to_minutes(minutes)`,
  macros: 'SELECT id FROM latest(60) WHERE older(ts, minutes := 3)',
  by_day: 'SELECT id FROM events WHERE hour(now()) % 2 = 0 AND ts >= today() - 1 ORDER BY v, id LIMIT 3',
  unsolved: `SELECT id FROM events WHERE strftime(ts, '%d %H') = strftime(localtimestamp, '%d %H')`,
  reader: 'SELECT sum(n) AS n FROM recent',
};

/** The SQL with an instant in place of the clock. */
function frozen(sql, ms) {
  const instant = `TIMESTAMPTZ '${new Date(ms).toISOString()}'`;
  return sql
    .replace(/now\(\)|current_timestamp/g, instant)
    .replace(/current_date|today\(\)/g, `${instant}::DATE`)
    .replace(/localtimestamp/g, `${instant}::TIMESTAMP`);
}

test.for([
  ['UTC', '2026-01-15T23:30:00Z', {}],
  ['Europe/Berlin', '2026-10-24T21:45:00Z', { retain: 'none' }],
])('in %s, results equal plain DuckDB at every instant', async ([timezone, start, source]) => {
  const below = seeded(SEED);
  const keepsHistory = !source.retain;
  let now = Date.parse(start);
  const rooms = ['a', 'b', 'c'].map((room, index) => ({ room, minutes: 2 + index * 7 }));
  const scenario = new Scenario({
    queries: { ...QUERIES, definitions: MACROS },
    config: { timezone, sources: { events: { path: 'drop', ...source }, rooms: { path: 'rooms' } } },
    files: { 'rooms/rooms.json': ndjson(rooms) },
    clock: () => now,
  });
  const oracle = await openOracle();
  await oracle.run(`SET TimeZone = '${timezone}'`);
  await oracle.load('rooms', { room: 'VARCHAR', minutes: 'BIGINT' }, rooms);
  const files = [];
  let id = 0;
  const write = (index) => {
    const time = () => new Date(now + (below(1200) - 900) * SECOND);
    files[index] = Array.from({ length: 4 }, () => ({ id: id++, room: 'abc'[below(3)], v: below(10), ts: time() }));
    scenario.drop(`drop/${index}.json`, ndjson(files[index]));
  };

  for (let step = 0; step < 13; step++) {
    if (step % 3 === 0) write(files.length);
    if (step % 6 === 5 && keepsHistory) write(below(files.length));
    if (step === 7) await scenario.stop();
    if (step === 10 && keepsHistory) {
      now -= 2 * HOUR;
      await scenario.step();
    }
    // Half of the steps go exactly as far as the engine would sleep.
    const jump = [SECOND, 20 * SECOND, 4 * MINUTE, 4 * MINUTE, HOUR][below(5)];
    now += step % 2 === 0 ? jump + below(SECOND) : Math.max(SECOND, scenario.engine?.nextStepInMs ?? 0);
    await scenario.readAll();
    await oracle.load('events', { id: 'BIGINT', room: 'VARCHAR', v: 'BIGINT', ts: 'TIMESTAMPTZ' }, files.flat());
    const definitions = `${MACROS.replaceAll('CREATE', 'CREATE OR REPLACE')} CREATE OR REPLACE VIEW recent AS ${QUERIES.recent}`;
    await oracle.run(frozen(definitions, now));
    for (const [name, sql] of Object.entries(QUERIES))
      expectSameRows(scenario.folded(name), await oracle.rows(frozen(sql, now)), { label: `${name}, step ${step}` });
  }
  expect([...scenario.said('note'), ...scenario.warnings].filter((text) => /clock/.test(text))).toEqual([]);
  if (keepsHistory) expect((await scenario.ask({ command: 'verify' })).text).not.toMatch(/DIFFERS|not checked|cannot/);
});

const CONDITIONS = [
  'ts > now() - INTERVAL 1 DAY',
  'local BETWEEN now() - INTERVAL 1 MONTH AND localtimestamp',
  'day IN (current_date, current_date - 7)',
  `ts >= date_trunc('hour', now())`,
  'now() - ts > span',
  'local - now() <= -span',
  'localtimestamp - local > span',
  'ts < now() - span',
  'ts < localtimestamp - span',
  'day = (now() - span)::DATE',
  'current_date - n >= day AND current_date - day < 3',
  'epoch(now()) - t > 300',
  'abs(epoch_ms(now()) - t * 1000) < n * 1e6',
  'extract(epoch FROM now() - ts) / 3600 > n',
  'floor(epoch(now() - ts) / 60) = n OR round(epoch(ts - now()) / 3600, 1) > 0.5',
  '(epoch(now())::BIGINT - t) // 3600 = n',
  `date_diff('minute', ts, now()) > n OR date_diff('day', now(), local) = 0`,
  `date_diff('hour', ts, now()) = n OR date_diff('week', day, current_date) = 1`,
  `date_sub('hour', ts, now()) >= n OR date_sub('day', ts, now()) = 0`,
  'age(now(), ts) > span',
  'age(local) > INTERVAL 1 DAY',
  'ts > ago(span)',
  'localtime > local::TIME',
  'coalesce(nullif(ts, ts), now()) - ts > span',
];

test.for([
  ['Europe/Berlin', '2026-10-25T01:00:00Z'],
  ['America/New_York', '2026-03-08T07:00:00Z'],
])('in %s, a condition turns only while a bound passes the row', async ([timezone, shift]) => {
  const below = seeded(SEED);
  const middle = Date.parse(shift);
  const events = Array.from({ length: 40 }, (_, id) => {
    const ms = middle - [0, 1, 2, 7, 30][below(5)] * DAY + (below(600) - 300) * [SECOND, MINUTE][below(2)];
    return {
      id,
      t: ms / 1000,
      n: below(4) * [1, 12][below(2)],
      span: `${below(3)} ${['hours', 'days', 'months', 'minutes'][below(4)]}`,
    };
  });
  const typed = `SELECT id, t, n::INTEGER AS n, span::INTERVAL AS span, to_timestamp(t) AS ts, ts::TIMESTAMP AS local, ts::DATE AS day FROM events`;
  const queries = Object.fromEntries(CONDITIONS.map((it, index) => [`q${index}`, `SELECT id FROM typed WHERE ${it}`]));
  const files = { 'drop/1.json': ndjson(events) };
  const scenario = await new Scenario({ queries: { ...queries, typed }, config: { timezone }, files }).readAll();
  const oracle = await openOracle();
  await oracle.load('events', { id: 'BIGINT', t: 'BIGINT', n: 'BIGINT', span: 'VARCHAR' }, events);
  // The instants lie close together around the change of the clocks, and further apart for two days on either side.
  await oracle.run(`SET TimeZone = '${timezone}'; CREATE TABLE typed AS ${typed};
    CREATE TABLE instants AS SELECT to_timestamp(${middle / 1000} + i * 60 + i ** 3 * 0.1) AS instant FROM range(-120, 120) AS _(i)`);

  for (const [index, condition] of CONDITIONS.entries()) {
    const { steps } = scenario.record(`q${index}`).build.planning.plan;
    const { from, columns } = steps[0];
    const rows = `(SELECT id, ${columns.map(({ name }, place) => `${from[place]} AS "${name}"`)} FROM typed)`;
    for (const { sql, watches } of steps.find(({ kind }) => kind === 'temporal-filter').terms) {
      expect(
        watches.every(({ valueSql }) => valueSql),
        `${condition} is solved`,
      ).toBe(true);
      const before = (value) => `lag(${value}) OVER (PARTITION BY id ORDER BY instant)`;
      const passed = watches.map(
        ({ boundSql: bound, valueSql, slackSql = 0 }) =>
          `(${valueSql} + ${slackSql} + 1e-5 >= least(${bound}, ${before(bound)}) AND ${valueSql} - ${slackSql} - 1e-5 <= greatest(${bound}, ${before(bound)}))`,
      );
      const turns = await oracle.rows(
        `SELECT id, instant, ${passed.join(' OR ')} AS passed FROM ${rows}, instants
        QUALIFY (${sql}) <> ${before(sql)}`.replaceAll('freshet_now()', 'instant'),
      );
      expect(turns.length, `${condition} turns at all`).toBeGreaterThan(0);
      expect(
        turns.filter((turn) => !turn.passed),
        condition,
      ).toEqual([]);
    }
  }
});

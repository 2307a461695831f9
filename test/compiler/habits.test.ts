import { expect, test } from 'vitest';
import { Code } from '../../src/compiler/habits/code.js';
import { FOREIGN_SYNTAX } from '../../src/compiler/habits/foreign-syntax.js';
import { MISSING_FUNCTIONS } from '../../src/compiler/habits/missing-functions.js';
import { OTHER_ARGUMENTS } from '../../src/compiler/habits/other-arguments.js';
import { Pattern } from '../../src/compiler/habits/pattern.js';
import { describeProblem } from '../../src/errors.js';
import { open } from '../../src/index.js';
import { Scenario } from '../support/scenario.js';
import { CLAUSES, EVENTS, VALUES, WINDOWS } from './habit-cases.js';
import { ADVICE, RARE } from './rare-habit-cases.js';

const FILES = { 'drop/a.ndjson': EVENTS.map((row) => `${JSON.stringify(row)}\n`).join('') };

const unmarked = (sql) => sql.replace(/[«»]/g, '');
const valuesOf = (rows) => rows.map(Object.values);

function withEvents(queries = { all: 'FROM events' }) {
  return new Scenario({ queries, files: FILES });
}

function problemOf(work) {
  return work.then(
    () => ({ message: 'It ran.' }),
    (error) => error.problem ?? Promise.reject(error),
  );
}

/** The query with the hint's form in place of its marked part. The problem must point into that part. */
function cured(sql, problem) {
  const form = /write instead: (.*)$/is.exec(problem.hint)?.[1];
  expect(form, `${sql}\n${describeProblem(problem)}`).toBeDefined();
  const above = unmarked(sql).split('\n', problem.place.line - 1);
  const offset = above.reduce((sum, line) => sum + line.length + 1, problem.place.column - 1);
  expect.soft(offset, sql).toBeGreaterThanOrEqual(sql.indexOf('«'));
  expect.soft(offset, sql).toBeLessThan(sql.indexOf('»') - 1);
  return sql.replace(/«.*»/s, () => form);
}

test.for([
  ['windows', WINDOWS],
  ['clauses', CLAUSES],
  ['values', VALUES],
  ['rarer things', RARE],
])('the form in each hint about %s gives what the other system gives', async ([, cases]) => {
  const scenario = await withEvents().readAll();
  for (const [sql, expected] of cases) {
    const outcome = await problemOf(scenario.sql(unmarked(sql)))
      .then((problem) => scenario.sql(cured(sql, problem)))
      .then(valuesOf, (error) => error.message);
    expect.soft(outcome, sql).toEqual(expected);
  }
});

test('each row of the tables of habits is the first that fits in some case', () => {
  const cases = [...WINDOWS, ...CLAUSES, ...VALUES, ...RARE, ...ADVICE];
  const codes = cases.map(([sql]) => new Code({ text: unmarked(sql), start: 0 }));
  for (const table of [FOREIGN_SYNTAX, MISSING_FUNCTIONS, OTHER_ARGUMENTS]) {
    const patterns = table.map((habit) => new Pattern(habit, 'syntax'));
    const reached = new Set();
    for (const code of codes) {
      for (const index of code.tokens.keys()) {
        // A row that asks for a certain error does not hide the rows after it.
        const fitting = table.filter((_, row) => patterns[row].findAt(code, index));
        for (const habit of [...fitting.filter(([, , remarks]) => remarks?.when), fitting.find((it) => !it[2]?.when)])
          reached.add(habit);
      }
    }
    expect.soft(table.filter((habit) => !reached.has(habit)).map(([pattern]) => pattern)).toEqual([]);
  }
});

test('in query files, the windows are refused at the start, and their forms are kept up to date', async () => {
  const cases = [WINDOWS[1], WINDOWS[4], WINDOWS[5], WINDOWS.find(([sql]) => sql.includes('CUMULATE'))];
  const scenario = withEvents({});
  for (const [index, [sql]] of cases.entries()) {
    scenario.write(`queries/q${index}.sql`, unmarked(sql));
    scenario.write(`queries/q${index}.sql`, cured(sql, await problemOf(scenario.start())));
  }
  for (const [index, [, expected]] of cases.entries())
    expect(valuesOf(await scenario.rows(`q${index}`))).toEqual(expected);
});

test('a query that is bound only when its first file comes gets the hint then', async () => {
  const scenario = new Scenario({ queries: { q: `-- Days\nSELECT datediff(t, t) FROM events` }, live: true });
  await scenario.readAll();
  scenario.write('drop/a.ndjson', FILES['drop/a.ndjson']);
  await expect.poll(async () => (await scenario.readAll()).warnings.join()).toContain(`date_diff('day', t, t)`);
  expect(scenario.notices.at(-1).place).toMatchObject({ line: 2, column: 8 });
});

test('the library, -e and the body of a macro get the hint', async () => {
  const options = { sources: { s: { rows: [{ x: 1 }] } }, queries: { q: 'SELECT nvl(x, 0) FROM s' } };
  await expect(open(options)).rejects.toThrow(/^q:1:8: There is no function nvl\(\)\. Write instead: coalesce\(x, 0\)/);
  const execute = 'CREATE MACRO n_of(l) AS size(l); SELECT n_of(tags) FROM events';
  const problem = await problemOf(new Scenario({ flags: { execute } }).start());
  expect(describeProblem(problem)).toBe('-e:1:25: There is no function size(). Write instead: len(l)');
});

test('the CREATE TABLE of a Flink script becomes a source and a watermark', async () => {
  const select = 'SELECT count(*) AS c FROM tumble(readings, t, INTERVAL 5 MINUTES) GROUP BY window_start';
  const table = `CREATE TABLE readings (t TIMESTAMP(3), WATERMARK FOR t AS t - INTERVAL '5' SECOND)
    WITH ('connector' = 'filesystem', 'path' = 'drop')`;
  const scenario = withEvents({ q: `${table};\n${select}` });
  const { hint, place } = await problemOf(scenario.start());
  expect(place.line).toBe(1);
  scenario.write('freshet.yaml', `state: state\nout: out\n${/sources: .*/.exec(hint)[0]}`);
  scenario.write('queries/q.sql', `${/"(-- @watermark 5 seconds)"/.exec(hint)[1]}\n${select}`);
  expect(valuesOf(await scenario.rows('q')).sort()).toEqual([[1], [2]]);
});

test('a habit with no direct form gets advice, and never a name that only looks alike', async () => {
  const scenario = await withEvents().readAll();
  for (const [sql, hint] of ADVICE) expect.soft((await problemOf(scenario.sql(sql))).hint, sql).toMatch(hint);
});

test('a habit is not blamed for another mistake, nor found in a string, a comment or a macro of the user', async () => {
  const scenario = await withEvents({ all: 'CREATE MACRO size(x) AS x * 2; FROM events' }).readAll();
  for (const [sql, hint] of [
    ["SELECT rooom, 'nvl(x, 0) `a` # b' /* x DIV 2 */ FROM events -- LIMIT 1, 2", 'Did you mean "room"?'],
    ['SELECT "rooom" FROM events', 'Did you mean "room"?'],
    [`SELECT date_trunc('day', tt) FROM events`, 'Did you mean "t"?'],
    ['SELECT nvl(size(n), 0) FROM events', 'Write instead: coalesce(size(n), 0)'],
    [`SELECT date_trunc('month', day) FROM events`, 'The columns are: n, room, t, x, tags, doc.'],
    [`SELECT date_trunc('hour', t), date_trunc('MM', t) FROM events`, `Write instead: date_trunc('month', t)`],
    [`SELECT strftime(t, '%H:%M'), strftime(t, '%i') FROM events`, `Write instead: strftime(t, '%M')`],
    [`SELECT to_timestamp(n), to_timestamp('2026-03-14') FROM events`, `Write instead: '2026-03-14'::TIMESTAMP`],
    ['SELECT date_add(t, INTERVAL 1 DAY), date_add(t, 5) FROM events', 'Write instead: t::DATE + 5'],
    ['SELECT date_add(t, t - t), t + 5 FROM events', 'Give the number a unit, as in t + INTERVAL 5 MINUTES.'],
    [
      'SELECT window_end FROM tumble(events, t, INTERVAL 1 HOUR) GROUP BY window_start',
      'Add it to GROUP BY, or put it in an aggregate. GROUP BY ALL lists the columns for you.',
    ],
  ])
    expect.soft((await problemOf(scenario.sql(sql))).hint, sql).toBe(hint);
  expect(await scenario.sql('SELECT n div, [1.0, 0.0] <=> [1.0, 0.0] AS d FROM events WHERE n = 7')).toEqual([
    { div: 7, d: 0 },
  ]);
});

test('what runs but is surely wrong gets one warning, and what may be right gets none', async () => {
  const wrong = `SELECT strftime(t, 'yyyy-MM-dd') AS day, tags[0] AS tag, concat_ws('+', tags) AS joined FROM events WHERE n = 7`;
  const right = `SELECT strftime(t, '%d dd') AS day, MAP {0: 1}[0] AS m, (doc::JSON)[0] AS j, 'tags[0]' AS s,
    concat_ws('+', tags[1]) AS one FROM events`;
  const scenario = withEvents({ wrong, right });
  expect(await scenario.rows('wrong')).toEqual([{ day: 'yyyy-MM-dd', tag: null, joined: '[a, b]' }]);
  scenario.write('drop/b.ndjson', FILES['drop/a.ndjson']);
  await scenario.readAll();
  const forms = scenario.warnings.map((warning) => /write instead: (.*)/i.exec(warning)[1]);
  expect(valuesOf(await scenario.sql(`SELECT DISTINCT ${forms} FROM events WHERE n = 7`))).toEqual([
    ['2026-03-14', 'a', 'a+b'],
  ]);
  await scenario.sql(wrong);
  expect(scenario.warnings).toHaveLength(6);
});

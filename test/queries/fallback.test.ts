import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Dataflow } from '../../src/operators/dataflow.js';
import { FallbackOperator } from '../../src/operators/fallback.js';
import { planQuery } from '../../src/plan/plan-query.js';
import { PLANNER_REVISIONS } from '../../src/plan/revisions.js';
import { ndjson } from '../support/folder.js';
import { openOracle } from '../support/oracle.js';
import { expectSameRows } from '../support/rows.js';
import { Scenario } from '../support/scenario.js';

const faults = { kind: undefined };

/** Gives each operator of the kind in `faults` a fault of its own, from which only its plain SQL is free. */
function addFaults(dataflow) {
  const fail = () => dataflow.inputs.db.run("SELECT error('a fault')");
  for (const [step, operator] of dataflow.operators) {
    const own = operator instanceof FallbackOperator ? operator.failed : operator;
    if (step.kind === faults.kind) Object.assign(own, { build: fail, advance: fail });
  }
}

beforeEach(() => {
  for (const method of ['build', 'advance']) {
    const original = Dataflow.prototype[method];
    vi.spyOn(Dataflow.prototype, method).mockImplementation(function () {
      addFaults(this);
      return original.call(this);
    });
  }
});

const RELEASED = [...PLANNER_REVISIONS];
afterEach(() => {
  vi.restoreAllMocks();
  faults.kind = undefined;
  PLANNER_REVISIONS.splice(0, Infinity, ...RELEASED);
});

const COLUMNS = { id: 'BIGINT', k: 'VARCHAR', v: 'DOUBLE', ts: 'TIMESTAMP' };
const row = (id) => ({
  id,
  k: [null, 'a', 'b'][id % 3],
  v: id % 5 === 0 ? null : (id * 7) % 11,
  ts: new Date(Date.UTC(2026, 0, 15, 10, id)).toISOString(),
});
const rowsFrom = (first) => Array.from({ length: 7 }, (_, index) => row(first + index));

function scenarioOf(sql, source = {}) {
  const scenario = new Scenario({ queries: { all: sql }, source: { columns: COLUMNS, ...source } });
  scenario.expectsFallback = true;
  return scenario;
}

const waysOf = (scenario) => scenario.record('all').build.explanation.map(({ way }) => way);

describe('an operator that fails for a reason of its own', () => {
  test.for([
    [
      'incremental-aggregate',
      `SELECT k, count(*) AS n, avg(v) AS mean, stddev(v) FILTER (id > 2) AS spread, last(v ORDER BY id) AS latest,
        any_value(v ORDER BY id) AS earliest, arg_max(id, ts) AS newest FROM events GROUP BY k`,
    ],
    [
      'incremental-aggregate',
      'SELECT window_end, sum(v) AS total FROM hop(events, ts, INTERVAL 2 MINUTES, INTERVAL 6 MINUTES) GROUP BY ALL',
    ],
    ['incremental-aggregate', 'SELECT k FROM events EXCEPT ALL SELECT k FROM events WHERE v > 5'],
    [
      'incremental-aggregate',
      `SELECT window_end, mode(id > 0) AS usual, covar_pop(v, id) AS together, histogram(k)::VARCHAR AS names
        FROM hop(events, ts, INTERVAL 2 MINUTES, INTERVAL 6 MINUTES) GROUP BY 1`,
    ],
    [
      'session-aggregate',
      'SELECT k, window_end, sum(v) AS total FROM session(events, ts, INTERVAL 3 MINUTES, partition_by := [k]) GROUP BY ALL',
    ],
    ['recomputed-aggregate', 'SELECT k, median(v) AS middle FROM events GROUP BY k'],
    [
      'over',
      `SELECT id, sum(v) OVER (PARTITION BY k ORDER BY id) AS total, rank() OVER (ORDER BY v) AS place,
        lag(v) OVER (ORDER BY id) AS before FROM events`,
    ],
    [
      'over',
      `SELECT id, fill(v) OVER w AS filled, lead(v IGNORE NULLS) OVER w AS next, last_value(v IGNORE NULLS) OVER w AS known
        FROM events WINDOW w AS (PARTITION BY k ORDER BY id)`,
    ],
    ['asof-join', 'SELECT a.id, b.v FROM events a ASOF LEFT JOIN events b ON a.k = b.k AND a.ts > b.ts'],
    ['top', 'SELECT id, v FROM events ORDER BY v DESC, id LIMIT 3'],
    ['join', 'SELECT a.k, count(b.id) AS n FROM events a LEFT JOIN events b ON a.v = b.id GROUP BY ALL'],
  ])('is recomputed from then on, with one warning: %s', async ([kind, sql]) => {
    const scenario = scenarioOf(sql);
    const oracle = await openOracle();
    const files = {};
    const writeAndCheck = async (name, rows) => {
      files[name] = rows;
      scenario.write(`drop/${name}.json`, ndjson(rows));
      const result = await scenario.rows();
      await oracle.load('events', COLUMNS, Object.values(files).flat());
      expectSameRows(result, await oracle.rows(sql));
      expectSameRows(scenario.folded(), result);
    };
    await writeAndCheck('a', rowsFrom(1));
    const { id } = scenario.record('all').build;
    faults.kind = kind;
    await writeAndCheck('b', rowsFrom(8));
    await scenario.stop();
    await writeAndCheck('a', rowsFrom(20));
    const warnings = scenario.warnings.filter((it) => !it.includes('content was replaced'));
    expect(warnings).toEqual([expect.stringMatching(/query all .*a fault. One of its steps is recomputed/)]);
    expect(scenario.record('all').build.id).toBe(id);
    expect(waysOf(scenario)).toContain('recompute');
  });

  test('is recomputed if it fails when the query is first built', async () => {
    faults.kind = 'incremental-aggregate';
    const scenario = scenarioOf('SELECT count(*) AS n FROM events');
    scenario.write('drop/a.json', ndjson(rowsFrom(1)));
    expect(await scenario.rows()).toEqual([{ n: 7 }]);
    expect(scenario.warnings).toHaveLength(1);
  });

  test('leaves final windows as they were, and goes on closing them', async () => {
    const scenario = scenarioOf(`-- @watermark 1 minute\n-- @mode append
      SELECT minute(window_start) AS start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY window_start`);
    scenario.write('drop/a.json', ndjson([1, 2, 7].map(row)));
    await scenario.readAll();
    faults.kind = 'incremental-aggregate';
    scenario.write('drop/b.json', ndjson([3, 8].map(row)));
    await scenario.readAll();
    scenario.write('drop/c.json', ndjson([4, 9, 12].map(row)));
    await scenario.readAll();
    expect(scenario.lines('out/all.ndjson')).toMatchObject([
      { start: 0, n: 2 },
      { start: 5, n: 3 },
    ]);
  });

  test('fails its query if the rows to recompute it from are gone', async () => {
    const scenario = scenarioOf('SELECT count(*) AS n FROM events', { retain: 'none' });
    scenario.write('drop/a.json', ndjson(rowsFrom(1)));
    await scenario.readAll();
    faults.kind = 'incremental-aggregate';
    scenario.write('drop/b.json', ndjson(rowsFrom(8)));
    expect(await scenario.rows()).toEqual([{ n: 7 }]);
    expect(scenario.record('all').failure).toMatchObject({ kind: 'failed' });
  });
});

test('a plan whose own SQL is wrong gives way to the SQL that the user wrote', async () => {
  PLANNER_REVISIONS.push(async (query, catalog) => {
    const plan = await planQuery(query, catalog);
    for (const step of plan.steps) if (step.kind === 'map') step.whereSql = "error('a fault')";
    return plan;
  });
  const scenario = scenarioOf('-- @mode append\nSELECT id * 2 AS twice FROM events');
  scenario.write('drop/a.json', ndjson([row(1)]));
  await scenario.readAll();
  await scenario.stop();
  scenario.write('drop/b.json', ndjson([row(2)]));
  await scenario.readAll();
  expect(scenario.lines('out/all.ndjson')).toMatchObject([{ twice: 2 }, { twice: 4 }]);
  expect(scenario.warnings).toEqual([expect.stringMatching(/a fault. All of it is recomputed/)]);
  expect(waysOf(scenario)).toEqual(['read', 'recompute']);
});

test('bad data fails the query with no fallback, and the query is incremental again once the data is mended', async () => {
  const scenario = new Scenario({
    queries: { all: 'SELECT sum(k::INTEGER) AS total FROM events' },
    source: { columns: COLUMNS },
  });
  scenario.write('drop/a.json', ndjson([{ k: '1' }]));
  await scenario.readAll();
  scenario.write('drop/b.json', ndjson([{ k: 'x' }]));
  await scenario.readAll();
  expect(scenario.warnings).toEqual([expect.stringContaining('has failed on a row of b.json')]);
  scenario.write('drop/b.json', ndjson([{ k: '22' }]));
  expect(await scenario.rows()).toEqual([{ total: 23 }]);
  expect(waysOf(scenario)).not.toContain('recompute');
});

test('a failed query blames only the files of the sources that it reads, also through another query', async () => {
  const scenario = new Scenario({
    queries: { inner: '-- @sink none\nSELECT n FROM events', all: 'SELECT sqrt(n) FROM "inner"' },
    config: { sources: { Events: 'drop', other: 'other' } },
    files: { 'drop/a.json': '{"n":-1}\n', 'other/innocent.json': '{"n":-1}\n' },
  });
  await scenario.readAll();
  expect(scenario.warnings).toEqual([expect.stringContaining('has failed on a row of a.json, and')]);
});

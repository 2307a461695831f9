import { afterEach, describe, expect, test } from 'vitest';
import { planQuery } from '../../src/plan/plan-query.js';
import { PLANNER_REVISIONS } from '../../src/plan/revisions.js';
import { ndjson } from '../support/folder.js';
import { Scenario } from '../support/scenario.js';

const RELEASED = [...PLANNER_REVISIONS];
afterEach(() => PLANNER_REVISIONS.splice(0, Infinity, ...RELEASED));

/** A planner whose plans end in one more step, which `stepAfter` makes from the last one. */
const plannerWith = (stepAfter) => async (query, catalog) => {
  const plan = await planQuery(query, catalog);
  return { ...plan, steps: [...plan.steps, stepAfter(plan.steps.at(-1))] };
};
const withOneMoreCopy = plannerWith((last) => ({ kind: 'keep', inputs: [last], columns: last.columns }));
const withNoRows = plannerWith((last) => ({
  kind: 'map',
  inputs: [last],
  columns: last.columns,
  selectSql: last.columns.map(({ name }) => `"${name}"`),
  whereSql: 'false',
}));

const TOTALS = 'SELECT k, sum(v) AS total FROM events GROUP BY k ORDER BY k';
const WINDOWS = `-- @watermark 1 minute
  SELECT minute(window_start) AS start, count(*) AS n FROM tumble(events, ts, INTERVAL 5 MINUTES) GROUP BY ALL ORDER BY 1`;
const at = (minute) => ({ ts: new Date(Date.UTC(2026, 0, 15, 10, minute)) });

/** Reads one file with the planner as it is, and stops. */
async function started(sql, rows, source = {}) {
  const scenario = new Scenario({ queries: { all: sql }, source, files: { 'drop/1.json': ndjson(rows) } });
  await scenario.readAll();
  scenario.built = scenario.record('all').build;
  await scenario.stop();
  return scenario;
}

describe.for([
  ['a released revision of the planner changes', () => PLANNER_REVISIONS.splice(-1, 1, withOneMoreCopy)],
  ['the planner gets a new revision', () => PLANNER_REVISIONS.push(withOneMoreCopy)],
])('when %s', ([, upgrade]) => {
  test('totals that history no longer has are kept, also when an unused column appears', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }], { retain: 'none' });
    upgrade();
    scenario.write('drop/2.json', ndjson([{ k: 'a', v: 2 }]));
    expect(await scenario.rows()).toEqual([{ k: 'a', total: 3 }]);
    scenario.write('drop/3.json', ndjson([{ k: 'a', v: 4, note: 'new' }]));
    expect(await scenario.rows()).toEqual([{ k: 'a', total: 7 }]);
    expect(scenario.folded()).toEqual([{ k: 'a', total: 7 }]);
    expect([scenario.record('all').build.id, scenario.warnings]).toEqual([scenario.built.id, []]);
  });

  test('a window that was final stays as it was', async () => {
    const scenario = await started(WINDOWS, [at(1), at(9)]);
    scenario.write('drop/2.json', ndjson([at(2)]));
    const before = await scenario.rows();
    expect(before[0]).toEqual({ start: 0, n: 1 });
    await scenario.stop();
    upgrade();
    expect(await scenario.rows()).toEqual(before);
    expect(await scenario.ask({ command: 'verify' })).toMatchObject({ isWell: true });
  });

  test('an edit to comments, layout or letter case rebuilds nothing', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }], { retain: 'none' });
    upgrade();
    scenario.write('queries/all.sql', `-- Totals\n${TOTALS.replace('SELECT', 'select\n ')}`);
    expect(await scenario.rows()).toEqual([{ k: 'a', total: 1 }]);
  });

  test('a real edit takes effect, on the new plan', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }]);
    upgrade();
    scenario.write('queries/all.sql', TOTALS.replace('sum(v)', 'sum(v * 10)'));
    expect(await scenario.rows()).toEqual([{ k: 'a', total: 10 }]);
    expect(scenario.record('all').build.planning.plan.steps.at(-1).kind).toBe('keep');
  });
});

describe('under a new revision of the planner', () => {
  test('a column that widens is followed on the old plan, so that totals without history are kept', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }], { retain: 'none' });
    PLANNER_REVISIONS.push(withOneMoreCopy);
    scenario.write('drop/2.json', ndjson([{ k: 'a', v: 0.5 }]));
    expect([await scenario.rows(), scenario.warnings]).toEqual([[{ k: 'a', total: 1.5 }], []]);
  });

  test('a query that can be rebuilt with the same result moves to the new plan, and its sink gets nothing', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }]);
    const sink = scenario.read('out/all.ndjson');
    PLANNER_REVISIONS.push(withOneMoreCopy);
    await scenario.readAll();
    expect(scenario.record('all').build.planning.plan.steps.at(-1).kind).toBe('keep');
    expect(scenario.read('out/all.ndjson')).toBe(sink);
    scenario.write('drop/2.json', ndjson([{ k: 'a', v: 2 }]));
    await scenario.readAll();
    expect(scenario.lines('out/all.ndjson').at(-1)).toMatchObject({ k: 'a', total: 3, _op: 'update' });
  });

  test('a query whose result would differ stays on its plan', async () => {
    const scenario = await started(TOTALS, [{ k: 'a', v: 1 }]);
    PLANNER_REVISIONS.push(withNoRows);
    scenario.write('drop/2.json', ndjson([{ k: 'a', v: 2 }]));
    expect(await scenario.rows()).toEqual([{ k: 'a', total: 3 }]);
    expect(scenario.record('all').build).toMatchObject({
      id: scenario.built.id,
      planning: { declinedRevision: PLANNER_REVISIONS.length },
    });
  });
});

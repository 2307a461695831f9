import { identifier, list, POSITION } from '../../sql/text.js';
import { parseTerms } from '../conditions.js';
import { type Context, NotIncremental } from '../context.js';
import { MARK, printCondition } from '../projection.js';
import type { ClockTerm, MapStep, Recompute, Step } from '../steps.js';
import { listSteps, readThrough } from '../walk-steps.js';
import { callsClock, mentionsClock } from './clock-calls.js';
import { columnsReadBy, filterStep } from './clock-into-maps.js';
import { clockWatches } from './clock-watches.js';
import { asMapOfOneRow, inlineIntoJoin, inlineIntoMap } from './inline-clock-columns.js';

const NOTE = 'now() is evaluated anew for all rows';

/**
 * Finishes a plan that was made as if the clock stood still. A condition that reads the clock becomes a temporal filter,
 * and any other expression that does becomes a step that is recomputed. Throws NotIncremental if the query is better
 * planned with the clock as one more volatile function.
 */
export async function followClock(root: Step, context: Context): Promise<Step> {
  const inlined = await rewrite(root, (step) => {
    if (step.kind === 'join') return inlineIntoJoin(step, context);
    if (step.kind === 'recompute') return asMapOfOneRow(step, context);
    return step.kind === 'map' ? inlineIntoMap(step, context) : step;
  });
  const result = await rewrite(inlined, (step) => {
    if (step.kind === 'map') return splitMap(step, context);
    return step.kind === 'recompute' && mentionsClock(step.sql) ? { ...step, volatile: true, note: NOTE } : step;
  });
  check(listSteps(result));
  return result;
}

async function rewrite(root: Step, change: (step: Step) => Step | Promise<Step>): Promise<Step> {
  const copies = new Map<Step, Step>();
  for (const step of listSteps(root)) {
    const inputs = step.inputs.map((input) => copies.get(input) ?? input);
    copies.set(step, await change(Object.assign({}, step, { inputs })));
  }
  return copies.get(root) ?? root;
}

/** The terms without the clock come first, so that the temporal filter stores only the rows and columns that matter. */
async function splitMap(map: MapStep, context: Context): Promise<Step> {
  if (map.lateralSql || map.window) return map;
  let rest = map;
  if (mentionsClock(map.whereSql)) {
    const all = await parseTerms(map.whereSql, context);
    const moving = all.filter(callsClock);
    const printed = await context.parser.printExpressions(moving);
    const columns = columnsReadBy([...map.selectSql, ...printed], map.inputs[0].columns);
    const fixed = all.filter((term) => !moving.includes(term));
    const input = filterStep(map.inputs[0], columns, await printCondition(fixed, context));
    const terms: ClockTerm[] = [];
    for (const [index, term] of moving.entries())
      terms.push({ sql: printed[index] ?? '', watches: await clockWatches(term, input, context) });
    rest = { ...map, inputs: [{ kind: 'temporal-filter', inputs: [input], columns, terms }], whereSql: undefined };
  }
  return mentionsClock(...rest.selectSql) ? recomputedMap(rest) : rest;
}

function recomputedMap({ inputs: [below], columns, selectSql, whereSql }: MapStep): Recompute {
  const input = filterStep(below, columnsReadBy(selectSql, below.columns), whereSql);
  return {
    kind: 'recompute',
    inputs: [input],
    names: [{ name: MARK, columns: input.columns.map(({ name }) => name), ordered: false }],
    columns,
    sql: `SELECT ${list(selectSql, POSITION)} FROM ${identifier(MARK)}`,
    ordered: false,
    volatile: true,
    keepsPositions: true,
    note: NOTE,
  };
}

function check(steps: readonly Step[]): void {
  const readsClock = (step: Step): boolean => mentionsClock(JSON.stringify({ ...step, inputs: [], note: '' }));
  if (steps.some((step) => readsClock(step) && step.kind !== 'temporal-filter' && step.kind !== 'recompute'))
    throw new NotIncremental('it reads the clock in a step that cannot follow it');
  // A closed window is final, so the clock could no longer take a row out of it.
  if (steps.some((step) => (step.window || step.kind === 'late-row-filter') && listSteps(step).some(readsClock)))
    throw new NotIncremental('it reads the clock before a window with a watermark');
  // For `count(*) FILTER (ts > now())`, such a step would store a copy of history, and the whole SELECT only its result.
  const copiesHistory = steps.some((step) => readsClock(step) && step.inputs.flatMap(readThrough).length > 0);
  if (copiesHistory && !steps.some((step) => step.kind === 'temporal-filter'))
    throw new NotIncremental('it evaluates the clock for all rows');
}

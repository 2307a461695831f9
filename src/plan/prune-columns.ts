import { identifier } from '../sql/text.js';
import { calledNames, tokenize } from '../sql/tokens.js';
import type { PlannerCatalog } from './context.js';
import { isPlainJoin } from './plan-join.js';
import type { Step } from './steps.js';
import { listSteps, rewriteSteps } from './walk-steps.js';

/**
 * Drops the columns that no later step reads from the joins of a plan, and from its scans, maps and unions. A join then
 * neither carries its keys on, nor the rest of a subquery's `SELECT *`. A plan without a join stays as it is.
 */
export function pruneColumns(root: Step, catalog: PlannerCatalog): Step {
  const steps = listSteps(root);
  if (!steps.some((step) => step.kind === 'join')) return root;
  const needed = new Map<Step, Set<string>>([[root, new Set(namesOf(root))]]);
  const pruned = new Map<Step, Step>();
  for (const step of steps.reverse()) {
    const narrow = withColumns(step, needed.get(step) ?? new Set(), catalog);
    pruned.set(step, narrow);
    for (const input of step.inputs) {
      const read = namesOf(input).filter((name) => reads(narrow, name));
      needed.set(input, new Set([...(needed.get(input) ?? []), ...read]));
    }
  }
  return rewriteSteps(root, ({ inputs }, original) => Object.assign({}, pruned.get(original) ?? original, { inputs }));
}

/** The step with only the `needed` columns, if it is of a kind that can do without the others. */
function withColumns(step: Step, needed: ReadonlySet<string>, catalog: PlannerCatalog): Step {
  if (step.window) return step;
  const isNeeded = (_: unknown, index: number): boolean => needed.has(step.columns[index]?.name ?? '');
  const columns = step.columns.filter(isNeeded);
  if (step.kind === 'scan') return { ...step, columns, from: step.from.filter(isNeeded) };
  if (step.kind === 'map') {
    // An unnest decides how many rows there are, even if its values are not used.
    const called = [...calledNames(tokenize(step.selectSql.join(', ')))];
    if (called.some((name) => catalog.functions.traitsOf(name).unnests)) return step;
    return { ...step, columns, selectSql: step.selectSql.filter(isNeeded) };
  }
  return step.kind === 'union' || isPlainJoin(step) ? Object.assign({}, step, { columns }) : step;
}

/** Whether a step may read the column `name` of an input. */
function reads(step: Step, name: string): boolean {
  if (step.kind === 'map')
    return [...step.selectSql, step.whereSql, step.lateralSql].some((sql) => mentions(sql, name));
  if (step.kind === 'union') return namesOf(step).includes(name);
  return !isPlainJoin(step) || namesOf(step).includes(name) || mentions(step.onSql, name);
}

/** Whether SQL may refer to a column. A name that needs no quotes, such as GRID_START, may be written without them. */
function mentions(sql: string | undefined, name: string): boolean {
  return sql?.includes(/^\w+$/.test(name) ? name : identifier(name)) ?? false;
}

function namesOf(step: Step): string[] {
  return step.columns.map(({ name }) => name);
}

import { columnRef } from '../sql/build.js';
import type { Expression } from '../sql/syntax.js';
import { identifier, identifiers, list } from '../sql/text.js';
import { signature } from '../sql/walk.js';
import { type Context, NotIncremental, type Rows } from './context.js';
import { type Grouped, type Grouping, groupRows } from './group-rows.js';
import { columnsIn, filtered, MARK, mapStep, project } from './projection.js';
import type { Step } from './steps.js';

/** The sets of a ROLLUP, CUBE or GROUPING SETS, each as its keys. A set that is listed twice gives its rows twice. */
export type GroupingSets = readonly (readonly Expression[])[];

/** One key of the GROUP BY. */
interface Key {
  readonly expression: Expression;
  /** The plan column for its value, which is NULL in the sets that lack the key. */
  readonly column: string;
}

export function isGroupingCall(node: Expression): node is Expression & { readonly children: readonly Expression[] } {
  return node.class === 'OPERATOR' && node.type === 'GROUPING_FUNCTION';
}

/**
 * Plans all the sets as one GROUP BY. Each row is repeated once for each set, with NULL for the keys that the set lacks,
 * and the number of the set is one more key. The empty set has a row even if there is no input, so it gets an aggregate
 * of its own. `groupingCalls` are the calls of GROUPING(), which become columns like the keys.
 */
export async function groupBySets(
  grouping: Grouping,
  sets: GroupingSets,
  groupingCalls: readonly (Expression & { readonly children: readonly Expression[] })[],
  rows: Rows,
  context: Context,
): Promise<Grouped> {
  const { groups, calls, where } = grouping;
  checkKeys(groups, sets);
  const keys = groups.map((expression) => ({ expression, column: context.fresh(MARK) }));
  const read = [...columnsIn(calls)];
  const names = [...keys.map(({ column }) => column), ...read];
  const input = await project({ rows, where }, names, [...groups, ...read.map((name) => columnRef(name))], context);

  const set = context.fresh(MARK);
  const parts: Step[] = [];
  if (sets.some((it) => it.length > 0)) {
    const repeated = await repeatForSets(input, keys, sets, set, context);
    const by = [...keys.map(({ column }) => columnRef(column)), columnRef(set)];
    parts.push((await groupRows({ ...grouping, groups: by, where: [] }, filtered(repeated).rows, context)).step);
  }
  if (sets.some((it) => it.length === 0)) {
    const total = await groupRows({ ...grouping, groups: [], where: [], note: '' }, filtered(input).rows, context);
    const blanks = input.columns.slice(0, keys.length).map(({ type }) => `CAST(NULL AS ${type})`);
    const selectSql = [...blanks, numbersOf(sets, (it) => it.length === 0), ...identifiers(total.step.columns)];
    parts.push(
      await mapStep(total.step, [...names.slice(0, keys.length), set, ...grouping.outputs], { selectSql }, context),
    );
  }
  const [first] = parts as [Step];
  const all: Step = parts.length === 1 ? first : { kind: 'union', inputs: parts, columns: first.columns };

  const levels = groupingCalls.map((expression) => ({ expression, column: context.fresh(MARK) }));
  const levelsSql = groupingCalls.map(
    ({ children }) => `[${list(sets.map((it) => `${levelOf(children, it, groups)}`))}][${identifier(set)}]::BIGINT`,
  );
  const step = await mapStep(
    all,
    [...all.columns.map(({ name }) => name), ...levels.map(({ column }) => column)],
    { selectSql: [...identifiers(all.columns), ...levelsSql] },
    context,
  );
  return { step, keys: new Map([...keys, ...levels].map(({ expression, column }) => [signature(expression), column])) };
}

function holds(set: readonly Expression[], key: Expression): boolean {
  return set.some((it) => signature(it) === signature(key));
}

/**
 * The select list is matched with the keys by how they are written. That goes wrong for a key that is a constant, and
 * for two keys that are the same column, as in `ROLLUP (k, t.k)`, so such a query is recomputed.
 */
function checkKeys(keys: readonly Expression[], sets: GroupingSets): void {
  if (keys.some((key) => columnsIn(key).size === 0)) throw new NotIncremental('a grouping set has a constant as a key');
  if (new Set(keys.map(signature)).size < keys.length || !keys.every((key) => holds(sets.flat(), key)))
    throw new NotIncremental('its grouping sets name one key in two ways');
}

/** SQL that gives a row for each set that passes a test, with the set's number from 1. */
function numbersOf(sets: GroupingSets, test: (set: readonly Expression[]) => boolean): string {
  return `unnest([${list(sets.flatMap((set, index) => (test(set) ? `${index + 1}` : [])))}])`;
}

/** Repeats each row for each set that has keys. The column `set` holds the set's number. */
async function repeatForSets(
  input: Step,
  keys: readonly Key[],
  sets: GroupingSets,
  set: string,
  context: Context,
): Promise<Step> {
  const names = [...input.columns.map(({ name }) => name), set];
  const numbered = [...identifiers(input.columns), numbersOf(sets, (it) => it.length > 0)];
  const repeated = await mapStep(input, names, { selectSql: numbered }, context);
  const selectSql = names.map((name) => {
    const key = keys.find(({ column }) => column === name);
    const lacking = sets.flatMap((it, index) => (key && !holds(it, key.expression) ? `${index + 1}` : []));
    // A key of every set stays a plain copy, by which a window's bounds are followed through the plan.
    if (lacking.length === 0) return identifier(name);
    return `CASE WHEN ${identifier(set)} NOT IN (${list(lacking)}) THEN ${identifier(name)} END`;
  });
  return mapStep(repeated, names, { selectSql }, context);
}

/** The value of GROUPING(…) in one set: a bit for each argument, the last lowest, that is 1 if the set lacks it. */
function levelOf(args: readonly Expression[], set: readonly Expression[], keys: readonly Expression[]): bigint {
  if (!args.every((it) => holds(keys, it))) throw new NotIncremental('GROUPING() names a key in another way');
  return args.reduce((bits, key) => bits * 2n + (holds(set, key) ? 0n : 1n), 0n);
}

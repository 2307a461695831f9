import { identifier, identifiers } from '../../sql/text.js';
import { calledNames, tokenize } from '../../sql/tokens.js';
import { expressionsIn } from '../../sql/walk.js';
import { parseTerms, readsOnly } from '../conditions.js';
import type { Context } from '../context.js';
import { joinStep } from '../plan-join.js';
import { MARK, printCondition } from '../projection.js';
import type { JoinStep, MapStep, Recompute, Step } from '../steps.js';
import { callsClock, mentionsClock } from './clock-calls.js';
import { columnsReadBy, filterStep, withClockOutsideJoin } from './clock-into-maps.js';

// A column that is computed from the clock changes all the time. These put off computing it for as long as they can. With
// `now() - ts AS silent_for` in a CTE, a later `WHERE silent_for > …` then is a comparison with the clock like any other.

/** If a map step reads another that computes columns from the clock, it computes those itself. */
export function inlineIntoMap(step: MapStep, context: Context): MapStep {
  const [input] = step.inputs;
  if (!hasClockColumns(input, context) || step.lateralSql || step.window) return step;
  // The cast keeps a constant such as '5' from taking its type from the place into which it is moved.
  const values = new Map(
    input.columns.map(({ name, type }, index) => {
      const sql = input.selectSql[index] ?? '';
      return [name, sql.includes(`"${MARK}`) || mentionsClock(sql) ? `(${sql})` : `CAST(${sql} AS ${type})`];
    }),
  );
  const selectSql = step.selectSql.map((sql) => withValues(sql, values));
  const whereSql = step.whereSql && withValues(step.whereSql, values);
  const [below] = input.inputs;
  const read = columnsReadBy([...selectSql, whereSql], below.columns);
  return { ...step, inputs: [input.whereSql ? filterStep(below, read, input.whereSql) : below], selectSql, whereSql };
}

/** If inputs of an inner join compute columns from the clock, the join's condition and a step after it do so instead. */
export async function inlineIntoJoin(join: JoinStep, context: Context): Promise<Step> {
  const values = new Map<string, string>();
  const plain = join.inputs.map((input) =>
    join.type === 'inner' && hasClockColumns(input, context) ? withoutClockColumns(input, values, context) : input,
  );
  if (values.size === 0) return withClockOutsideJoin(join, context);

  let terms = await parseTerms(withValues(join.onSql, values), context);
  const inputs: Step[] = [];
  for (const input of plain) {
    const own = terms.filter((term) => callsClock(term) && readsOnly(term, input.columns));
    terms = terms.filter((term) => !own.includes(term));
    inputs.push(own.length > 0 ? filterStep(input, input.columns, await printCondition(own, context)) : input);
  }
  const selectSql = identifiers(join.columns).map((sql) => withValues(sql, values));
  const columns = columnsReadBy(
    selectSql,
    inputs.flatMap((input) => input.columns),
  );
  const joined = await withClockOutsideJoin(await joinStep({ ...join, columns }, inputs, terms, context), context);
  return { kind: 'map', inputs: [joined], columns: join.columns, selectSql };
}

/** Turns a SELECT without FROM, as in `WITH p AS (SELECT now() - INTERVAL 1 HOUR AS cutoff)`, into a map of one row. */
export async function asMapOfOneRow(step: Recompute, context: Context): Promise<Step> {
  if (step.inputs.length > 0 || !mentionsClock(step.sql)) return step;
  const query = await context.parser.parse(step.sql);
  if (query.type !== 'SELECT_NODE' || query.from_table.type !== 'EMPTY') return step;
  const hasOtherClauses = query.modifiers.length + query.group_sets.length > 0 || query.having || query.qualify;
  const isPlain = expressionsIn(query.select_list, query.where_clause).every((node) => {
    if (node.class !== 'FUNCTION') return !['COLUMN_REF', 'SUBQUERY', 'WINDOW'].includes(node.class);
    const { aggregates, unnests, volatile } = context.catalog.functions.traitsOf(node.function_name);
    return !aggregates && !unnests && !volatile;
  });
  if (hasOtherClauses || query.sample || !isPlain) return step;
  const oneRow = { ...step, sql: 'SELECT true', columns: [{ name: context.fresh(MARK), type: 'BOOLEAN' }] };
  return {
    kind: 'map',
    inputs: [oneRow],
    columns: step.columns,
    selectSql: await context.parser.printExpressions(query.select_list),
    whereSql: await printCondition(query.where_clause ? [query.where_clause] : [], context),
  };
}

/** Whether a step computes columns from the clock, in a way that lets their SQL be moved into a later step. */
function hasClockColumns(step: Step, context: Context): step is MapStep {
  if (step.kind !== 'map' || step.lateralSql || step.window || !mentionsClock(...step.selectSql)) return false;
  const called = [...calledNames(tokenize(step.selectSql.join(' ')))];
  const unnests = called.some((name) => context.catalog.functions.traitsOf(name).unnests);
  return !unnests && step.columns.every(({ name }) => name.startsWith(MARK));
}

/** The step with the ingredients of its clock columns in their place. The SQL for each of those is added to `values`. */
function withoutClockColumns(step: MapStep, values: Map<string, string>, context: Context): MapStep {
  const isKept = (_: unknown, index: number): boolean => !mentionsClock(step.selectSql[index]);
  const read = columnsReadBy(
    step.selectSql.filter((sql) => mentionsClock(sql)),
    step.inputs[0].columns,
  );
  // Both sides of a join may read the same CTE, so the ingredients get names of their own.
  const copies = read.map(({ type }) => ({ name: context.fresh(MARK), type }));
  const renamed = new Map(read.map(({ name }, index) => [name, identifiers(copies)[index] ?? '']));
  for (const [index, column] of step.columns.entries())
    if (!isKept(column, index)) values.set(column.name, `(${withValues(step.selectSql[index] ?? '', renamed)})`);
  return {
    ...step,
    columns: [...step.columns.filter(isKept), ...copies],
    selectSql: [...step.selectSql.filter(isKept), ...identifiers(read)],
  };
}

/** Replaces columns, by their names, with other SQL. */
function withValues(sql: string, values: ReadonlyMap<string, string>): string {
  const byToken = new Map([...values].map(([name, value]) => [identifier(name), value]));
  return tokenize(sql).reduceRight(
    (result, { text, start }) =>
      result.slice(0, start) + (byToken.get(text) ?? text) + result.slice(start + text.length),
    sql,
  );
}

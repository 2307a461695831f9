import type { Expression } from '../../sql/syntax.js';
import { type Column, identifier, identifiers } from '../../sql/text.js';
import { calledNames, tokenize } from '../../sql/tokens.js';
import { parseTerms } from '../conditions.js';
import type { Context } from '../context.js';
import { isMultiwayJoin, joinTerms } from '../multiway-join.js';
import { columnsIn, MARK, printCondition } from '../projection.js';
import type { JoinStep, Lookups, MapStep, Step } from '../steps.js';
import { callsClock, mentionsClock } from './clock-calls.js';

// Only in a map step can the clock be followed. These move it there from other steps, where the result stays the same.

/** The columns that some SQL may read. */
export function columnsReadBy(sql: readonly (string | undefined)[], columns: readonly Column[]): Column[] {
  const text = sql.join(' ');
  return columns.filter(({ name }) => text.includes(name.startsWith(MARK) ? identifier(name) : name));
}

export function filterStep(input: Step, columns: readonly Column[], whereSql: string | undefined): MapStep {
  return { kind: 'map', inputs: [input], columns, selectSql: identifiers(columns), whereSql };
}

/** Takes the clock out of a join's condition, into a filter before or after it. A term that must stay is left. */
export async function withClockOutsideJoin(join: JoinStep, context: Context): Promise<Step> {
  if (join.lookups) return withClockAfterLookups(join, join.lookups);
  if (!mentionsClock(join.onSql) || join.type === 'full') return join;
  const terms = await parseTerms(join.onSql, context);
  const [left, right, ...others] = join.inputs;
  const clockTermsOver = ({ columns }: Pick<Step, 'columns'>): Expression[] =>
    terms.filter(
      (term) => callsClock(term) && [...columnsIn(term)].every((id) => columns.some((it) => it.name === id)),
    );
  const all = { columns: join.inputs.flatMap((input) => input.columns) };
  const before = join.type === 'inner' ? [] : clockTermsOver(right);
  const movable = { inner: clockTermsOver(all), semi: clockTermsOver(left), left: [], anti: [] };
  const after = movable[join.type].filter((term) => !before.includes(term));
  const kept = terms.filter((term) => !before.includes(term) && !after.includes(term));

  const afterSql = await printCondition(after, context);
  const onSql = (await printCondition(kept, context)) ?? 'true';
  const filtered = before.length > 0 ? filterStep(right, right.columns, await printCondition(before, context)) : right;
  const rest: JoinStep = {
    ...join,
    ...(isMultiwayJoin(join) && { terms: await joinTerms(kept, context) }),
    inputs: [left, filtered, ...others],
    columns: afterSql ? columnsReadBy([...identifiers(join.columns), afterSql], all.columns) : join.columns,
    onSql,
    note: join.isSubquery ? join.note : onSql,
  };
  return afterSql ? filterStep(rest, join.columns, afterSql) : rest;
}

/** For `ts > now() - (SELECT …)`: the join only adds the answers to each row, and a map step does the rest. */
function withClockAfterLookups(join: JoinStep, { keys, selectSql }: Lookups): Step {
  if (!mentionsClock(join.onSql, ...selectSql)) return join;
  const columns = columnsReadBy(
    [...selectSql, join.onSql],
    join.inputs.flatMap((input) => input.columns),
  );
  const answered: Step = { ...join, columns, onSql: 'true', lookups: { keys, selectSql: identifiers(columns) } };
  return { kind: 'map', inputs: [answered], columns: join.columns, selectSql, whereSql: join.onSql };
}

/**
 * If a map step reads another that computes a column from the clock, it computes that column itself. With `now() - ts AS
 * silent_for` in a CTE, `WHERE silent_for > …` is then a comparison with the clock like any other.
 */
export function withClockColumnsInlined(step: MapStep, context: Context): MapStep {
  const [input] = step.inputs;
  if (input.kind !== 'map' || !mentionsClock(...input.selectSql)) return step;
  const called = [...calledNames(tokenize(input.selectSql.join(' ')))];
  const unnests = called.some((name) => context.catalog.functions.traitsOf(name).unnests);
  const isPlain = (map: MapStep): boolean => !map.lateralSql && !map.window;
  if (unnests || !isPlain(step) || !isPlain(input) || !input.columns.every(({ name }) => name.startsWith(MARK)))
    return step;

  // The cast keeps a constant such as '5' from taking its type from the place into which it is moved.
  const values = new Map(
    input.columns.map(({ name, type }, index) => {
      const sql = input.selectSql[index] ?? '';
      return [
        identifier(name),
        sql.includes(`"${MARK}`) || mentionsClock(sql) ? `(${sql})` : `CAST(${sql} AS ${type})`,
      ];
    }),
  );
  const inlined = (sql: string): string =>
    tokenize(sql).reduceRight(
      (text, token) =>
        text.slice(0, token.start) +
        (values.get(token.text) ?? token.text) +
        text.slice(token.start + token.text.length),
      sql,
    );
  const selectSql = step.selectSql.map(inlined);
  const whereSql = step.whereSql && inlined(step.whereSql);
  const [below] = input.inputs;
  const read = columnsReadBy([...selectSql, whereSql], below.columns);
  return { ...step, inputs: [input.whereSql ? filterStep(below, read, input.whereSql) : below], selectSql, whereSql };
}
